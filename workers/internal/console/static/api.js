import { parseKeepingRaw } from "./json.js";
import { queryOf, tenant, token } from "./session.js";

/** A read that takes longer is given up, so that the page says that it is stale. */
const readMsMax = 30e3;

/** A refusal by the server. */
export class Problem extends Error {
  /** @param {number} status @param {{ detail?: string, gate?: Gate, missing?: number[] }} document */
  constructor(status, document) {
    super(document.detail ?? `The server, or a proxy before it, answered with status ${status}.`);
    this.status = status;
    this.gate = document.gate;
    this.missing = document.missing;
  }
}

/**
 * A template tag that escapes each value as one segment of a path.
 * @param {TemplateStringsArray} parts
 * @param {string[]} values
 */
export function path(parts, ...values) {
  const dots = values.find((value) => value === "." || value === "..");
  if (dots)
    throw new Error(
      `A browser can't ask for a name or id of "${dots}", which it takes for a folder. Use the wasaga command for this one.`,
    );
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/**
 * @typedef {object} Options
 * @property {Record<string, string | number | undefined>} [query]
 * @property {string | Blob} [body]
 * @property {Record<string, string>} [headers]
 * @property {boolean} [unscoped] Names no tenant, and so gets all that the token may see.
 * @property {boolean} [raw] The answer holds users' JSON.
 * @property {number} [accept] A status beside 2xx whose body is an answer.
 */

/**
 * @param {string} method
 * @param {string} url Relative to the page, which a proxy may serve under a prefix.
 * @param {Options} [options]
 * @returns {Promise<any>}
 */
export async function request(method, url, options = {}) {
  const headers = new Headers(options.headers);
  if (token()) headers.set("Authorization", `Bearer ${token()}`);
  if (!options.unscoped) headers.set("X-Tenant-Id", tenant());
  const reading = method === "GET";
  let response, text;
  try {
    const signal = reading ? AbortSignal.timeout(readMsMax) : undefined;
    response = await fetch(url + queryOf(options.query ?? {}), { method, headers, body: options.body, signal });
    text = await response.text();
  } catch (cause) {
    throw new Error(
      `The server did not answer.${reading ? "" : " It may have acted all the same: look before you try again."}`,
      { cause },
    );
  }
  if (!response.ok && response.status !== options.accept) {
    const described = response.headers.get("Content-Type") === "application/problem+json";
    throw new Problem(response.status, described ? JSON.parse(text) : {});
  }
  return text && (options.raw ? parseKeepingRaw(text) : JSON.parse(text));
}

/** @param {string} url @param {Options} [options] */
export const get = (url, options) => request("GET", url, options);

/** @param {Ref} saga */
export const sagaPath = (saga) => path`v1/sagas/${saga.name}/${saga.id}`;

/** @param {string} name */
export const modulePath = (name) => path`admin/modules/${name}`;

/** @param {unknown} error */
export function messageOf(error) {
  const text = error instanceof Error ? error.message : String(error);
  return text.replace(/^[a-z]+ /, (word) => word[0].toUpperCase() + word.slice(1));
}
