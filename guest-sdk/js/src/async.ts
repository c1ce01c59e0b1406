// Sagas as async functions that pass their context to each step.

import type { Duration, Saga } from "./abi.ts";
import { Future } from "./future.ts";
import { journaled, type WorkflowDescription } from "./journal.ts";
import type { Compensation, Operation } from "./operation.ts";
import { type Context, type Message, Run, type WaitOptions } from "./run.ts";

export * from "./index.ts";
export type { Context, Message, WaitOptions, WorkflowDescription };

/** The sleeps and waits that {@link race} can cancel. */
const cancellable = new Map<unknown, Future>();

function runOf(context: Context): Run {
  if (context instanceof Run) return context;
  throw new TypeError('the first argument is not the context; pass it, or use "wasaga/ambient"');
}

function promised<Value>(future: Future<Value>): Promise<Value> {
  return new Promise((resolve, reject) => {
    future.listen(({ ok, value }) => (ok ? resolve : reject)(value as Value));
  });
}

function promisedWait<Value>(future: Future<Value>): Promise<Value> {
  const promise = promised(future);
  cancellable.set(promise, future);
  return promise;
}

/** Makes a saga of `body`, whose return value is the saga's output. */
export function workflow<Input>(
  description: WorkflowDescription,
  body: (context: Context, input: Input) => Promise<unknown>,
): Saga {
  return journaled(description, (run, input) => {
    const outcome = new Future();
    const promise = body(run, input as Input);
    if (typeof promise?.then !== "function") {
      throw new TypeError('expected a promise; write async, or import from "wasaga/generator"');
    }
    promise.then(
      (value) => outcome.settle(true, value),
      (error) => outcome.settle(false, error),
    );
    return outcome;
  });
}

/** A step that changes nothing, and so needs no undo. */
export function readOnly<Output>(context: Context, tx: Operation<Output>): Promise<Output> {
  return promised(runOf(context).step(tx, "read_only"));
}

/** A step that `cx` undoes in a rollback. Without `cx` it is a {@link pivot}. */
export function mutating<Output>(
  context: Context,
  tx: Operation<Output>,
  cx?: Compensation<Output>,
): Promise<Output> {
  return promised(runOf(context).mutating(tx, cx));
}

/** A step that can't be undone. Once it has succeeded, the saga no longer rolls back. */
export function pivot<Output>(context: Context, tx: Operation<Output>): Promise<Output> {
  return promised(runOf(context).step(tx, "pivot"));
}

export function sleep(context: Context, duration: Duration): Promise<void> {
  return promisedWait(runOf(context).sleep(duration));
}

/** The payload of the next event called `name`, which may have come already. */
export function waitFor<Payload = unknown>(context: Context, name: string): Promise<Payload>;
export function waitFor<Payload = unknown>(
  context: Context,
  name: string,
  options: WaitOptions,
): Promise<Payload | undefined>;
export function waitFor(context: Context, name: string, options: WaitOptions = {}) {
  return promisedWait(runOf(context).wait([name], options, (message) => message.payload));
}

/** The next event that has one of `names`. */
export function waitForAny<Payload = unknown>(
  context: Context,
  names: readonly string[],
): Promise<Message<Payload>>;
export function waitForAny<Payload = unknown>(
  context: Context,
  names: readonly string[],
  options: WaitOptions,
): Promise<Message<Payload> | undefined>;
export function waitForAny(context: Context, names: readonly string[], options: WaitOptions = {}) {
  return promisedWait(runOf(context).wait(names, options, (message) => message));
}

/** Announces an event. It is not a step: there is nothing to wait for or to undo. */
export function publish(context: Context, name: string, payload?: unknown): void {
  runOf(context).publish(name, payload);
}

/** `Promise.race`, which also cancels the sleeps and waits among `promises` that lose. */
export async function race<const Promises extends readonly Promise<unknown>[]>(
  promises: Promises,
): Promise<Awaited<Promises[number]>> {
  const winner = await Promise.race(
    promises.map((promise, place) => {
      const won = () => place;
      return promise.then(won, won);
    }),
  );
  for (const promise of promises) {
    if (promise !== promises[winner]) cancellable.get(promise)?.cancel?.();
  }
  return promises[winner] as Promise<Awaited<Promises[number]>>;
}
