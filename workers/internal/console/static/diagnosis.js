// Says why a saga is not moving, and offers what mends it.

import { h } from "./dom.js";
import { number } from "./format.js";
import { code, muted, notice, sagaLink, toneOf, when } from "./parts.js";
import { session } from "./session.js";

/** @typedef {import("./actions.js").Actions} Actions */
/** @typedef {{ text: Child, detail?: string, remedies: Child }} Finding */

const findingsShown = 5;

/** @param {Step} step */
export const wentWrong = (step) => step.result === "failed" || step.result === "unknown";

/** @param {Step} step */
export const childOf = (step) => ({ name: step.saga ?? "", id: step.command_id });

/** @param {Step} step */
const named = (step) => h("b", {}, step.step);

/** A child saga has ended under its id, so it can't be sent again. @param {Step} step @param {Actions} act */
const retryOrOpen = (step, act) =>
  step.kind === "saga" ? sagaLink(childOf(step), "Open the child saga") : act.retry(step);

/** @param {Instance} saga @param {Actions} act @returns {Finding[]} */
function failedUndos(saga, act) {
  const byCommand = new Map(saga.steps.map((step) => [step.command_id, step]));
  return saga.steps.flatMap((step) => {
    if (step.undo_error) {
      const unknown = step.result === "unknown";
      return {
        text: [
          named(step),
          unknown
            ? " may or may not have happened, and the program can't undo it without its result. Find out, and resolve it."
            : " is still in place, as the program gave no undo for it. Undo it by hand, or migrate to a version that can and retry.",
        ],
        detail: step.undo_error,
        remedies: [unknown ? act.resolve(step) : act.retry(step), act.markUndone(step)],
      };
    }
    const undone = byCommand.get(step.compensates ?? "");
    if (!undone || step.superseded || !wentWrong(step)) return [];
    return {
      text: [
        named(undone),
        step.result === "failed" ? " is still in place: its undo, " : " may still be in place: its undo, ",
        named(step),
        step.result === "failed" ? ", failed." : ", got no clear answer.",
        " Mend the cause and retry, or undo it by hand.",
      ],
      detail: step.reason,
      remedies: [retryOrOpen(step, act), act.markUndone(undone)],
    };
  });
}

/** @param {Instance} saga @param {Actions} act @returns {Finding} */
function afterPivot(saga, act) {
  const head = saga.held?.[0];
  const step = head?.kind === "result" && saga.steps.find((s) => s.step === head.name && !s.compensates);
  if (step)
    return {
      text: [
        named(step),
        " did not succeed. The saga can only go forward: mend the cause and retry, or do the work by hand and resolve it.",
      ],
      remedies: [retryOrOpen(step, act), act.resolve(step)],
    };
  if (head?.kind === "deadline")
    return { text: "Its deadline has passed. Resume it to let it finish late.", remedies: act.resume() };
  // As saga.Held.TimedOut: a module's fail names its timer, and a workflow's is known by its words.
  if (head?.kind === "fail" && (head.name || /^step ".*": no ".*" event came within \S+$/.test(head.reason ?? "")))
    return { text: "A wait timed out. Resume the saga to let it wait on.", remedies: act.resume() };
  return {
    text: "The program gave up, and has nothing to go on with. Finish the work by hand, then terminate the saga.",
    remedies: act.terminate(),
  };
}

/** @param {Instance} saga @param {Actions} act @returns {[string, Finding[]] | undefined} */
function diagnose(saga, act) {
  if (saga.status === "COMPENSATION_FAILED") return ["The rollback could not finish", failedUndos(saga, act)];
  switch (saga.block) {
    case "paused":
      return [
        "An operator paused this saga",
        [{ text: "Results and events are kept for it until it is resumed.", remedies: act.resume() }],
      ];
    case "fault":
      return [
        "The saga's own code failed",
        [
          {
            text: "Nothing of that call was kept, and the same code will fail the same way. Deploy a mended version and migrate to it.",
            detail: saga.reason,
            remedies: [
              act.migrate("primary"),
              ["event", "timer"].includes(saga.held?.[0]?.kind ?? "") && act.skip(),
              act.retry(),
            ],
          },
        ],
      ];
    case "pivot_unknown":
      return [
        "The point of no return got no clear answer",
        saga.steps
          .filter((s) => s.mode === "pivot" && s.result === "unknown")
          .map((step) => ({
            text: [
              named(step),
              " may or may not have happened, so it is safe neither to go on nor to undo. Ask the service again, or find out and resolve it.",
            ],
            remedies: [retryOrOpen(step, act), act.resolve(step)],
          })),
      ];
    case "failed_after_pivot":
      return ["It failed after the point of no return", [afterPivot(saga, act)]];
  }
}

/** The saga's reason, less the failed undos that the findings have told of. @param {Instance} saga */
function background({ status, reason = "" }) {
  return status === "COMPENSATION_FAILED"
    ? reason.replace(/^not undone: .*?; the (rollback began)/s, "The $1")
    : reason;
}

/** @param {Instance} saga */
function waiting(saga) {
  const pending = saga.steps.filter((step) => step.result === "pending");
  if (pending.length > 0)
    return [
      "Waiting for the result of ",
      named(pending[0]),
      ", sent ",
      when(pending[0].sent_at),
      pending.length > 1 && `, and of ${number(pending.length - 1)} more`,
      ".",
    ];
  return saga.timers?.length ? "Waiting for a timer or an event." : "Waiting for an event.";
}

/** @param {Instance} saga @param {Actions} act */
export function diagnosis(saga, act) {
  const stuck = diagnose(saga, act);
  if (!stuck) {
    const moving = saga.status === "EXECUTING" || saga.status === "COMPENSATING";
    const lead = saga.status.startsWith("COMPENSAT") ? "Cause of the rollback: " : "";
    return [saga.reason && notice(toneOf(saga.status), lead, saga.reason), moving && notice("busy", waiting(saga))];
  }
  const [title, findings] = stuck;
  return h(
    `section.diagnosis.${toneOf(saga.status)}`,
    { "aria-label": "Why it is stuck" },
    h("h2", {}, title),
    findings
      .slice(0, findingsShown)
      .map(({ text, detail, remedies }) =>
        h("div.finding", {}, h("p", {}, text), detail && code(detail), h("div.controls", {}, remedies)),
      ),
    findings.length > findingsShown &&
      h(
        "div.controls",
        {},
        `And ${number(findings.length - findingsShown)} more. To send them all again:`,
        act.retry(),
      ),
    saga.block !== "fault" && h("p.reason", {}, background(saga)),
    session.caller?.role !== "admin" && muted(`Your token's role is ${session.caller?.role}, so some actions are off.`),
  );
}
