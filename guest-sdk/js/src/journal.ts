// Straight-line sagas. A sandbox keeps no stack between calls, so the state is a
// journal of inputs, and each call runs the code again from its start over them.

import type { Description, Event, Input, Moment, Saga } from "./abi.ts";
import { engine, unhandledRejections } from "./engine.ts";
import type { Future } from "./future.ts";
import { answer, completeItem, failItem, failureItem, isStepItem, undoItems } from "./items.ts";
import { enter } from "./moment.ts";
import { Run, setCurrentRun } from "./run.ts";

export interface WorkflowDescription extends Description {
  /** The events to keep until the code waits for them; others are ignored. By default, all. */
  events?: readonly string[];
}

/** One input, and what the code asked for in answer. */
interface Entry extends Moment {
  readonly event: Event;
  readonly asked: string;
}

/** Starts the author's function, and gives its outcome. */
type Launch = (run: Run, input: unknown) => Future;

class DivergenceError extends Error {
  override name = "DivergenceError";

  constructor(problem: string) {
    super(
      `${problem}; leave the instance on the version that started it, or keep the steps that it has taken as they were`,
    );
  }
}

function journalOf({ state }: Input): readonly Entry[] {
  const journal = (state as { journal?: Entry[] } | null)?.journal;
  if (journal?.[0]?.event?.kind !== "start") {
    throw new DivergenceError("the state is not the journal of a straight-line JavaScript saga");
  }
  return journal;
}

function label({ kind, name }: Event): string {
  return kind === "start" ? "the start" : `the ${kind} "${name}"`;
}

/** The author's code, taken through inputs one at a time. */
class Execution {
  readonly run: Run;
  private readonly launch: Launch;
  private outcome: Future | undefined = undefined;
  ended = false;

  constructor(launch: Launch, input: Input, start: Event) {
    this.launch = launch;
    this.run = new Run(input.saga, start.name, start.subject);
    setCurrentRun(this.run);
  }

  /** Runs the code until it waits again. False means that it had no use for `event`. */
  advance(event: Event): boolean {
    const run = this.run;
    run.asked = "";
    if (this.outcome === undefined) this.outcome = this.launch(run, event.payload ?? null);
    else if (this.ended || !run.deliver(event)) return false;
    engine.runJobs();

    if (this.outcome.settled) {
      this.end(this.outcome.ok, this.outcome.value);
    } else if (run.isStuck()) {
      for (const reason of unhandledRejections.values()) throw reason;
      throw new Error(
        "the saga awaits a promise that nothing can settle; await only steps, sleep() and waitFor()",
      );
    }
    return true;
  }

  private end(ok: boolean, value: unknown): void {
    this.ended = true;
    if (ok && unhandledRejections.size > 0) {
      // A failure that the code never looked at must not pass for success.
      return this.end(false, unhandledRejections.values().next().value);
    }
    const item = ok ? completeItem(value) : failureItem(value);
    // Sending this call's steps would only give the rollback more to undo.
    if (!ok) this.run.items = this.run.items?.filter((other) => !isStepItem(other));
    this.run.items?.push(item);
    this.run.note(ok ? "complete" : "fail");
  }

  replay(entry: Entry): void {
    enter(entry, true);
    if (!this.advance(entry.event)) {
      throw new DivergenceError(`the code no longer waits for ${label(entry.event)}`);
    }
    const before = entry.asked;
    const now = this.run.asked;
    if (before !== now) {
      throw new DivergenceError(
        `after ${label(entry.event)} the code asks for [${now}] but the journal has [${before}]`,
      );
    }
  }
}

function replayAll(launch: Launch, input: Input): Execution {
  const journal = journalOf(input);
  const execution = new Execution(launch, input, (journal[0] as Entry).event);
  for (let i = 0; i < journal.length; i++) execution.replay(journal[i] as Entry);
  return execution;
}

export function journaled(description: WorkflowDescription, launch: Launch): Saga {
  if (typeof description?.name !== "string") {
    throw new TypeError('a workflow needs a name; write workflow({ name: "order" }, function)');
  }
  return {
    description,

    onEvent(input, stateText, eventText) {
      const { event } = input;
      if (event.kind === "event" && description.events?.includes(event.name) === false) {
        return answer(undefined, []);
      }
      const starts = event.kind === "start" && (input.state ?? null) === null;
      const execution = starts ? new Execution(launch, input, event) : replayAll(launch, input);
      execution.run.items = [];
      enter(input, false);
      if (!execution.advance(event)) return answer(undefined, []);

      // The journal grows as text: no digit changes, and the code can't alter its past.
      const past = starts ? '{"journal":[' : stateText.slice(0, stateText.lastIndexOf("]")) + ",";
      const asked = engine.stringify(execution.run.asked);
      const entry = `{"now":"${input.now}","seed":"${input.seed}","event":${eventText},"asked":${asked}}`;
      return answer(past + entry + "]}", execution.run.items);
    },

    compensate(input) {
      const { step } = input;
      const journal = journalOf(input);
      const execution = new Execution(launch, input, (journal[0] as Entry).event);
      // The replay stops at the step, so the undo sees variables as they were then.
      for (const entry of journal) {
        execution.replay(entry);
        const cx = execution.run.compensations.get(step.step);
        if (cx === undefined) continue;
        setCurrentRun(undefined);
        enter(input, false);
        return answer(undefined, undoItems(typeof cx === "function" ? cx(step.output, step) : cx));
      }
      throw new DivergenceError(`the code has no compensation for the step "${step.step}"`);
    },

    // This version can take an instance over if it would have done the same so far.
    migrate(input) {
      try {
        if ((input.state ?? null) !== null) replayAll(launch, input);
        return answer(undefined, []);
      } catch (error) {
        if (error instanceof DivergenceError) return answer(undefined, [failItem(error.message)]);
        throw error;
      }
    },
  };
}
