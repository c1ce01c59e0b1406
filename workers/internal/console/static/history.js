// A saga's transitions, a window at a time.

import { get, sagaPath } from "./api.js";
import { diff } from "./diff.js";
import { h } from "./dom.js";
import { duration, number, sum, targetOf, utc } from "./format.js";
import { linesOf, parseKeepingRaw } from "./json.js";
import {
  button,
  card,
  code,
  diffBlock,
  empty,
  expander,
  facts,
  json,
  labelled,
  muted,
  notice,
  pill,
  statusPill,
  submitted,
} from "./parts.js";

const windowSize = 100;
/** How many entries are searched, in turn, for the state that a window starts from. */
const lookBacks = [1, 20, 200];
const itemsShown = 50;

/** @param {Call} call @returns {{ new_state?: RawJSON, work_items?: WorkItem[] }} */
const answerOf = (call) => parseKeepingRaw(call.output ?? "{}");

/** The last state that the entries set, if any. @param {Entry[]} entries */
function stateAfter(entries) {
  for (const call of entries.flatMap((entry) => entry.calls ?? []).reverse()) {
    const state = answerOf(call).new_state;
    if (state !== undefined) return state;
  }
}

/** @param {Ref} ref @param {Visit} visit */
export function history(ref, visit) {
  const row = expander(visit);
  /** @type {{ after: number, entries: Entry[], more: boolean, before?: RawJSON }} */
  let shown = { after: 0, entries: [], more: false };
  /** @type {number | "latest"} The window begins after this entry. */
  let wanted = "latest";

  /** @param {number} after @param {number} limit @returns {Promise<Listing<Entry>>} */
  const read = (after, limit) =>
    get(`${sagaPath(ref)}/history`, { raw: true, query: { cursor: after.toString(16), limit } });

  /** The API reads forwards only, so this closes in on the end, to half a window. */
  async function nearEnd() {
    const reaches = async (/** @type {number} */ seq) => (await read(seq, 1)).items.length > 0;
    let known = 0,
      stride = windowSize;
    for (; await reaches(known + stride); stride *= 4) known += stride;
    while (stride > windowSize / 2) {
      stride = Math.ceil(stride / 2);
      if (await reaches(known + stride)) known += stride;
    }
    return known < windowSize ? 0 : known - windowSize / 4;
  }

  /** @param {number} seq */
  async function stateBefore(seq) {
    if (seq === 1) return "null";
    for (const count of lookBacks) {
      const page = await read(Math.max(0, seq - 1 - count), count);
      if (!page.items.some((entry) => entry.seq === seq - 1)) return; // Retention or the page's size limit left a hole.
      const state = stateAfter(page.items.filter((entry) => entry.seq < seq));
      if (state !== undefined) return state;
    }
  }

  /** @param {number | "latest"} after */
  function move(after) {
    wanted = after === "latest" ? after : Math.max(0, after);
    visit.refresh();
  }

  return {
    async load() {
      const asked = wanted;
      const after = asked === "latest" ? await nearEnd() : asked;
      if (after === shown.after && shown.entries.length > 0) {
        // Entries never change: only read what has come since.
        const room = windowSize - shown.entries.length;
        if (!shown.more) {
          const page = await read(shown.entries[shown.entries.length - 1].seq, room || 1);
          shown = {
            ...shown,
            entries: [...shown.entries, ...page.items.slice(0, room)],
            more: Boolean(page.next) || page.items.length > room,
          };
        }
      } else {
        const page = await read(after, windowSize);
        shown = {
          after,
          entries: page.items,
          more: Boolean(page.next),
          before: page.items[0] && (await stateBefore(page.items[0].seq)),
        };
      }
      if (wanted === asked) wanted = after;
    },

    /** @param {Instance} saga */
    render(saga) {
      const { after, entries, more, before } = shown;
      const [first, last] = [entries[0]?.seq ?? 0, entries.at(-1)?.seq ?? 0];
      const trimmed = first > after + 1;
      const rows = entries.map((entry, i) =>
        row(String(entry.seq), summary(entry, saga), () => inside(entry, stateAfter(entries.slice(0, i)) ?? before)),
      );
      return card(
        "Transitions",
        (after > 0 || more) && [
          first > 0 && muted(`${number(first)}–${number(last)}`),
          h(
            "form",
            { onsubmit: submitted(({ seq }) => move(Number(seq) - 1)) },
            h("input", {
              name: "seq",
              type: "number",
              min: 1,
              max: Number.MAX_SAFE_INTEGER,
              required: true,
              placeholder: "Go to",
              "aria-label": "Go to transition",
            }),
          ),
          button("First", () => move(0), { disabled: after === 0 || trimmed }),
          button("Earlier", () => move(after - windowSize), { disabled: after === 0 || trimmed }),
          button("Later", () => move(last), { disabled: !more }),
          button("Latest", () => move("latest"), { disabled: !more && first > 0 }),
        ],
        trimmed && notice("plain", `Retention has removed the transitions before ${number(first)}.`),
        rows.length > 0
          ? rows
          : empty(
              "No transitions here",
              after > 0 ? "The history is not that long." : "Retention has removed this saga's history.",
            ),
      );
    },
  };
}

