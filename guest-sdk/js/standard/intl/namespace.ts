// The global Intl. Every member exists, so that no library takes a fallback with other answers.

import { define } from "../define.ts";
import { refuse, refusing, USE_EFFECT } from "../refusal.ts";
import { canonicalTags, subtagsOf } from "./tags.ts";

const namespace = {};
const NAME_IT = "the build bundles it if the source spells out its name";

function leaveOut(names: string, remedy: string): void {
  for (const name of names.split(" ")) {
    const refusal = refusing(`Intl.${name}`, remedy);
    define(refusal, { supportedLocalesOf: refusal });
    define(namespace, { [name]: refusal });
  }
}

/** Libraries make these as they load, in case they need them, so only a use refuses. */
function leaveUnusable(name: string, method: string): void {
  const refusal = refusing(`Intl.${name}`, USE_EFFECT);
  const type = class {};
  define(type, { supportedLocalesOf: refusal });
  define(type.prototype, { [method]: refusal, resolvedOptions: refusal });
  define(namespace, { [name]: type });
}

leaveUnusable("DisplayNames", "of");
leaveUnusable("Segmenter", "segment");
leaveOut("supportedValuesOf", USE_EFFECT);
leaveOut(
  "Collator DateTimeFormat ListFormat Locale NumberFormat PluralRules RelativeTimeFormat",
  NAME_IT,
);
define(namespace, {
  getCanonicalLocales(locales: unknown): string[] {
    const tags = canonicalTags(locales);
    const extended = tags.find((tag) => subtagsOf(tag).rest !== "");
    return extended === undefined ? tags : refuse(`the canonical form of ${extended}`, USE_EFFECT);
  },
});
Object.defineProperty(namespace, Symbol.toStringTag, { value: "Intl", configurable: true });
define(globalThis, { Intl: namespace });

type Class = new (...values: never[]) => object;

/** Makes `Intl[name]` of a class. Methods in `missing` exist in Node, and refuse here. */
export function publish(name: string, type: Class, missing: string[] = []): void {
  const prototype = type.prototype as object;
  Object.defineProperty(prototype, Symbol.toStringTag, {
    value: `Intl.${name}`,
    configurable: true,
  });
  for (const method of missing) {
    define(prototype, { [method]: refusing(`Intl.${name}'s ${method}`, USE_EFFECT) });
  }
  // The oldest three may be called without `new`.
  const callable = /^(Collator|DateTimeFormat|NumberFormat)$/.test(name);
  const apply = (_: Class, __: unknown, values: never[]): object => new type(...values);
  const constructor = callable ? new Proxy(type, { apply }) : type;
  Object.defineProperty(type, "name", { value: name }); // The bundler may have renamed it.
  define(prototype, { constructor });
  define(namespace, { [name]: constructor });
}
