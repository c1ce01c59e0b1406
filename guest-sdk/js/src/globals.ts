// The globals that stand for the outside world. The build adds the rest, from standard/.

import { engine } from "./engine.ts";
import { show } from "./explain.ts";
import { isReplaying, now, random, randomUUID } from "./moment.ts";

const USE_EFFECT = 'call the outside world with a step, such as readOnly(effect("name", payload))';
const USE_SLEEP = "wait with sleep(), or with setTimer() in a state machine";

/** What a saga can't use, and what to do in its place. */
const DENIED = {
  fetch: USE_EFFECT,
  XMLHttpRequest: USE_EFFECT,
  WebSocket: USE_EFFECT,
  EventSource: USE_EFFECT,
  setTimeout: USE_SLEEP,
  setInterval: USE_SLEEP,
  setImmediate: USE_SLEEP,
  clearTimeout: USE_SLEEP,
  clearInterval: USE_SLEEP,
  clearImmediate: USE_SLEEP,
};

function denied(name: string, remedy: string): () => never {
  // Not an arrow function, so that `new` gets the message too.
  return function () {
    throw new Error(`${name} is not available in a saga; ${remedy}`);
  };
}

function log(...values: unknown[]): void {
  // The call that first ran this code has logged the line.
  if (isReplaying()) return;
  let head = show(values.length > 0 ? values.shift() : "");
  head = head.replace(/%[sdifjoO]/g, (mark) => (values.length > 0 ? show(values.shift()) : mark));
  engine.log([head, ...values.map((value) => show(value))].join(" ") + "\n");
}

export function installGlobals(): void {
  Math.random = random;
  // JSON.stringify writes a bigint as a number, as payloads have it.
  Object.defineProperty(BigInt.prototype, "toJSON", {
    configurable: true,
    writable: true,
    value(this: bigint): unknown {
      return (JSON as JSON & { rawJSON(text: string): unknown }).rawJSON(this.toString());
    },
  });
  Object.assign(Error, { stackTraceLimit: 30 }); // The SDK's hidden frames count too.
  const globals: Record<string, unknown> = {
    console: { log, info: log, warn: log, error: log, debug: log, trace: log, dir: log },
    crypto: {
      randomUUID,
      getRandomValues: denied(
        "crypto.getRandomValues",
        "use crypto.randomUUID() or nanoid/non-secure for an id, and get a secret from an effect",
      ),
    },
    performance: { now, timeOrigin: 0 },
  };
  for (const [name, remedy] of Object.entries(DENIED)) globals[name] = denied(name, remedy);
  for (const [name, value] of Object.entries(globals)) {
    Object.defineProperty(globalThis, name, { value, writable: true, configurable: true });
  }
}
