// All test sagas as one, which picks by the instance's name: the unit tests run
// it on Node.js, and internal/sdktest/js on the real engine.

import type { Saga } from "wasaga";
import * as ambient from "./ambient.ts";
import * as explicit from "./async.ts";
import * as generator from "./generator.ts";
import * as machine from "./machine.ts";
import * as sandbox from "./sandbox.ts";

const groups: Record<string, Record<string, Saga>> = {
  ambient,
  async: explicit,
  generator,
  machine,
  sandbox,
};

function pick({ saga }: { saga: { name: string } }): Saga {
  const [group = "", name = ""] = saga.name.split(".");
  return groups[group]?.[name] as Saga;
}

export default {
  description: { name: "all", version: "2", deadline: 90_000 },
  onEvent: (input, state, event) => pick(input).onEvent(input, state, event),
  compensate: (input) => pick(input).compensate(input),
  migrate: (input) => pick(input).migrate(input),
} satisfies Saga;
