// Sagas as generators. `yield*` gives each step's output its own type.

import type { Duration, Saga } from "./abi.ts";
import { Future } from "./future.ts";
import { journaled, type WorkflowDescription } from "./journal.ts";
import type { Compensation, Operation } from "./operation.ts";
import { type Context, currentRun, type Message, type WaitOptions } from "./run.ts";

export * from "./index.ts";
export type { Context, Message, WaitOptions, WorkflowDescription };

/** Part of a saga. `yield*` runs it and gives its `Value`. */
export type Task<Value> = Generator<unknown, Value, unknown>;

type ValueOf<T> = T extends Task<infer Value> ? Value : never;

/** Makes a saga of `body`, whose return value is the saga's output. */
export function workflow<Input>(
  description: WorkflowDescription,
  body: (input: Input, context: Context) => Task<unknown>,
): Saga {
  return journaled(description, (run, input) => drive(body(input as Input, run)));
}

/** A step that changes nothing, and so needs no undo. */
export function* readOnly<Output>(tx: Operation<Output>): Task<Output> {
  return (yield currentRun().step(tx, "read_only")) as Output;
}

/** A step that `cx` undoes in a rollback. Without `cx` it is a {@link pivot}. */
export function* mutating<Output>(tx: Operation<Output>, cx?: Compensation<Output>): Task<Output> {
  return (yield currentRun().mutating(tx, cx)) as Output;
}

/** A step that can't be undone. Once it has succeeded, the saga no longer rolls back. */
export function* pivot<Output>(tx: Operation<Output>): Task<Output> {
  return (yield currentRun().step(tx, "pivot")) as Output;
}

export function* sleep(duration: Duration): Task<void> {
  yield currentRun().sleep(duration);
}

/** The payload of the next event called `name`, which may have come already. */
export function waitFor<Payload = unknown>(name: string): Task<Payload>;
export function waitFor<Payload = unknown>(
  name: string,
  options: WaitOptions,
): Task<Payload | undefined>;
export function* waitFor(name: string, options: WaitOptions = {}): Task<unknown> {
  return yield currentRun().wait([name], options, (message) => message.payload);
}

/** The next event that has one of `names`. */
export function waitForAny<Payload = unknown>(names: readonly string[]): Task<Message<Payload>>;
export function waitForAny<Payload = unknown>(
  names: readonly string[],
  options: WaitOptions,
): Task<Message<Payload> | undefined>;
export function* waitForAny(names: readonly string[], options: WaitOptions = {}): Task<unknown> {
  return yield currentRun().wait(names, options, (message) => message);
}

/** Announces an event. It is not a step: there is nothing to wait for or to undo. */
export function publish(name: string, payload?: unknown): void {
  currentRun().publish(name, payload);
}

/** Runs `tasks` side by side, and gives all their values or throws the first error. */
export function* all<const Tasks extends readonly Task<unknown>[]>(
  tasks: Tasks,
): Task<{ -readonly [I in keyof Tasks]: ValueOf<Tasks[I]> }> {
  const joined = new Future();
  const branches = tasks.map(drive);
  let left = branches.length;
  joined.cancel = () => branches.forEach((branch) => branch.cancel?.());
  for (const branch of branches) {
    branch.listen(({ ok, value }) => {
      if (!ok || --left === 0) joined.settle(ok, value);
    });
  }
  if (branches.length > 0) yield joined;
  return branches.map((branch) => branch.value) as never;
}

/**
 * Runs `tasks` side by side until the first one ends. The others stop where they
 * are: their timers and waits are cancelled, and their steps in flight go on.
 */
export function* race<const Tasks extends readonly Task<unknown>[]>(
  tasks: Tasks,
): Task<ValueOf<Tasks[number]>> {
  const first = new Future();
  const branches: Future[] = [];
  first.cancel = () => branches.forEach((branch) => branch.cancel?.());
  // After a winner nothing more starts: it could take an early event and drop it.
  for (const task of tasks) {
    if (first.settled) break;
    const branch = drive(task);
    branches.push(branch);
    branch.listen(({ ok, value }) => {
      first.cancel?.();
      first.settle(ok, value);
    });
  }
  return (yield first) as never;
}

/** Runs `task` now, and again whenever what it waits for has settled. */
function drive(task: Task<unknown>): Future {
  if (typeof task?.next !== "function" || !(Symbol.iterator in task)) {
    throw new TypeError('expected a generator; write function*, or import from "wasaga/ambient"');
  }
  const outcome = new Future();
  let awaited: Future | undefined;
  const resume = (last: Pick<Future, "ok" | "value">): void => {
    for (;;) {
      let next;
      try {
        next = last.ok ? task.next(last.value) : task.throw(last.value);
      } catch (error) {
        return outcome.settle(false, error);
      }
      if (next.done) return outcome.settle(true, next.value);
      // Thrown past the saga's code, whose catch clauses must not hide the mistake.
      if (!(next.value instanceof Future)) throw new TypeError("a step needs yield*, not yield");
      last = awaited = next.value as Future;
      if (!awaited.settled) return awaited.listen(resume);
    }
  };
  outcome.cancel = () => {
    if (awaited === undefined || awaited.settled) return;
    awaited.listener = undefined;
    awaited.cancel?.();
  };
  resume({ ok: true, value: undefined });
  return outcome;
}
