import { get, messageOf, Problem, request } from "./api.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { duration, number, plural, short } from "./format.js";
import {
  button,
  code,
  empty,
  endedStatuses,
  facts,
  field,
  heading,
  missingNotice,
  muted,
  notice,
  pager,
  sagaLink,
  select,
  statuses,
  statusName,
  statusPill,
  stuckStatuses,
  submitted,
  table,
  when,
} from "./parts.js";
import { go, href } from "./session.js";

const pageSize = 50;
const filterNames = ["name", "status", "version", "id", "filter"];
const failuresShown = 20;

/** @param {Ref} saga */
const keyOf = (saga) => JSON.stringify([saga.name, saga.id]);

/** Rows must not move under a pointer, the keyboard's focus or a reader who has scrolled. */
const reading = () => scrollY > 0 || document.querySelector("tbody:hover, tbody:focus-within") !== null;

/** @param {Visit} visit @returns {View} */
export function listPage(visit) {
  const filters = Object.fromEntries(filterNames.map((name) => [name, visit.params.get(name) ?? ""]));
  const filtered = Object.values(filters).some(Boolean);
  /** @type {Listing<Summary>} */
  let shown = { items: [], next: "" };
  /** @type {Listing<Module>} */
  let modules;
  let held = false,
    refusal = "";
  return {
    title: "Sagas",
    async load() {
      modules ??= await get("admin/modules");
      try {
        /** @type {Listing<Summary>} */
        const fresh = await get("v1/sagas", {
          query: { ...filters, cursor: visit.params.get("cursor") ?? "", limit: pageSize },
        });
        held = shown.items.length > 0 && reading() && String(fresh.items.map(keyOf)) !== String(shown.items.map(keyOf));
        const byKey = new Map(fresh.items.map((item) => [keyOf(item), item]));
        shown = held
          ? { ...shown, missing: fresh.missing, items: shown.items.map((item) => byKey.get(keyOf(item)) ?? item) }
          : fresh;
      } catch (error) {
        if (!(error instanceof Problem && [400, 404].includes(error.status))) throw error;
        refusal = messageOf(error); // The form must stay, to mend the filter in.
      }
    },
    render: () => [
      heading(
        "Sagas",
        h(
          `span.live.key.${held ? "warn" : "good"}`,
          {},
          held ? "Held while you read; rows may be out of date" : "Live",
        ),
        filters.status &&
          filters.status.split(",").every((status) => stuckStatuses.includes(status)) &&
          button("Retry all that match…", () => retryAll(filters, visit), {
            role: "admin",
            disabled: shown.items.length === 0,
          }),
      ),
      filterForm(filters, modules.items, filtered),
      missingNotice(shown),
      refusal
        ? notice("bad", refusal)
        : h(
            "div.card",
            {},
            shown.items.length > 0 ? rows(shown.items) : nothing(shown, filtered),
            pager("sagas", visit.params, shown.next),
          ),
    ],
  };
}

/** @param {Listing<Summary>} listing @param {boolean} filtered */
function nothing(listing, filtered) {
  if (listing.missing) return empty("None in the partitions that answered", "The others may have some.");
  if (listing.next)
    return empty("No match so far", "The search stopped at its time limit. Older sagas have yet to be looked at.");
  return filtered
    ? empty("No saga matches", "An id must match in full.")
    : empty("No sagas here", "They appear as they start.");
}

/** @param {Record<string, string>} filters @param {Module[]} modules @param {boolean} filtered */
function filterForm(filters, modules, filtered) {
  /** @param {string} name @param {string[][]} options */
  const choice = (name, options) => {
    const all = [["", "Any"], ...options];
    if (!all.some(([value]) => value === filters[name])) all.push([filters[name], filters[name]]);
    return select({ name, onchange: (event) => event.target.form.requestSubmit() }, all, filters[name]);
  };
  /** @param {string} name @param {string} [placeholder] */
  const input = (name, placeholder) =>
    h("input", { name, value: filters[name], placeholder, autocomplete: "off", spellcheck: "false" });
  const versions = modules
    .filter((m) => !filters.name || m.name === filters.name)
    .flatMap((m) => m.versions.map((v) => [v.version, `${m.name} ${short(v.version)}`]));
  return h(
    "form.filters",
    { onsubmit: submitted((values) => go("sagas", values)) },
    field(
      "Saga",
      choice(
        "name",
        modules.map((m) => [m.name, m.name]),
      ),
    ),
    field(
      "Status",
      choice("status", [
        [stuckStatuses.join(), "Needs an operator"],
        ...statuses.map((status) => [status, statusName(status)]),
      ]),
    ),
    field(
      "Version",
      choice("version", [...new Map(versions.map(([value, label]) => [value, filters.name ? short(value) : label]))]),
    ),
    field("Id", input("id")),
    field("Condition (CEL)", input("filter", "reason.contains('timeout')")),
    h(
      "div.controls",
      {},
      h("button.button", { type: "submit" }, "Apply"),
      filtered && h("a.button", { href: href("sagas") }, "Clear"),
    ),
  );
}

/** @param {Summary[]} items */
const rows = (items) =>
  table(items, keyOf, [
    ["Id", (s) => sagaLink(s)],
    ["Saga", (s) => s.name],
    ["Status", (s) => statusPill(s.status)],
    ["Reason", (s) => h("span.clamp", { title: s.reason }, s.reason), "wide"],
    ["Version", (s) => h("code.muted", {}, short(s.version))],
    [
      "Took",
      (s) =>
        endedStatuses.includes(s.status) ? duration(Date.parse(s.updated_at) - Date.parse(s.started_at)) : muted("–"),
      "number",
    ],
    ["Started", (s) => when(s.started_at), "number"],
  ]);

/** @param {Record<string, string>} filters @param {Visit} visit */
function retryAll(filters, visit) {
  const place = location.hash;
  /** @param {boolean} dry @returns {import("./dialog.js").Act} */
  const run =
    (dry) =>
    async ({ reason }) => {
      let retried = 0,
        refused = 0,
        cursor = "";
      /** @type {string[]} */
      const failures = [];
      const listings = [];
      do {
        /** @type {Listing<Ref & { error?: string }>} */
        const page = await request("POST", "v1/bulk/retry", {
          query: { ...filters, cursor },
          body: JSON.stringify({ reason, dry_run: dry }),
        });
        for (const { name, id, error } of page.items) {
          if (!error) retried++;
          else if (refused++ < failuresShown) failures.push(`${name} ${id}: ${error}`);
        }
        listings.push({ missing: page.missing });
        cursor = page.next;
      } while (cursor && location.hash === place); // Another page may be another tenant's.
      visit.refresh();
      const partial = listings.some((listing) => listing.missing);
      return [
        notice(
          refused || partial ? "warn" : "good",
          `${plural(retried, "saga")} ${dry ? "would be " : ""}retried, ${number(refused)} refused.`,
          partial && " Those in the partitions that did not answer were left out: run this again.",
        ),
        missingNotice(...listings),
        refused > 0 && code(failures.join("\n")),
      ];
    };
  ask({
    title: "Retry all that match",
    text: "Every saga that matches the filters, on every page, sends its failed steps and undos again.",
    fields: [facts(Object.entries(filters)), field("Reason", h("input", { name: "reason" }))],
    confirm: "Retry all",
    danger: true,
    act: run(false),
    dryRun: run(true),
  });
}
