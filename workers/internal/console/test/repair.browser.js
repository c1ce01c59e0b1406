import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import {
  act,
  answer,
  api,
  browserTest,
  button,
  inspect,
  placeOf,
  run,
  see,
  seeStatus,
  signIn,
  visit,
} from "./harness.js";

/** @param {string} id */
async function stuckOrder(id) {
  await answer(id, "shipping.ship", 422, "no carrier serves this address");
  await answer(id, "payments.refund", 503, "the ledger is closed");
  await answer(id, "inventory.release", 409, "the parcel has been packed");
  await run("order", id);
}

browserTest("a failed rollback is found, understood, mended and kept as a test", async (page) => {
  await stuckOrder("o-1");
  await signIn(page, "");
  await page.getByRole("region", { name: "Needs an operator" }).getByRole("link", { name: "o-1" }).click();
  await seeStatus(page, "Compensation failed");
  const why = page.getByRole("region", { name: "Why it is stuck" });
  await see(why, "charge may still be in place: its undo, refund, got no clear answer");
  await see(why, "reserve is still in place: its undo, release, failed");
  await see(page.getByRole("region", { name: "Timeline" }), "pivot");
  await page.getByTitle("3 attempts").waitFor();
  await inspect(page, "stuck");

  await button(page, "Terminate…").click();
  await page.keyboard.press("Escape");
  await button(page, "Retry refund…").click();
  await button(page, "Dry run").click();
  await see(page, "Nothing was changed. The status would be Compensating");
  await inspect(page, "dialog");
  await button(page, "Close").click();
  assert.doesNotMatch(await api("GET", "/v1/sagas/order/o-1"), /"round":2|TERMINATED/);

  await answer("o-1", "payments.refund", 200);
  await act(page, "Retry refund", "Retry", { reason: "the ledger is open again" });
  await see(page, "round 2");
  await act(page, "Mark reserve as undone", "Mark as undone");
  await seeStatus(page, "Compensated");
  assert.match(await api("GET", "/v1/sagas/order/o-1"), /"status":"COMPENSATED"/);

  const transitions = page.getByRole("region", { name: "Transitions" });
  await transitions.getByRole("button", { name: /retry refund by ada/ }).click();
  await see(transitions, "the ledger is open again");
  await transitions.getByRole("button", { name: /result reserve succeeded [1-9][\d,]* fuel/ }).click();
  await see(transitions.locator("ins"), '"token": "t-1"');
  await see(transitions, "payments.charge");
  await inspect(page, "mended");

  await button(page, "Download as a test…").click();
  await button(page, "Prepare").click();
  const exported = JSON.parse(await api("GET", "/v1/sagas/order/o-1/export"));
  for (const [suffix, want] of [
    ["scenario.yaml", exported.scenario],
    ["golden", exported.golden],
  ]) {
    const [file] = await Promise.all([page.waitForEvent("download"), button(page, `Save order-o-1.${suffix}`).click()]);
    assert.equal(file.suggestedFilename(), `order-o-1.${suffix}`);
    assert.equal(await readFile(await file.path(), "utf8"), want);
  }
});

browserTest("an unknown pivot is resolved, then a failure after it is retried", async (page) => {
  await answer("t-1", "airline.issue", 500);
  await answer("t-1", "mail.send", 400);
  await run("trip", "t-1");
  await signIn(page, placeOf("trip", "t-1"));
  await see(page, "The point of no return got no clear answer");
  await act(page, "Resolve issue-ticket", "Resolve", {
    result: "succeeded",
    output: '{"ticket": 9007199254740993123}',
  });
  await see(page, "It failed after the point of no return");
  await inspect(page, "pivot");
  await answer("t-1", "mail.send", 200);
  await act(page, "Retry notify", "Retry");
  await seeStatus(page, "Completed");
  await see(page.getByRole("region", { name: "Output" }), '"ticket": 9007199254740993123');
});

browserTest("a trap is explained, and its dead letter redriven and discarded", async (page) => {
  await answer("o-2", "inventory.reserve", 200, '{"token":5}');
  await run("order", "o-2");
  await signIn(page, "deadletters");
  await page.getByRole("button", { name: /order o-2/ }).click();
  await inspect(page, "deadletters");
  await page.getByRole("link", { name: "o-2" }).click();
  await see(page, "The saga's own code failed");
  await inspect(page, "fault");
  await page.goBack();
  const letter = page.getByRole("button", { name: /order o-2/, expanded: false });
  await letter.click();
  await act(page, "Redrive", "Redrive");
  await letter.click(); // The same code traps again, which makes a new letter.
  await act(page, "Discard", "Discard");
  await see(page, "No dead letters");
  assert.match(await api("GET", "/v1/sagas/order/o-2/history"), /a dead letter was redriven/);
});

browserTest(
  "a parent and its child are linked, paused, resumed, terminated and cancelled",
  async (page) => {
    for (const id of ["t-2", "t-3"]) await api("POST", `/v1/sagas/trip/${id}`, `{"order":"${id}","approve":true}`);
    await signIn(page, placeOf("trip", "t-2"));
    await page.getByRole("button", { name: /^approve/ }).click();
    await page.getByRole("link", { name: "approval" }).click();
    await see(page, "Waiting for an event");
    await page.getByRole("link", { name: "trip t-2" }).click();
    await see(page.locator("h1"), "t-2");
    await act(page, "Pause", "Pause");
    await see(page, "An operator paused this saga");
    await act(page, "Resume", "Resume");
    await seeStatus(page, "Executing");
    await act(page, "Terminate", "Terminate");
    await seeStatus(page, "Terminated");
    await visit(page, placeOf("trip", "t-3"));
    await seeStatus(page, "Executing");
    await act(page, "Cancel", "Cancel and undo");
    await seeStatus(page, "Compensated");
  },
  /404/,
);

browserTest("all that match a filter are retried at once", async (page) => {
  for (const id of ["o-3", "o-4"]) {
    await stuckOrder(id);
    for (const effect of ["payments.refund", "inventory.release"]) await answer(id, effect, 200);
  }
  await signIn(page, "sagas?name=order&status=COMPENSATION_FAILED");
  await button(page, "Retry all that match…").click();
  await button(page, "Retry all").click();
  await see(page, "2 sagas retried, 0 refused");
  assert.match(await api("GET", "/v1/sagas/order/o-4?wait=40s"), /"status":"COMPENSATED"/);
});
