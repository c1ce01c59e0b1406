import assert from "node:assert/strict";
import { answer, api, browserTest, button, inspect, placeOf, see, server, signIn, visit } from "./harness.js";

browserTest("a token is asked for, kept for the tab, and forgotten", async (page) => {
  await page.goto(`${server}/#/modules`);
  await page.getByLabel("Token").fill("wrong");
  await page.keyboard.press("Enter");
  await see(page, "The server does not know that token");
  await inspect(page, "signin");
  await signIn(page, "modules");
  await page.reload();
  await see(page, "ada · admin");
  assert.doesNotMatch(
    await page.evaluate(() => JSON.stringify([location.href, localStorage, document.cookie])),
    /secret/,
  );
  await button(page, "Sign out").click();
  await page.getByLabel("Token").waitFor();
  assert.equal(await page.evaluate(() => sessionStorage.length), 0);
});

browserTest("controls follow the role, and data the tenant", async (page) => {
  await api("POST", "/v1/sagas/approval/ours", "{}");
  await api("POST", "/v1/sagas/approval/theirs", "{}", "acme");
  const enabled = () =>
    Promise.all(["Download as a test…", "Cancel…", "Terminate…"].map((name) => button(page, name).isEnabled()));
  await signIn(page, placeOf("approval", "ours"), "write-secret");
  assert.deepEqual(await enabled(), [true, true, false]);
  await visit(page, "sagas?tenant=acme");
  await see(page, "This link is for the tenant acme");
  await button(page, "Sign out").click();

  await signIn(page, placeOf("approval", "theirs"), "read-secret");
  assert.deepEqual(await enabled(), [true, false, false]);
  assert.equal(await page.getByLabel("Tenant").count(), 0);
  await page.getByRole("link", { name: "Cluster" }).click();
  await see(page, "Nodes concern every tenant");
  await button(page, "Sign out").click();

  await signIn(page, "sagas");
  await see(page, /^ours$/);
  await page.getByLabel("Tenant").selectOption("acme");
  await see(page, "theirs");
  assert.equal(await page.locator("tbody tr").count(), 1);
});

browserTest("a new server without tokens shows its empty pages, by keyboard and in both themes", async (page) => {
  await page.goto(String(process.env.WASAGA_TEST_EMPTY_SERVER));
  await see(page, "No saga has started yet");
  await inspect(page, "empty");
  for (const [i, text] of [
    "No sagas here",
    "Nothing is deployed",
    "No dead letters",
    "No breakers",
    "This server runs alone",
  ].entries()) {
    await page.keyboard.press(String(i + 2));
    await see(page, text);
  }
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await button(page, "Switch theme").press("Enter");
  await page.reload();
  await see(page, "This server runs alone");
  assert.notEqual(await background(), light);
});

browserTest("an open breaker is on the overview", async (page) => {
  await answer("f-1", "flaky.call", 503);
  await api("POST", "/v1/sagas/flaky/f-1", '{"order":"f-1"}');
  await signIn(page, "");
  await page.getByRole("link", { name: "1 breaker tripped" }).click();
  await see(page.getByRole("row", { name: "flaky" }), /^open$/);
  await inspect(page, "breakers");
});

browserTest(
  "missing partitions, a lost server and an unknown saga are said",
  async (page) => {
    await page.route("**/v1/sagas?*", (route) => route.fulfill({ json: { items: [], next: "", missing: [3] } }));
    const nodes = [
      { name: "a", partitions: 1, leading: true },
      { name: "b", group: "eu", partitions: 0, draining: true },
    ];
    const partitions = [
      { partition: 2, owner: "a", serving: true, lag: 0, standby: "b" },
      { partition: 3, owner: "", serving: false, lag: 12, problem: "no owner yet" },
    ];
    await page.route("**/admin/cluster", (route) => route.fulfill({ json: { clustered: true, nodes, partitions } }));
    await signIn(page, "sagas");
    await see(page, "1 partition of the cluster did not answer (3)");
    await page.getByRole("link", { name: "See the cluster" }).click();
    await see(page, "1 of 2 serving");
    await inspect(page, "cluster");

    await page.context().setOffline(true);
    await see(page.getByRole("alert"), "The server did not answer. This is from");
    await see(page, "1 of 2 serving");
    await page.context().setOffline(false);
    await page.getByRole("alert").waitFor({ state: "detached" });
    await visit(page, placeOf("order", "absent"));
    await see(page, "This page could not be loaded");
    await inspect(page, "error");
  },
  /DISCONNECTED|404/,
);
