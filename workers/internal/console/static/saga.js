import { actionsOf } from "./actions.js";
import { get, sagaPath } from "./api.js";
import { diagnosis } from "./diagnosis.js";
import { h } from "./dom.js";
import { number, short, utc } from "./format.js";
import { history } from "./history.js";
import { card, endedStatuses, facts, heading, json, muted, sagaLink, statusPill, table, when } from "./parts.js";
import { href } from "./session.js";
import { timeline } from "./timeline.js";

const waitsShown = 20;

/** @param {Visit} visit @returns {View} */
export function sagaPage(visit) {
  const ref = { name: visit.params.get("name") ?? "", id: visit.params.get("id") ?? "" };
  const drawTimeline = timeline(visit);
  const transitions = history(ref, visit);
  /** @type {Instance} */
  let saga;
  return {
    title: `${ref.name} ${ref.id}`,
    async load() {
      saga = await get(sagaPath(ref), { raw: true });
      await transitions.load();
    },
    render() {
      const act = actionsOf(saga, visit);
      const live = !endedStatuses.includes(saga.status);
      const forward = live && !saga.status.startsWith("COMPENSAT");
      const pastPivot = saga.steps.some(
        (step) => step.mode === "pivot" && ["succeeded", "unknown"].includes(step.result),
      );
      return [
        heading(
          [
            h("a.crumb", { href: href("sagas", { name: saga.name }) }, saga.name),
            h("span.id", {}, saga.id),
            statusPill(saga.status),
          ],
          act.export(),
          forward && act.send(),
          live && [
            !saga.block && saga.status !== "COMPENSATION_FAILED" && act.pause(),
            saga.block !== "fault" && act.migrate(),
          ],
          forward && !pastPivot && act.cancel(),
          live && act.terminate(),
        ),
        facts([
          ["Started", utc(saga.started_at)],
          ["Changed", when(saga.updated_at)],
          [
            "Version",
            h("a.id", { href: href("module", { name: saga.name, version: saga.version }) }, short(saga.version)),
          ],
          ["Deadline", saga.deadline && when(saga.deadline)],
          ["Parent", saga.parent && sagaLink(saga.parent.saga, `${saga.parent.saga.name} ${saga.parent.saga.id}`)],
        ]),
        diagnosis(saga, act),
        drawTimeline(saga, act),
        waits(
          "Timers",
          (saga.timers ?? []).map(({ name, due }) => ({ what: name, at: due })),
          "Due",
        ),
        waits(
          "Held for the program",
          (saga.held ?? []).map(({ kind, name, at }) => ({ what: `${kind} ${name ?? ""}`, at })),
          "Came",
        ),
        transitions.render(saga),
        h(
          "div.pair",
          {},
          card("State", null, json(saga.state)),
          saga.output !== "null" && card("Output", null, json(saga.output)),
        ),
      ];
    },
  };
}

/** @param {string} title @param {{ what: string, at: string }[]} items @param {string} timeTitle */
function waits(title, items, timeTitle) {
  return (
    items.length > 0 &&
    card(
      title,
      items.length > waitsShown && muted(`The first ${waitsShown} of ${number(items.length)}`),
      table(items.slice(0, waitsShown), (item) => item.what, [
        ["Name", (item) => item.what, "wide"],
        [timeTitle, (item) => when(item.at), "number"],
      ]),
    )
  );
}
