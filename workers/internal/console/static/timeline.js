// The drawing of a saga's steps in time.

import { childOf, wentWrong } from "./diagnosis.js";
import { h } from "./dom.js";
import { duration, number, plural, sum, targetOf, utc } from "./format.js";
import {
  button,
  card,
  code,
  empty,
  endedStatuses,
  expander,
  facts,
  json,
  labelled,
  muted,
  pill,
  sagaLink,
  toneOf,
} from "./parts.js";

const pageSize = 50;
const attemptsDrawn = 5;
/** A stretch with no step under way is drawn at most this long, as a share of the time with one. */
const idleShare = 0.15;

/**
 * Maps time to a percentage of the width. Long idle stretches are cut, or a repair
 * made hours later would squeeze every step into one pixel.
 * @param {{ from: number, to: number }[]} spans In order of their start.
 * @param {number} start
 */
function scaleOf(spans, start) {
  const gaps = [];
  let end = start;
  for (const { from, to } of spans) {
    if (from > end) gaps.push({ from: end, to: from });
    end = Math.max(end, to);
  }
  const kept = Math.max(1, idleShare * (end - start - sum(gaps, (gap) => gap.to - gap.from)));
  const cuts = gaps.filter((gap) => gap.to - gap.from > kept);
  /** @param {number} time */
  const drawn = (time) => time - start - sum(cuts, (cut) => (time >= cut.to ? cut.to - cut.from - kept : 0));
  const width = drawn(end) || 1;
  return { cuts, end, at: (/** @type {number} */ time) => (99 * drawn(time)) / width };
}

/** @param {Visit} visit */
export function timeline(visit) {
  const row = expander(visit);
  let first = 0,
    search = "",
    unsettledOnly = false;
  /** @param {() => unknown} change */
  const redraw = (change) => {
    change();
    visit.draw();
  };

  /** @param {Instance} saga @param {import("./actions.js").Actions} act */
  return (saga, act) => {
    if (saga.steps.length === 0) return card("Timeline", null, empty("No steps", "The saga has not asked for any."));
    const now = endedStatuses.includes(saga.status) ? Date.parse(saga.updated_at) : Date.now();
    const byCommand = new Map(saga.steps.map((step) => [step.command_id, step]));
    const matching = saga.steps.filter(
      (step) => step.step.includes(search) && !(unsettledOnly && step.result === "succeeded"),
    );
    if (first >= matching.length) first = 0;
    const spans = matching.slice(first, first + pageSize).map((step) => {
      const from = Date.parse(step.sent_at);
      return { step, from, to: Math.max(from, step.settled_at ? Date.parse(step.settled_at) : now) };
    });
    const inOrder = spans.toSorted((a, b) => a.from - b.from);
    const started = Date.parse(saga.started_at);
    const start = inOrder[0]?.from ?? started;
    const { at, cuts, end } = scaleOf(inOrder, start);
    const pivot = spans.find(({ step }) => step.mode === "pivot" && step.result === "succeeded");

    const rows = spans.map(({ step, from, to }) => {
      const undone = byCommand.get(step.compensates ?? "");
      const tone = undone && step.result === "succeeded" ? "undo" : toneOf(step.result);
      return row(
        step.command_id,
        h(
          `span.step.${step.superseded ? "superseded" : ""}`,
          {},
          h(
            "span.name",
            {},
            h("span", {}, undone && h("span.turn", { "aria-hidden": "true" }, "↩ "), h("b", {}, step.step), tags(step)),
            muted(undone && `undoes ${undone.step} · `, targetOf(step)),
          ),
          h(
            "svg.lane",
            { "aria-hidden": "true" },
            cuts.map((cut) =>
              h(
                "rect.cut",
                { x: `${at(cut.from)}%`, width: `${at(cut.to) - at(cut.from)}%`, height: "100%" },
                h("title", {}, `${duration(cut.to - cut.from)}, drawn shorter`),
              ),
            ),
            pivot && h("line.pivot", { x1: `${at(pivot.to)}%`, x2: `${at(pivot.to)}%`, y2: "100%" }),
            h(`rect.span.${tone}`, {
              x: `${at(from)}%`,
              width: `${Math.max(0.8, at(to) - at(from))}%`,
              y: "34%",
              height: "32%",
              rx: 3,
            }),
          ),
          attempts(step, tone),
          h("span.took", {}, duration(to - from)),
          pill(step.result, tone),
        ),
        () => inside(saga, step, act),
      );
    });

    const long = saga.steps.length > pageSize;
    const legend = [
      ["good", "Step"],
      ["undo", "Undo"],
      ["bad", "Failed"],
      ["warn", "Unknown"],
      ["busy", "Pending"],
    ].map(([tone, label]) => h(`span.key.${tone}`, {}, label));
    return card(
      "Timeline",
      long
        ? [
            h("input", {
              type: "search",
              placeholder: "Step name",
              "aria-label": "Find a step",
              oninput: (event) => redraw(() => (search = event.target.value)),
            }),
            h(
              "label.check",
              {},
              h("input", {
                type: "checkbox",
                onchange: (event) => redraw(() => (unsettledOnly = event.target.checked)),
              }),
              "Hide succeeded",
            ),
          ]
        : h("span.keys", {}, legend),
      h(
        "div.step.axis",
        {},
        h("span", {}, "Step"),
        h(
          "span.ends",
          {},
          h("span", {}, `+${duration(start - started)}`),
          cuts.length > 0 && h("span", {}, "shaded time is drawn shorter"),
          h("span", {}, `+${duration(end - started)}`),
        ),
        h("span.attempts", {}, "Attempts"),
        h("span.took", {}, "Took"),
        h("span", {}, "Result"),
      ),
      rows.length > 0 ? rows : empty("No step matches"),
      long &&
        h(
          "footer.controls",
          {},
          muted(
            `${number(first + Math.min(1, rows.length))}–${number(first + rows.length)} of ${number(matching.length)}`,
          ),
          button("Earlier", () => redraw(() => (first -= pageSize)), { disabled: first === 0 }),
          button("Later", () => redraw(() => (first += pageSize)), { disabled: first + pageSize >= matching.length }),
          button("Last", () => redraw(() => (first = pageSize * Math.floor((matching.length - 1) / pageSize))), {
            disabled: first + pageSize >= matching.length,
          }),
        ),
    );
  };
}

