import assert from "node:assert/strict";
import { act, api, browserTest, button, inspect, placeOf, see, seeStatus, signIn, visit } from "./harness.js";

/** @param {import("./harness.js").Page} page @param {string} version @param {string} command */
function choose(page, version, command) {
  const source = JSON.stringify({
    workflows: { greet: { version, steps: [{ name: "send", command, read_only: true }, { wait: "reply" }] } },
  });
  return page
    .getByLabel("File")
    .setInputFiles({ name: "greet.yaml", mimeType: "text/yaml", buffer: Buffer.from(source) });
}

const stored = async () => JSON.parse(await api("GET", "/admin/modules/greet"));

browserTest(
  "a version is stopped by the gate, forced, promoted, migrated to and rolled back",
  async (page) => {
    await signIn(page, "modules");
    await button(page, "Upload…").click();
    await page.getByLabel("Saga's name").fill("greet");
    await choose(page, "one", "mail.send");
    await button(page, "Deploy").click();
    await page.getByRole("dialog").waitFor({ state: "detached" });
    await api("POST", "/v1/sagas/greet/g-1", "{}");
    const first = (await stored()).current;
    await page.getByRole("link", { name: "greet" }).click();
    await see(page, "Versions");
    await see(page.locator(".workflow"), "mail.send");

    await button(page, "Upload…").click();
    await choose(page, "two", "sms.send");
    await page.getByLabel("Share of new sagas").fill("25");
    await button(page, "Deploy").click();
    await see(page.locator("del"), "mail.send");
    await see(page.locator("ins"), "sms.send");
    assert.equal((await stored()).versions.length, 1);
    await inspect(page, "gate");
    await page.getByLabel("deploy with force").check();
    await choose(page, "three", "fax.send"); // Consent to one difference does not carry over to another.
    await button(page, "Deploy").click();
    await see(page.locator("ins"), "fax.send");
    await page.getByLabel("deploy with force").check();
    await button(page, "Deploy").click();
    await see(page, "canary 25%");
    await inspect(page, "canary");
    await act(page, "Promote", "Promote");
    await see(page.locator(".workflow"), "fax.send");
    const { current } = await stored();

    await visit(page, placeOf("greet", "g-1"));
    await seeStatus(page, "Executing");
    await act(page, "Migrate", "Migrate");
    await page.getByRole("link", { name: current.slice(0, 8) }).click();
    await act(page, "Roll back", "Roll back");
    assert.equal((await stored()).current, first);

    await see(page.getByRole("row", { name: "(one)" }), "current");
    await act(page, "Set canary", "Set canary", { percent: "5" });
    await see(page, "canary 5%");
    await act(page, "End canary", "End canary");
    assert.equal((await stored()).canary, undefined);
    await api("POST", "/v1/sagas/greet/g-1/terminate");
    await act(page, "Remove", "Remove");
    assert.equal((await stored()).versions.length, 1);
  },
  /409/,
);

browserTest("a workflow is drawn", async (page) => {
  await signIn(page, "modules");
  await inspect(page, "modules");
  await page.getByRole("link", { name: "trip" }).click();
  const drawing = page.locator(".workflow");
  for (const text of ["in parallel", "hotel.cancel", "if has(payload.approve)", "pivot"]) await see(drawing, text);
  await inspect(page, "workflow");
});
