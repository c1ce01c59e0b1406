// Connects a saga to the engine. "wasaga build" puts this module first in the
// bundle, so that the globals are in place before the author's code loads.

import { Export, type Saga } from "./abi.ts";
import { engine, unhandledRejections } from "./engine.ts";
import { explain } from "./explain.ts";
import { installGlobals } from "./globals.ts";
import { answer, durationText, failureItem } from "./items.ts";
import { enter, now } from "./moment.ts";
import { warmShapes } from "./shapes.ts";

engine.explain = explain;
engine.now = now;
engine.rejected = (promise, reason, handled) => {
  if (handled) unhandledRejections.delete(promise);
  else unhandledRejections.set(promise, reason);
};
installGlobals();
warmShapes();

export function serve(saga: Saga): void {
  if (typeof saga?.onEvent !== "function") {
    throw new TypeError(
      "the default export is not a saga; export what workflow(), machine() or nodes().build() returns",
    );
  }
  // Promises of the top level settle before the snapshot, not in each call.
  engine.runJobs();
  for (const reason of unhandledRejections.values()) throw reason;

  engine.describe = () => {
    const { name, version, compensation, deadline, triggers } = saga.description;
    const limit = deadline === undefined ? undefined : durationText(deadline);
    return JSON.stringify({ abi: 1, name, version, compensation, deadline: limit, triggers });
  };
  engine.call = (kind, input, stateText, eventText) => {
    enter(input, false);
    try {
      if (kind === Export.onEvent) return saga.onEvent(input, stateText, eventText);
      return kind === Export.compensate ? saga.compensate(input) : saga.migrate(input);
    } catch (error) {
      return answer(undefined, [failureItem(error)]);
    }
  };
}
