// What every saga gets. The other modules are bundled when the script names what they define,
// and replace these refusals.

import { define } from "./define.ts";
import { forgetUnread, hasRefused, raiseUnread, refusing } from "./refusal.ts";
import "./text.ts";

const NOT_BUNDLED =
  'the build bundles it if the source spells out its name and npm can fetch it, unless package.json sets "wasaga": {"polyfills": false}';

function leaveOut(target: object, ...names: string[]): void {
  for (const name of names) define(target, { [name]: refusing(name, NOT_BUNDLED) });
}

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

// The build reads these globals through here, except after `typeof`. So code that tests for one,
// or brings its own, finds it absent, and code that just uses it learns the remedy.
const globals = {};

function explainAbsence(name: string, complain: () => never): void {
  Object.defineProperty(globals, name, {
    get: (): unknown => (name in globalThis ? Reflect.get(globalThis, name) : complain()),
    set: (value: unknown) => define(globalThis, { [name]: value }),
  });
}

for (const name of ["URL", "URLSearchParams", "structuredClone", "Intl"]) {
  explainAbsence(name, refusing(name, NOT_BUNDLED));
}
// Not a refusal: browsers lack it too, so code that catches this error has another way.
explainAbsence("Buffer", () => {
  throw new ReferenceError(
    'Buffer is not available in a saga; use Uint8Array with TextEncoder, btoa and atob, or import the package "buffer"',
  );
});

define(engine, {
  globals,

  /** The build calls this once the saga is served. */
  loaded(): void {
    forgetUnread(); // While it loads, a library tries things only to learn whether to use them.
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
