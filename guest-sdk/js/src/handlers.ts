// A state machine as handlers: the ABI with types, and no replay.

import type { Description, DoneStep, Input, Saga } from "./abi.ts";
import { answer, undoItems } from "./items.ts";
import { stringify } from "./engine.ts";
import { type Message, messageOf } from "./message.ts";
import type { Undo } from "./operation.ts";
import { Recorder, type Turn } from "./turn.ts";

/** How a step ended. Only a step with the option `catch` gets here without having succeeded. */
export interface StepResult {
  readonly step: string;
  readonly result: "succeeded" | "failed" | "timed_out";
  readonly output: unknown;
  /** Why it failed or timed out; else empty. */
  readonly reason: string;
}

/** Reacts to an input. It changes `state` in place, or returns the next one. */
type Handler<State, What> = (turn: Turn, state: State, what: What) => State | void;

/** An input without a handler is ignored. */
export interface Handlers<State, Start> {
  /** Gives the first state. `trigger` is the type of the event that started the saga, or empty. */
  start(turn: Turn, input: Start, trigger: string, subject?: string): State;
  onResult?: Handler<NoInfer<State>, StepResult>;
  onEvent?: Handler<NoInfer<State>, Message>;
  onTimer?: Handler<NoInfer<State>, string>;
  /** Gives the work that undoes `step`. It may change `state`, and use `turn.publish` and `turn.fail`. */
  compensate?(turn: Turn, state: NoInfer<State>, step: DoneStep): Undo | void;
  /** Turns the state of the version labelled `from` into this one's. Without it the state stays. */
  migrate?(state: unknown, from: string): NoInfer<State>;
}

/** Makes a saga of `handlers`. Its state must be JSON data. */
export function machine<State, Start = unknown>(
  description: Description,
  handlers: Handlers<State, Start>,
): Saga {
  function react(turn: Turn, input: Input): State | void {
    const state = input.state as State;
    const { kind, name, payload = null, result = "succeeded", reason = "" } = input.event;
    switch (kind) {
      case "start":
        return handlers.start(turn, payload as Start, name, input.event.subject);
      case "result":
        return handlers.onResult?.(turn, state, { step: name, result, output: payload, reason });
      case "event":
        return handlers.onEvent?.(turn, state, messageOf(input.event));
      case "timer":
        return handlers.onTimer?.(turn, state, name);
    }
  }

  return {
    description,

    onEvent(input) {
      const turn = new Recorder(input.saga);
      const next = synchronous(react(turn, input));
      return answer(stringify(next === undefined ? input.state : next), turn.items);
    },

    compensate(input) {
      if (handlers.compensate === undefined) {
        throw new Error(
          `the step "${input.step.step}" must be undone; add a compensate handler, or use turn.readOnly or turn.pivot`,
        );
      }
      const turn = new Recorder(input.saga);
      const undo = synchronous(handlers.compensate(turn, input.state as State, input.step));
      return answer(stringify(input.state), [...undoItems(undo ?? undefined), ...turn.items]);
    },

    migrate({ state, from }) {
      if (handlers.migrate === undefined) return answer(undefined, []);
      return answer(stringify(synchronous(handlers.migrate(state, from.version))), []);
    },
  };
}

/** A promise would be saved as `{}`, and what follows its first `await` would never run. */
export function synchronous<Value>(value: Value): Value {
  if (value instanceof Promise) {
    throw new TypeError(
      "a state machine's functions can't be async; use \"wasaga/ambient\" to await",
    );
  }
  return value;
}
