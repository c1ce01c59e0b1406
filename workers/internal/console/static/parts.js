// The pieces that pages are made of.

import { h } from "./dom.js";
import { number, plural, relative, utc } from "./format.js";
import { linesOf } from "./json.js";
import { href, may } from "./session.js";

/** A block of code shows this much; the browser's layout slows beyond it. */
const linesMax = 1000;
const lineLengthMax = 4000;

export const stuckStatuses = ["COMPENSATION_FAILED", "SUSPENDED"];
export const endedStatuses = ["COMPLETED", "COMPENSATED", "TERMINATED"];
export const statuses = [...stuckStatuses, "EXECUTING", "COMPENSATING", ...endedStatuses];

/** @type {Record<string, string>} */
const tones = {
  EXECUTING: "busy",
  COMPENSATING: "undo",
  COMPLETED: "good",
  COMPENSATED: "undo",
  COMPENSATION_FAILED: "bad",
  SUSPENDED: "warn",
  pending: "busy",
  succeeded: "good",
  failed: "bad",
  unknown: "warn",
  closed: "good",
  "half-open": "warn",
  open: "bad",
};

/** @param {string} status Of a saga, a step or a breaker. */
export const toneOf = (status) => tones[status] ?? "plain";

/** @param {string} status */
export const statusName = (status) => status[0] + status.slice(1).toLowerCase().replace("_", " ");

/** @param {string} text @param {string} [tone] */
export const pill = (text, tone = toneOf(text)) => h(`span.pill.${tone}`, {}, text);

/** @param {string} status */
export const statusPill = (status) => pill(statusName(status), toneOf(status));

/** @param {string} time */
export const when = (time) => h("time", { datetime: time, title: utc(time) }, relative(time));

/** @param {Child[]} children */
export const muted = (...children) => h("span.muted", {}, children);

/** @param {Ref} saga @param {string} [text] */
export const sagaLink = (saga, text = saga.id) =>
  h("a.id", { href: href("saga", { name: saga.name, id: saga.id }) }, text);

/** @param {Child} title @param {Child[]} controls */
export const heading = (title, ...controls) =>
  h("div.heading", {}, h("h1", {}, title), h("div.controls", {}, controls));

/** @param {string} title @param {Child} aside @param {Child[]} children */
export const card = (title, aside, ...children) =>
  h(
    "section.card",
    { "data-key": title, "aria-label": title },
    h("header", {}, h("h2", {}, title), h("div.controls", {}, aside)),
    children,
  );

/** @param {string} title @param {Child[]} advice */
export const empty = (title, ...advice) => h("div.empty", {}, h("strong", {}, title), h("p", {}, advice));

/** @param {string} tone @param {Child[]} children */
export const notice = (tone, ...children) =>
  h(`div.notice.${tone}`, { role: tone === "bad" ? "alert" : "note" }, children);

/** @param {{ missing?: number[] }[]} listings */
export function missingNotice(...listings) {
  const missing = [...new Set(listings.flatMap((listing) => listing.missing ?? []))];
  return (
    missing.length > 0 &&
    notice(
      "warn",
      `This is incomplete: ${plural(missing.length, "partition")} of the cluster did not answer (${missing.join(", ")}). `,
      h("a", { href: href("cluster") }, "See the cluster"),
    )
  );
}

/**
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {{ role?: Role, look?: "primary" | "danger", disabled?: boolean }} [options]
 */
export function button(label, onclick, { role, look, disabled } = {}) {
  const forbidden = role !== undefined && !may(role);
  const title = forbidden && `Needs a token with the role ${role}`;
  return h(
    `button.button.${look ?? ""}`,
    { type: "button", "data-key": label, onclick, disabled: disabled || forbidden, title },
    label,
  );
}

/**
 * @template T
 * @param {T[]} rows
 * @param {(row: T) => string} keyOf
 * @param {[title: string, cell: (row: T) => Child, look?: "number" | "wide" | "actions"][]} columns
 */
