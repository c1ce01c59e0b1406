// What every saga gets. The other modules are bundled when the script names what they define,
// and replace these refusals.

import { define } from "./define.ts";
import { hasRefused, raiseUnread, refuse, refusing } from "./refusal.ts";
import "./text.ts";

const NOT_BUNDLED =
  'the build bundles it if the source spells out its name, unless package.json sets "wasaga": {"polyfills": false}';

function leaveOut(target: object, ...names: string[]): void {
  for (const name of names) define(target, { [name]: refusing(name, NOT_BUNDLED) });
}

leaveOut(globalThis, "URL", "URLSearchParams", "structuredClone");
leaveOut(String.prototype, "localeCompare", "toLocaleLowerCase", "toLocaleUpperCase");
leaveOut(Date.prototype, "toLocaleString", "toLocaleDateString", "toLocaleTimeString");
leaveOut(Number.prototype, "toLocaleString");
leaveOut(BigInt.prototype, "toLocaleString");

// The engine does not keep the last match, and these would be undefined.
for (const name of "$1 $2 $3 $4 $5 $6 $7 $8 $9 $& $+ $_ input lastMatch lastParen leftContext rightContext".split(
  " ",
)) {
  Object.defineProperty(RegExp, name, {
    configurable: true,
    get: refusing(`RegExp.${name}`, "use what exec() or match() returns"),
  });
}

type Call = (kind: number, input: unknown, state: string, event: string) => string;

const engine = (globalThis as unknown as { __wasaga: { call: Call } }).__wasaga;

let isLoaded = false;

// The build puts this in place of `Buffer`, except after `typeof`.
Object.defineProperty(engine, "Buffer", {
  get(): unknown {
    if ("Buffer" in globalThis) return (globalThis as { Buffer: unknown }).Buffer;
    const remedy = 'use Uint8Array with TextEncoder, btoa and atob, or import the package "buffer"';
    // While it loads, a library may try Buffer only to learn whether to use it.
    if (!isLoaded) throw new ReferenceError(`Buffer is not available in a saga; ${remedy}`);
    return refuse("Buffer", remedy);
  },
  set: (Buffer: unknown) => define(globalThis, { Buffer }),
});

define(engine, {
  /** The build calls this once the saga is served. */
  loaded(): void {
    isLoaded = true;
    raiseUnread();
    const { call } = engine;
    engine.call = (kind, input, state, event) => {
      try {
        return call(kind, input, state, event);
      } finally {
        if (hasRefused) raiseUnread();
      }
    };
  },
});
