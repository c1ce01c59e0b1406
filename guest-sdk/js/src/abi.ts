// The JSON that crosses the sandbox's boundary, and what each style makes of a saga.

/** Names one saga instance. */
export interface Ref {
  readonly tenant: string;
  readonly name: string;
  readonly id: string;
}

/** A span such as `"250ms"`, `"30m"` or `"7d"`, or a number of milliseconds. */
export type Duration = string | number;

/** Routes events from the broker to instances. */
export interface Trigger {
  subject?: string;
  type?: string;
  /** The dotted path of the instance's id in the event. */
  correlation?: string;
  starts?: boolean;
}

/** What the runtime needs to know of a saga. */
export interface Description {
  name: string;
  version?: string;
  compensation?: "reverse" | "parallel";
  /** How long after its start an unfinished instance rolls back. */
  deadline?: Duration;
  triggers?: Trigger[];
}

/** The recorded time and randomness of one call. */
export interface Moment {
  readonly now: string;
  readonly seed: string;
}

export interface Event {
  readonly kind: "start" | "event" | "timer" | "result";
  readonly name: string;
  readonly payload?: unknown;
  readonly result?: "succeeded" | "failed" | "timed_out";
  readonly reason?: string;
  readonly subject?: string;
  readonly correlations?: readonly string[];
}

/** The step to undo. It has no output if its result is unknown. */
export interface DoneStep {
  readonly step: string;
  readonly kind: "effect" | "command" | "saga";
  readonly effect?: string;
  readonly aggregate_type?: string;
  readonly aggregate_id?: string;
  readonly saga?: string;
  readonly command_id: string;
  readonly payload: unknown;
  readonly result: "succeeded" | "unknown";
  readonly output?: unknown;
}

/** A call's input. Each export gets only its own one of `event`, `step` and `from`. */
export interface Input extends Moment {
  readonly saga: Ref;
  readonly state: unknown;
  readonly event: Event;
  readonly step: DoneStep;
  readonly from: { readonly version: string };
}

export type Mode = "compensatable" | "pivot" | "read_only";

/** The exports that take an input, as engine/engine.c numbers them. */
export const Export = { onEvent: 0, compensate: 1, migrate: 2 } as const;

/** A saga in any style: a project's default export. Its methods return the answer's JSON. */
export interface Saga {
  readonly description: Description;
  onEvent(input: Input, stateText: string, eventText: string): string;
  compensate(input: Input): string;
  migrate(input: Input): string;
}
