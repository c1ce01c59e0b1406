import assert from "node:assert/strict";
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

const markup = '<img src=x onerror="alert(1)"><script>alert(2)</script>';

browserTest("markup stays text, and an id may have any character", async (page) => {
  const id = `${markup} a/b?c=d&e#f%2F+日本 `;
  await answer(id, "shipping.ship", 400, markup);
  await answer(id, "payments.refund", 400, markup);
  await run("order", id, { customer: markup });
  await signIn(page, "");
  await see(page, markup);
  await page.keyboard.press("/");
  await page.keyboard.insertText(id);
  await page.keyboard.press("Enter");
  await see(page.locator("h1"), "Sagas");
  await page.getByRole("link", { name: "日本" }).click();
  await seeStatus(page, "Compensation failed");
  await page.reload();
  assert.equal(await page.locator("h1 .id").textContent(), id);
  await act(page, "Mark charge as undone", "Mark as undone", { reason: markup });
  await seeStatus(page, "Compensated");
  for (const row of await page.locator(".summary").all()) await row.click();
  await see(page.getByRole("region", { name: "Transitions" }), markup);
  assert.equal(await page.locator("main img, main script").count(), 0);
  await inspect(page, "markup");
});

browserTest("an id that a browser can't ask for is explained", async (page) => {
  await signIn(page, "");
  await visit(page, placeOf("order", ".."));
  await see(page, "Use the wasaga command for this one");
});

browserTest("numbers keep their digits both ways, and the guest's log is shown", async (page) => {
  await api("POST", "/v1/sagas/approval/big", '{"in":18446744073709551617}');
  await signIn(page, placeOf("approval", "big"));
  await page.getByRole("button", { name: /1 start/ }).click();
  await see(page, '"in": 18446744073709551617');
  await act(page, "Send event", "Send", { type: "<b>stray</b>" });
  await page.getByRole("button", { name: "event <b>stray</b>" }).click();
  await see(page.locator('[data-key="Guest log"]'), "<b>stray</b>");

  await button(page, "Send event…").click();
  await page.getByLabel("Type").fill("approved");
  await page.getByLabel("Payload").fill("{oops");
  await button(page, "Send").click();
  await see(page, "That is not valid JSON");
  const payload = '{"cents":9007199254740993,"rate":0.10000000000000000001}';
  await page.getByLabel("Payload").fill(payload);
  await button(page, "Send").click();
  await see(page.getByRole("region", { name: "Output" }), '"cents": 9007199254740993, "rate": 0.10000000000000000001');
  assert.ok((await api("GET", "/v1/sagas/approval/big")).includes(`"output":${payload}`));
});

browserTest(
  "the list is filtered by its URL, paged, and live without moving under the reader",
  async (page) => {
    const start = (/** @type {string} */ id) => api("POST", `/v1/sagas/approval/${id}`, "{}");
    for (let i = 1; i <= 55; i++) await start(`row-${i}`);
    await signIn(page, "sagas?name=approval");
    await page.getByLabel("Status").selectOption("EXECUTING");
    await page.waitForURL(/name=approval&status=EXECUTING/);
    await page.getByLabel("Condition").fill("id.startsWith(");
    await start("row-56");
    await see(page, "row-56");
    assert.equal(await page.locator(":focus").inputValue(), "id.startsWith(");
    await page.keyboard.press("Enter");
    await see(page, "The filter is not valid");
    await page.goBack();

    await page.getByRole("link", { name: "row-10" }).focus();
    const scrolled = await page.evaluate(() => scrollY);
    await start("row-57");
    await see(page, "Held while you read");
    assert.deepEqual(await page.evaluate(() => [scrollY, document.activeElement?.textContent]), [scrolled, "row-10"]);
    assert.equal(await page.getByText("row-57").count(), 0);
    await page.getByRole("link", { name: "Older" }).click();
    await see(page, /^row-6$/);
  },
  /400/,
);

browserTest("a saga of 1,000 steps is drawn a page at a time", async (page) => {
  const steps = Array.from({ length: 1000 }, (_, i) => ({
    name: `s-${i + 1}`,
    command: "nobody.listens",
    read_only: true,
  }));
  await api("PUT", "/admin/modules/wide", JSON.stringify({ workflows: { wide: { steps: [{ parallel: steps }] } } }));
  await api("POST", "/v1/sagas/wide/w", "{}");
  await signIn(page, placeOf("wide", "w"));
  await see(page, "1–50 of 1,000");
  await button(page, "Last").click();
  await see(page, "s-1000");
  await page.getByLabel("Find a step").fill("s-777");
  await see(page, "1–1 of 1");
  await inspect(page, "wide");
  await api("POST", "/v1/sagas/wide/w/terminate");
});

browserTest("a saga of 10,000 transitions opens at its end", async (page) => {
  await api("POST", "/v1/sagas/approval/long", "{}");
  let sent = 1;
  const sender = async () => {
    while (sent++ < 10050) await api("POST", "/v1/sagas/approval/long/events/tick");
  };
  await Promise.all(Array.from({ length: 32 }, sender));
  await signIn(page, placeOf("approval", "long"));
  await see(page, "–10,050");
  await page.getByLabel("Go to transition").fill("5000");
  await page.keyboard.press("Enter");
  await see(page, "5,000–5,099");
  await button(page, "Earlier").click();
  await see(page, "4,900–4,999");
  await button(page, "Latest").click();
  await see(page, "–10,050");
});
