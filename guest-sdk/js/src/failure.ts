import type { Event } from "./abi.ts";

/**
 * Rolls the saga back if nothing catches it. Any other uncaught error is taken
 * for a bug: the saga is suspended, and goes on once a mended version is in place.
 */
export class SagaFailure extends Error {
  override name = "SagaFailure";
}

/** The failure or timeout of a step that has the option `catch`. */
export class StepError extends SagaFailure {
  override name = "StepError";
  readonly step: string;
  /** After `timed_out` the step may have happened. */
  readonly result: "failed" | "timed_out";
  readonly reason: string;
  /** What came with the refusal, or null. */
  readonly payload: unknown;

  constructor({ name, result, reason = "", payload = null }: Event) {
    const what = result === "timed_out" ? "timed out" : "failed";
    super(`step "${name}" ${what}${reason && `: ${reason}`}`);
    this.step = name;
    this.result = result === "timed_out" ? result : "failed";
    this.reason = reason;
    this.payload = payload;
  }
}

/** Throws a {@link SagaFailure}. */
export function fail(reason: string): never {
  throw new SagaFailure(reason);
}
