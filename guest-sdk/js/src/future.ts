/** A result that may come in a later call. Unlike a promise, it calls its one listener at once. */
export class Future<Value = unknown> {
  settled = false;
  ok = false;
  /** The value if `ok`, else the error. */
  value: unknown = undefined;
  listener: ((future: Future<Value>) => void) | undefined = undefined;
  /** Gives up what the future waits for, where that is possible. */
  cancel: (() => void) | undefined = undefined;

  /** Only the first outcome counts. */
  settle(ok: boolean, value: unknown): void {
    if (this.settled) return;
    this.settled = true;
    this.ok = ok;
    this.value = value;
    this.listener?.(this);
  }

  listen(listener: (future: Future<Value>) => void): void {
    if (this.settled) listener(this);
    else this.listener = listener;
  }
}
