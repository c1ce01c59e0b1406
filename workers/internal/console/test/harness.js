// Drives the console in Chromium. browser_test.go starts the servers.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

const { env } = process;
const patienceMs = 45e3;
export const server = env.WASAGA_TEST_SERVER;

const browser = await chromium.launch({
  executablePath: env.WASAGA_TEST_CHROMIUM,
  chromiumSandbox: process.getuid?.() !== 0,
  args: [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
  ],
});
after(() => browser.close());

/**
 * Declares a test, which fails on any error in the browser's console, a breach of the
 * Content-Security-Policy included, and on any request that leaves the page's origin.
 * @param {string} name
 * @param {(page: Page) => Promise<void>} body
 * @param {RegExp} [refusals] Matches the failed requests that the test means to cause.
 */
export function browserTest(name, body, refusals) {
  test(name, async () => {
    const page = await browser.newPage({ viewport: { width: 1360, height: 860 } });
    page.setDefaultTimeout(patienceMs);
    /** @type {string[]} */
    const errors = [];
    const origins = new Set();
    page.on("pageerror", (error) => errors.push(String(error.stack)));
    page.on("console", (message) => {
      const challenge = message.text().includes("401") && message.location().url.endsWith("/v1/whoami");
      const meant =
        message.text().startsWith("Failed to load resource") && (challenge || refusals?.test(message.text()));
      if (message.type() === "error" && !meant) errors.push(`${message.text()} ${message.location().url}`);
    });
    page.on("request", (request) => {
      origins.add(new URL(request.url()).origin);
      if (request.url().includes("-secret")) errors.push(`a token is in ${request.url()}`);
    });
    try {
      await body(page);
      assert.deepEqual(errors, []);
      assert.equal(origins.size, 1);
    } catch (error) {
      console.log(errors, await page.locator("body").innerText());
      throw error;
    } finally {
      await page.close();
    }
  });
}

/** @param {Page} page @param {string} place @param {string} [token] */
export async function signIn(page, place, token = "admin-secret") {
  await page.goto(`${server}/#/${place}`);
  await page.getByLabel("Token").fill(token);
  await page.keyboard.press("Enter");
  await page.locator(".view").waitFor();
}

/** @param {Page} page @param {string} place */
export const visit = (page, place) => page.evaluate((hash) => (location.hash = hash), `#/${place}`);

/** @param {string} name @param {string} id */
export const placeOf = (name, id) => `saga?${new URLSearchParams({ name, id })}`;

/** @param {Page | import("playwright-core").Locator} scope @param {string | RegExp} text */
export const see = (scope, text) => scope.getByText(text).first().waitFor();

/** @param {Page} page @param {string} status */
export const seeStatus = (page, status) => page.locator("h1").getByText(status, { exact: true }).waitFor();

/** @param {Page | import("playwright-core").Locator} scope @param {string} name */
export const button = (scope, name) => scope.getByRole("button", { name, exact: true }).first();

/**
 * Opens a dialog, fills it in, and confirms.
 * @param {Page} page @param {string} opener @param {string} confirm @param {Record<string, string>} [values]
 */
export async function act(page, opener, confirm, values = {}) {
  await button(page, `${opener}…`).click();
  const dialog = page.getByRole("dialog");
  for (const [name, value] of Object.entries(values)) {
    const control = dialog.locator(`[name=${name}]`);
    await (name === "result" ? control.selectOption(value) : control.fill(value));
  }
  await button(dialog, confirm).click();
  await dialog.waitFor({ state: "detached" });
}

/** Calls the API as an admin, and gives the answer's text. @param {string} method @param {string} path @param {string} [body] */
export async function api(method, path, body, tenant = "") {
  const response = await fetch(server + path, {
    method,
    body,
    headers: { Authorization: "Bearer admin-secret", "X-Tenant-Id": tenant },
  });
  const text = await response.text();
  assert.ok(response.ok, text);
  return text;
}

/** Starts a saga, and waits for it to end or get stuck. @param {string} name @param {string} id @param {object} [input] */
export const run = (name, id, input) =>
  api("POST", `/v1/sagas/${name}/${encodeURIComponent(id)}?wait=40s`, JSON.stringify({ id, order: id, ...input }));

/** Tells the shop how to answer. @param {string} order @param {string} effect @param {number} status */
export const answer = (order, effect, status, body = "{}") =>
  fetch(String(env.WASAGA_TEST_SHOP), { method: "PUT", body: JSON.stringify({ order, effect, status, body }) });

/** Checks that the page fits a phone. With WASAGA_TEST_SCREENSHOTS, also saves it to that folder. @param {Page} page @param {string} name */
export async function inspect(page, name) {
  const save = async (/** @type {string} */ variant) => {
    if (!env.WASAGA_TEST_SCREENSHOTS) return;
    await setTimeout(100);
    await page.screenshot({
      path: `${env.WASAGA_TEST_SCREENSHOTS}/${name}-${variant}.png`,
      fullPage: true,
      caret: "initial",
    });
  };
  const wide = page.viewportSize() ?? assert.fail();
  await page.emulateMedia({ colorScheme: "dark" });
  await save("dark");
  await page.emulateMedia({ colorScheme: "light" });
  await save("light");
  await page.setViewportSize({ width: 390, height: 800 });
  await save("narrow");
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 390, `${name} is too wide for a phone`);
  await page.setViewportSize(wide);
}
