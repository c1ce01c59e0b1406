// Descriptions of outside work. The runtime does the work; a saga only asks.

import type { DoneStep, Duration } from "./abi.ts";

/** Overrides the effect's retry policy, field by field. */
export interface Retry {
  attempts?: number;
  initial?: Duration;
  max?: Duration;
}

export interface StepOptions {
  /** The step's name; by default that of the effect, aggregate type or saga. */
  step?: string;
  /** Covers all attempts. */
  timeout?: Duration;
  retry?: Retry;
  /** Hands a failure or timeout to the saga's code, in place of rolling back. */
  catch?: boolean;
}

declare const output: unique symbol;

/** Work that a step can do, and that answers with an `Output`. */
export interface Operation<Output = unknown> {
  readonly kind: "effect" | "command" | "saga";
  readonly target: string;
  readonly aggregateId?: string;
  readonly payload: unknown;
  readonly options: StepOptions;
  /** Only carries the type. */
  readonly [output]?: Output;
}

/** The work that undoes a step: one operation, several, or none. */
export type Undo = Operation | readonly Operation[] | undefined;

/** An undo, or a function that makes it. `output` is undefined if the step's result is unknown. */
export type Compensation<Output> =
  Operation | readonly Operation[] | ((output: Output | undefined, step: DoneStep) => Undo);

/** A call of the effect `name`, which a provider or an outside worker runs. */
export function effect<Output = unknown>(
  name: string,
  payload?: unknown,
  options: StepOptions = {},
): Operation<Output> {
  return { kind: "effect", target: name, payload, options };
}

/** A command to an aggregate. */
export function command<Output = unknown>(
  aggregateType: string,
  aggregateId: string,
  payload?: unknown,
  options: StepOptions = {},
): Operation<Output> {
  return { kind: "command", target: aggregateType, aggregateId, payload, options };
}

/** A run of another saga, whose output is the step's. */
export function child<Output = unknown>(
  saga: string,
  input?: unknown,
  options: StepOptions = {},
): Operation<Output> {
  return { kind: "saga", target: saga, payload: input, options };
}

/** The name that `operation` asks for as a step. */
export function stepName(operation: Operation): string {
  if (typeof operation?.target !== "string") {
    throw new TypeError(
      'a step is described, not called; pass effect("name", payload), command(...) or child(...)',
    );
  }
  return operation.options.step ?? operation.target;
}

/** Gives `name` the first time that `used` sees it, then `name#2`, `name#3` and so on. */
export function uniqueName(used: Map<string, number>, name: string): string {
  const count = (used.get(name) ?? 0) + 1;
  used.set(name, count);
  return count === 1 ? name : uniqueName(used, `${name}#${count}`);
}