/** @param {Step} step */
const tags = (step) =>
  [
    step.mode === "pivot" && "◆ pivot",
    step.mode === "read_only" && "read only",
    step.kind === "saga" && "child",
    step.round > 1 && `round ${step.round}`,
    step.undone_by_hand && "undone by hand",
    step.superseded && "superseded",
  ].map((tag) => tag && h("span.tag", {}, tag));

/** A dot for each attempt; the last has the step's result. @param {Step} step @param {string} tone */
function attempts({ attempts: count = 0 }, tone) {
  const dots = Array.from({ length: Math.min(count, attemptsDrawn) }, (_, i) =>
    h(`i.${i === Math.min(count, attemptsDrawn) - 1 ? tone : "plain"}`),
  );
  return h("span.attempts", { title: count > 0 && plural(count, "attempt") }, dots, count > 1 && muted(count));
}

/** @param {Instance} saga @param {Step} step @param {import("./actions.js").Actions} act */
function inside(saga, step, act) {
  const open =
    !step.superseded && (step.result === "unknown" || (step.result === "pending" && saga.status !== "TERMINATED"));
  const owedUndo = saga.status === "COMPENSATION_FAILED" && step.compensates && !step.superseded && wentWrong(step);
  const undoable = awaitsUndo(saga, step);
  return [
    facts([
      ["Command id", h("code", {}, step.command_id)],
      ["Child saga", step.kind === "saga" && sagaLink(childOf(step), step.saga)],
      ["Sent", utc(step.sent_at)],
      ["Settled", step.settled_at && utc(step.settled_at)],
      ["Attempts", step.attempts],
      ["Timeout", step.timeout],
    ]),
    step.reason && labelled("Reason", code(step.reason)),
    h(
      "div.pair",
      {},
      labelled("Payload", json(step.payload ?? "null")),
      step.output && labelled("Output", json(step.output)),
    ),
    (open || owedUndo || undoable) &&
      h(
        "div.controls",
        {},
        owedUndo && step.kind !== "saga" && act.retry(step),
        (open || owedUndo) && act.resolve(step),
        undoable && act.markUndone(step),
      ),
  ];
}

/** @param {Instance} saga @param {Step} step */
function awaitsUndo(saga, step) {
  const rollingBack =
    ["COMPENSATING", "COMPENSATION_FAILED"].includes(saga.status) ||
    (saga.block === "fault" && saga.reason?.startsWith("saga_compensate"));
  const inPlace =
    !step.compensates &&
    (step.mode ?? "compensatable") === "compensatable" &&
    ["succeeded", "unknown"].includes(step.result);
  const undos = saga.steps.filter((undo) => undo.compensates === step.command_id && !undo.superseded);
  const undone = step.undone_by_hand || (undos.length > 0 && undos.every((undo) => undo.result === "succeeded"));
  return rollingBack && inPlace && !undone;
}