/** @param {Entry} entry @param {Instance} saga */
function summary({ seq, input, status, calls = [] }, saga) {
  const name = saga.steps.find((step) => step.command_id === input.name)?.step ?? input.name;
  return h(
    "span.transition",
    {},
    muted(seq),
    h(
      "span.what",
      {},
      input.kind,
      " ",
      name && h("b", {}, name),
      " ",
      input.result && pill(input.result),
      input.undone && "as undone",
      input.actor && muted(` by ${input.actor}`),
      calls.some((call) => call.fault) && pill("fault", "bad"),
    ),
    h("span.took.fuel", {}, calls.length > 0 && `${number(sum(calls, (call) => call.fuel))} fuel`),
    h("span.took", {}, `+${duration(Date.parse(input.now) - Date.parse(saga.started_at))}`),
    statusPill(status),
  );
}

/** @param {Entry} entry @param {RawJSON | undefined} before */
function inside(entry, before) {
  const { input, calls = [] } = entry;
  return [
    facts([
      ["At", utc(input.now)],
      ["Event id", input.event_id],
      ["Attempts", input.attempts],
      ["Reason given", input.reason],
      ["Note", entry.note],
      ["Saga's reason", entry.reason],
    ]),
    h(
      "div.pair",
      {},
      labelled("Input", input.payload ? json(input.payload) : muted("No payload.")),
      change(before, stateAfter([entry])),
    ),
    calls.length === 0 && muted("The program was not called."),
    calls.slice(0, itemsShown).map(callBlock),
    calls.length > itemsShown && muted(`And ${number(calls.length - itemsShown)} more calls.`),
  ];
}

/** @param {RawJSON | undefined} before @param {RawJSON | undefined} after */
function change(before, after) {
  if (after === undefined || after === before) return labelled("Change of state", muted("None."));
  if (before === undefined) return labelled("New state (the one before is too far back)", json(after));
  return labelled("Change of state", diffBlock(diff(before === "null" ? [] : linesOf(before), linesOf(after))));
}

/** @param {Call} call */
function callBlock(call) {
  const items = answerOf(call).work_items ?? [];
  return h(
    "div.call",
    {},
    h("p", {}, h("code", {}, call.export), " ", call.name, muted(` · ${number(call.fuel)} fuel`)),
    call.fault && labelled(`Fault: ${call.fault_kind}`, code(call.fault)),
    items.length > 0 &&
      labelled(
        "Work items",
        items
          .slice(0, itemsShown)
          .map((item) =>
            h(
              "div.item",
              {},
              h(
                "p",
                {},
                h("span.tag", {}, item.kind),
                " ",
                h("b", {}, item.step ?? item.name),
                " ",
                muted([targetOf(item), item.mode, item.after, item.reason].filter(Boolean).join(" · ")),
              ),
              item.payload && item.payload !== "null" && code(item.payload),
            ),
          ),
        items.length > itemsShown && muted(`And ${number(items.length - itemsShown)} more.`),
      ),
    call.log && labelled("Guest log", code(call.log.trimEnd())),
  );
}
