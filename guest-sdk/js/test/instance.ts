// Runs the sagas of test/sagas on Node.js, with a stand-in for engine/engine.c.

import { createContext, runInContext, Script } from "node:vm";
import { buildSync } from "esbuild";
import { Export, type Input } from "../src/abi.ts";
import type { Engine } from "../src/engine.ts";

const bundle = buildSync({
  stdin: {
    contents: `import { serve } from "../src/runtime.ts"; import saga from "./sagas/saga.ts"; serve(saga);`,
    resolveDir: import.meta.dirname,
  },
  bundle: true,
  write: false,
});
const script = new Script(bundle.outputFiles[0]?.text ?? "");

/** Each call gets a new context, as it gets a pristine instance in the sandbox. */
function freshEngine(): Engine {
  const engine = {
    log() {},
    stringify: JSON.stringify,
    runJobs: () => void runInContext("", context),
  };
  const context = createContext({ __wasaga: engine }, { microtaskMode: "afterEvaluate" });
  script.runInContext(context);
  return engine as unknown as Engine;
}

export class Instance {
  state: unknown = null;

  constructor(public name: string) {}

  private call(kind: number, rest: Record<string, unknown>): unknown[] {
    const saga = { tenant: "", name: this.name, id: "id-1" };
    const moment = { now: "2026-01-01T00:00:00Z", seed: "9f2c4e7a1b3d5f60" };
    const input = structuredClone({ saga, ...moment, state: this.state, ...rest }) as Input;
    const text = freshEngine().call(
      kind,
      input,
      JSON.stringify(this.state),
      JSON.stringify(rest.event),
    );
    const output = JSON.parse(text) as { new_state?: unknown; work_items: unknown[] };
    if ("new_state" in output) this.state = output.new_state;
    return output.work_items;
  }

  start(payload: unknown = null): unknown[] {
    return this.call(Export.onEvent, { event: { kind: "start", name: "", payload } });
  }

  send(name: string, payload: unknown = null): unknown[] {
    return this.call(Export.onEvent, { event: { kind: "event", name, payload } });
  }

  sendOn(subject: string, correlation: string, name: string, payload: unknown): unknown[] {
    const event = { kind: "event", name, payload, subject, correlations: [correlation] };
    return this.call(Export.onEvent, { event });
  }

  fire(name: string): unknown[] {
    return this.call(Export.onEvent, { event: { kind: "timer", name, payload: null } });
  }

  succeed(name: string, payload: unknown = null): unknown[] {
    return this.call(Export.onEvent, {
      event: { kind: "result", name, payload, result: "succeeded" },
    });
  }

  refuse(name: string, reason: string, result = "failed"): unknown[] {
    return this.call(Export.onEvent, { event: { kind: "result", name, result, reason } });
  }

  undo(step: string, output?: unknown): unknown[] {
    const result = output === undefined ? "unknown" : "succeeded";
    return this.call(Export.compensate, { step: { step, result, output } });
  }

  migrate(name: string): unknown[] {
    this.name = name;
    return this.call(Export.migrate, { from: { version: "1" } });
  }
}

/** The work item of an effect that has the default step name. */
export function effectItem(effect: string, rest: object = {}): object {
  return { kind: "effect", step: effect, effect, ...rest };
}
