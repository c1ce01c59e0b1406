// Work items and answers as JSON. An item is written when it is asked for, so a
// later change to its payload does not reach it.

import type { Duration, Mode } from "./abi.ts";
import { SagaFailure } from "./failure.ts";
import { stringify } from "./engine.ts";
import { type Operation, stepName, type Undo, uniqueName } from "./operation.ts";

export function durationText(duration: Duration): string {
  return typeof duration === "number" ? `${Math.max(0, Math.ceil(duration))}ms` : duration;
}

function optionalDuration(duration: Duration | undefined): string | undefined {
  return duration === undefined ? undefined : durationText(duration);
}

export function stepItem(operation: Operation, step: string, mode: Mode): string {
  const { kind, target, payload, options } = operation;
  const item: Record<string, unknown> =
    kind === "command"
      ? { kind, step, aggregate_type: target, aggregate_id: operation.aggregateId, payload }
      : { kind, step, [kind]: target, payload };
  if (mode !== "compensatable") item.mode = mode;
  if (options.timeout !== undefined) item.timeout = durationText(options.timeout);
  if (options.retry !== undefined) {
    const { attempts, initial, max } = options.retry;
    item.retry = { attempts, initial: optionalDuration(initial), max: optionalDuration(max) };
  }
  if (options.catch) item.catch = true;
  return stringify(item);
}

/** Whether {@link stepItem} wrote `item`. */
export function isStepItem(item: string): boolean {
  return /^\{"kind":"(?:effect|command|saga)"/.test(item);
}

export function undoItems(undo: Undo): string[] {
  const used = new Map<string, number>();
  return [undo ?? []]
    .flat()
    .map((operation) =>
      stepItem(operation, uniqueName(used, stepName(operation)), "compensatable"),
    );
}

export function timerItem(name: string, after: Duration): string {
  if (after === undefined) throw new TypeError('a timer needs a duration; give one such as "30m"');
  return stringify({ kind: "timer", name, after: durationText(after) });
}

export function cancelTimerItem(name: string): string {
  return stringify({ kind: "cancel_timer", name });
}

export function publishItem(name: string, payload: unknown): string {
  return stringify({ kind: "publish", name, payload });
}

export function completeItem(payload: unknown): string {
  return stringify({ kind: "complete", payload });
}

export function failItem(reason: string): string {
  return stringify({ kind: "fail", reason });
}

/** The item for an uncaught {@link SagaFailure}. Any other error is thrown on, to trap. */
export function failureItem(error: unknown): string {
  if (error instanceof SagaFailure) return failItem(error.message);
  throw error;
}

/** A call's answer. Without `stateText` the state stays. */
export function answer(stateText: string | undefined, items: readonly string[]): string {
  const head = stateText === undefined ? "{" : '{"new_state":' + stateText + ",";
  return head + '"work_items":[' + items.join(",") + "]}";
}
