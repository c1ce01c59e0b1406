// Sagas as async functions whose steps find their context by themselves.

import type { Duration, Saga } from "./abi.ts";
import * as explicit from "./async.ts";
import type { WorkflowDescription } from "./journal.ts";
import type { Compensation, Operation } from "./operation.ts";
import { type Context, currentRun, type Message, type WaitOptions } from "./run.ts";

export { race } from "./async.ts";
export * from "./index.ts";
export type { Context, Message, WaitOptions, WorkflowDescription };

/** Makes a saga of `body`, whose return value is the saga's output. */
export function workflow<Input>(
  description: WorkflowDescription,
  body: (input: Input) => Promise<unknown>,
): Saga {
  return explicit.workflow(description, (_, input: Input) => body(input));
}

/** The context of the saga that is running. */
export function context(): Context {
  return currentRun();
}

/** A step that changes nothing, and so needs no undo. */
export function readOnly<Output>(tx: Operation<Output>): Promise<Output> {
  return explicit.readOnly(currentRun(), tx);
}

/** A step that `cx` undoes in a rollback. Without `cx` it is a {@link pivot}. */
export function mutating<Output>(
  tx: Operation<Output>,
  cx?: Compensation<Output>,
): Promise<Output> {
  return explicit.mutating(currentRun(), tx, cx);
}

/** A step that can't be undone. Once it has succeeded, the saga no longer rolls back. */
export function pivot<Output>(tx: Operation<Output>): Promise<Output> {
  return explicit.pivot(currentRun(), tx);
}

export function sleep(duration: Duration): Promise<void> {
  return explicit.sleep(currentRun(), duration);
}

/** The payload of the next event called `name`, which may have come already. */
export function waitFor<Payload = unknown>(name: string): Promise<Payload>;
export function waitFor<Payload = unknown>(
  name: string,
  options: WaitOptions,
): Promise<Payload | undefined>;
export function waitFor(name: string, options: WaitOptions = {}) {
  return explicit.waitFor(currentRun(), name, options);
}

/** The next event that has one of `names`. */
export function waitForAny<Payload = unknown>(names: readonly string[]): Promise<Message<Payload>>;
export function waitForAny<Payload = unknown>(
  names: readonly string[],
  options: WaitOptions,
): Promise<Message<Payload> | undefined>;
export function waitForAny(names: readonly string[], options: WaitOptions = {}) {
  return explicit.waitForAny(currentRun(), names, options);
}

/** Announces an event. It is not a step: there is nothing to wait for or to undo. */
export function publish(name: string, payload?: unknown): void {
  currentRun().publish(name, payload);
}