export function table(rows, keyOf, columns) {
  const titles = columns.map(([title, , look = ""]) => h(`th.${look}`, { scope: "col" }, title));
  const body = rows.map((row) =>
    h(
      "tr",
      { "data-key": keyOf(row) },
      columns.map(([, cell, look = ""]) => h(`td.${look}`, {}, cell(row))),
    ),
  );
  return h("div.scroll", {}, h("table", {}, h("thead", {}, h("tr", {}, titles)), h("tbody", {}, body)));
}

/** Leaves out the facts that have no value. @param {[string, Child][]} pairs */
export const facts = (pairs) =>
  h(
    "dl.facts",
    {},
    pairs.map(
      ([name, value]) =>
        (value || value === 0) && h("div", { "data-key": name }, h("dt", {}, name), h("dd", {}, value)),
    ),
  );

/** @param {string} label @param {Child[]} children */
export const labelled = (label, ...children) => h("div.labelled", { "data-key": label }, h("h3", {}, label), children);

/** @param {string} label @param {Child} control @param {string} [hint] */
export const field = (label, control, hint) =>
  h("div.field", {}, h("label", {}, h("span", {}, label), control), hint && h("small", {}, hint));

/**
 * @param {Parameters<typeof h>[1]} attributes
 * @param {string[][]} options Each a value and its label.
 * @param {string} [chosen]
 */
export const select = (attributes, options, chosen) =>
  h(
    "select",
    attributes,
    options.map(([value, label]) => h("option", { value, "data-key": value, selected: value === chosen }, label)),
  );

/** @param {HTMLFormElement} form */
export const valuesOf = (form) => /** @type {Record<string, string>} */ (Object.fromEntries(new FormData(form)));

/** @param {(values: Record<string, string>) => void} use */
export const submitted = (use) => (/** @type {Event} */ event) => {
  event.preventDefault();
  use(valuesOf(/** @type {HTMLFormElement} */ (event.currentTarget)));
};

/** @param {string} name @param {string} text */
export function download(name, text) {
  const url = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  h("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60e3);
}

/** @param {string} line */
const clipped = (line) => (line.length > lineLengthMax ? `${line.slice(0, lineLengthMax)}…` : line);

/** @param {string} text @param {string[]} [lines] */
export function code(text, lines = text.split("\n")) {
  const cut = lines.length > linesMax || lines.some((line) => line.length > lineLengthMax);
  return [
    h("pre", { tabindex: 0 }, lines.slice(0, linesMax).map(clipped).join("\n")),
    cut &&
      h(
        "p.controls",
        {},
        muted("This is cut short."),
        button("Download all of it", () => download("value.txt", text)),
      ),
  ];
}

/** @param {RawJSON} raw */
export const json = (raw) => code(raw, linesOf(raw));

/** @param {import("./diff.js").DiffLine[]} lines */
export function diffBlock(lines) {
  const tags = { "+": "ins", "-": "del", " ": "span", "…": "span.muted" };
  const rows = lines.slice(0, linesMax).map(({ sign, text }) => h(tags[sign], {}, `${sign} ${clipped(text)}`));
  return h(
    "pre.diff",
    { tabindex: 0 },
    rows,
    lines.length > linesMax && muted(`… ${number(lines.length - linesMax)} more lines`),
  );
}

/** Rows that open. A row's inside is built only while it is open. @param {Visit} visit */
export function expander(visit) {
  const opened = new Set();
  /** @param {string} key @param {Child} summary @param {() => Child} inside */
  return (key, summary, inside) => {
    const toggle = () => {
      if (!opened.delete(key)) opened.add(key);
      visit.draw();
    };
    return h(
      "div.expander",
      { "data-key": key },
      h("button.summary", { type: "button", "aria-expanded": String(opened.has(key)), onclick: toggle }, summary),
      opened.has(key) && h("div.inside", {}, inside()),
    );
  };
}

/** Pages through a listing by the cursor in the URL. @param {string} path @param {URLSearchParams} params @param {string} next */
export function pager(path, params, next) {
  /** @param {string} label @param {string} cursor */
  const link = (label, cursor) =>
    h("a.button", { "data-key": label, href: href(path, { ...Object.fromEntries(params), cursor }) }, label);
  return (
    (params.has("cursor") || next) &&
    h("footer.controls", {}, params.has("cursor") && link("Newest", ""), next && link("Older", next))
  );
}
