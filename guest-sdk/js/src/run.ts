// One run of a straight-line saga's code: what it has asked for and what it waits for.

import type { Duration, Event, Mode, Ref, Trigger } from "./abi.ts";
import { StepError } from "./failure.ts";
import { Future } from "./future.ts";
import { cancelTimerItem, publishItem, stepItem, timerItem } from "./items.ts";
import { fits, type Message, messageOf } from "./message.ts";
import { type Compensation, type Operation, stepName, uniqueName } from "./operation.ts";

/** What a straight-line saga knows of itself. */
export interface Context {
  readonly saga: Ref;
  /** The type of the event that started it; empty for a start over HTTP. */
  readonly trigger: string;
  /** Where that event was published, without the tenant's prefix. */
  readonly subject?: string | undefined;
}

export interface WaitOptions {
  /** Gives up after this long, with the result undefined. */
  timeout?: Duration;
  /** Takes only the events that came by this trigger. List it in the description too. */
  on?: Trigger;
}

export type { Message };

interface Waiter {
  takes(message: Message): boolean;
  receive(message: Message): void;
}

export class Run implements Context {
  readonly saga: Ref;
  readonly trigger: string;
  readonly subject: string | undefined;
  /** What the code has asked for since the last input, in the journal's words. */
  asked = "";
  /** The same as work items; undefined in a replay, where they were sent long ago. */
  items: string[] | undefined = undefined;
  readonly compensations = new Map<string, Compensation<unknown>>();

  private readonly names = new Map<string, number>();
  /** Steps in flight and timers that are set. */
  private readonly steps = new Map<string, Future>();
  private readonly timers = new Map<string, Future>();
  private timerCount = 0;
  private waiters: Waiter[] = [];
  /** Events that nothing has waited for yet, oldest first. */
  private readonly early: { message: Message; arrival: number }[] = [];
  private arrivals = 0;

  constructor(saga: Ref, trigger: string, subject?: string) {
    this.saga = saga;
    this.trigger = trigger;
    this.subject = subject;
  }

  note(request: string): void {
    this.asked = this.asked === "" ? request : this.asked + ", " + request;
  }

  step<Output>(tx: Operation<Output>, mode: Mode, cx?: Compensation<Output>): Future<Output> {
    const name = uniqueName(this.names, stepName(tx));
    if (cx !== undefined) {
      // A wrong undo must show now, not in the middle of a rollback.
      if (typeof cx !== "function") [cx].flat().forEach(stepName);
      this.compensations.set(name, cx as Compensation<unknown>);
    }
    this.items?.push(stepItem(tx, name, mode));
    this.note(`${name}: ${mode} ${tx.kind} ${tx.target}`);
    const future = new Future<Output>();
    this.steps.set(name, future);
    return future;
  }

  /** Without `cx` the step can't be undone, which makes it a pivot. */
  mutating<Output>(tx: Operation<Output>, cx?: Compensation<Output>): Future<Output> {
    return this.step(tx, cx === undefined ? "pivot" : "compensatable", cx);
  }

  publish(name: string, payload: unknown): void {
    this.items?.push(publishItem(name, payload));
    this.note("publish " + name);
  }

  sleep(duration: Duration, purpose = "sleep"): Future<void> {
    const name = `${purpose}#${++this.timerCount}`;
    const future = new Future<void>();
    this.items?.push(timerItem(name, duration));
    this.note("timer " + name);
    this.timers.set(name, future);
    future.cancel = () => {
      if (!this.timers.delete(name)) return;
      this.items?.push(cancelTimerItem(name));
      this.note("cancel_timer " + name);
    };
    return future;
  }

  /** Takes the oldest event that has one of `names`, and settles with `pick` of it. */
  wait<Value>(
    names: readonly string[],
    { timeout, on }: WaitOptions,
    pick: (message: Message) => unknown,
  ): Future<Value> {
    const future = new Future<Value>();
    const takes = (message: Message) => fits(message, names, on);
    const place = this.early.findIndex(({ message }) => takes(message));
    const [kept] = place < 0 ? [] : this.early.splice(place, 1);
    if (kept !== undefined) {
      future.settle(true, pick(kept.message));
      // A wait that loses a race puts its event back.
      future.cancel = () => {
        future.cancel = undefined;
        this.early.push(kept);
        this.early.sort((a, b) => a.arrival - b.arrival);
      };
      return future;
    }
    const timer = timeout === undefined ? undefined : this.sleep(timeout, "timeout");
    const cancel = () => {
      this.waiters = this.waiters.filter((other) => other !== waiter);
      timer?.cancel?.();
    };
    const end = (value: unknown) => {
      cancel();
      future.settle(true, value);
    };
    const waiter: Waiter = { takes, receive: (message) => end(pick(message)) };
    this.waiters.push(waiter);
    timer?.listen(() => end(undefined));
    future.cancel = cancel;
    return future;
  }

  /** Hands an input to the code that waits for it. False means that nothing does, or ever will. */
  deliver(event: Event): boolean {
    const { kind, name, payload = null } = event;
    if (kind === "event") {
      const message = messageOf(event);
      const waiter = this.waiters.find((waiter) => waiter.takes(message));
      if (waiter === undefined) this.early.push({ message, arrival: this.arrivals++ });
      else waiter.receive(message);
      return true;
    }
    const pending = kind === "result" ? this.steps : kind === "timer" ? this.timers : undefined;
    const future = pending?.get(name);
    if (pending === undefined || future === undefined) return false;
    pending.delete(name);
    if (kind === "timer") future.settle(true, undefined);
    else if (event.result === "succeeded") future.settle(true, payload);
    else future.settle(false, new StepError(event));
    return true;
  }

  /** Whether no input could wake the code. */
  isStuck(): boolean {
    return this.steps.size === 0 && this.timers.size === 0 && this.waiters.length === 0;
  }
}

let current: Run | undefined;

/** A sandbox runs one saga at a time, so the ambient context is a variable and can't be lost. */
export function setCurrentRun(run: Run | undefined): void {
  current = run;
}

export function currentRun(): Run {
  if (current === undefined) {
    throw new Error(
      "this works only inside a workflow's function; a compensation returns effect(...) as it is",
    );
  }
  return current;
}
