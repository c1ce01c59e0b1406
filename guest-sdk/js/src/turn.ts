import type { Duration, Mode, Ref } from "./abi.ts";
import * as items from "./items.ts";
import { type Operation, stepName } from "./operation.ts";

/** One call of a state machine. It gathers what the handler asks for. */
export interface Turn {
  readonly saga: Ref;
  /** A step that changes nothing. A step's name must be unique in its instance. */
  readOnly(tx: Operation): void;
  /** A step that `compensate` undoes in a rollback. */
  mutating(tx: Operation): void;
  /** A step that can't be undone. Once it has succeeded, the saga no longer rolls back. */
  pivot(tx: Operation): void;
  setTimer(name: string, after: Duration): void;
  cancelTimer(name: string): void;
  publish(name: string, payload?: unknown): void;
  complete(output?: unknown): void;
  /** Starts the rollback. */
  fail(reason: string): void;
}

export class Recorder implements Turn {
  readonly saga: Ref;
  readonly items: string[] = [];

  constructor(saga: Ref) {
    this.saga = saga;
  }

  private step(tx: Operation, mode: Mode): void {
    this.items.push(items.stepItem(tx, stepName(tx), mode));
  }

  readOnly(tx: Operation): void {
    this.step(tx, "read_only");
  }

  mutating(tx: Operation): void {
    this.step(tx, "compensatable");
  }

  pivot(tx: Operation): void {
    this.step(tx, "pivot");
  }

  setTimer(name: string, after: Duration): void {
    this.items.push(items.timerItem(name, after));
  }

  cancelTimer(name: string): void {
    this.items.push(items.cancelTimerItem(name));
  }

  publish(name: string, payload?: unknown): void {
    this.items.push(items.publishItem(name, payload));
  }

  complete(output?: unknown): void {
    this.items.push(items.completeItem(output));
  }

  fail(reason: string): void {
    this.items.push(items.failItem(reason));
  }
}
