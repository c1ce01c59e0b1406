// What every style shares. Each style's module exports all of it again.

export type { Description, DoneStep, Duration, Ref, Saga, Trigger } from "./abi.ts";
export { SagaFailure, StepError, fail } from "./failure.ts";
export { cameBy } from "./message.ts";
export type { Compensation, Operation, Retry, StepOptions, Undo } from "./operation.ts";
export { child, command, effect } from "./operation.ts";
