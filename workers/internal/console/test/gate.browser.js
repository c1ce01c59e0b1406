import { browserTest, button, see, signIn } from "./harness.js";

browserTest(
  "an upload and a module's counts say which partitions they lack",
  async (page) => {
    const module = { name: "far", current: "", versions: [], missing: [3] };
    const gate = {
      agreed: 0,
      not_compared: [{ reason: "forced", detail: "it was forced", instances: 2 }],
      missing: [3],
    };
    await page.route("**/admin/modules", (route) => route.fulfill({ json: { items: [module], next: "" } }));
    await page.route("**/admin/modules/far?*", (route) =>
      route.request().url().includes("force=true")
        ? route.fulfill({ json: { version: "0123456789", changed: true, replayed: 0, gate } })
        : route.fulfill({
            status: 503,
            contentType: "application/problem+json",
            json: { detail: "no answer", missing: [3] },
          }),
    );
    await signIn(page, "modules");
    await see(page, "1 partition of the cluster did not answer (3)");
    await button(page, "Upload…").click();
    const dialog = page.getByRole("dialog");
    await page.getByLabel("Saga's name").fill("far");
    await page.getByLabel("File").setInputFiles({ name: "far.yaml", mimeType: "text/yaml", buffer: Buffer.from("{}") });
    await button(page, "Deploy").click();
    await see(dialog, "Not deployed");
    await page.getByLabel("deploy with force").check();
    await button(page, "Deploy").click();
    await see(dialog, "Not compared: 2 sagas, as it was forced.");
    await see(dialog, "did not answer (3)");
  },
  /503/,
);
