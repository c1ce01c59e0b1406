// Intl.Locale, for a tag's parts and its week.

import { refuse, USE_EFFECT } from "../refusal.ts";
import { localeOf, parsed } from "./locales.ts";
import { publish } from "./namespace.ts";
import { subtagsOf, type Subtags } from "./tags.ts";

const weekOf = parsed<object>("week");

class Locale {
  readonly #subtags: Subtags;

  constructor(tag: string | Locale, options?: object) {
    if (Object(tag) !== tag && typeof tag !== "string")
      throw new TypeError("Intl.Locale takes a string");
    this.#subtags = subtagsOf(tag.toString());
    if (this.#subtags.rest !== "" || Object.keys(options ?? {}).length > 0) {
      refuse("Intl.Locale with options, variants or extensions", USE_EFFECT);
    }
  }

  get language(): string {
    return this.#subtags.language;
  }

  get script(): string | undefined {
    return this.#subtags.script;
  }

  get region(): string | undefined {
    return this.#subtags.region;
  }

  get baseName(): string {
    return [this.language, this.script, this.region].filter(Boolean).join("-");
  }

  get weekInfo(): object {
    return JSON.parse(JSON.stringify(weekOf(localeOf(this).id))) as object;
  }

  toString(): string {
    return this.baseName;
  }
}

for (const name of "calendars collations hourCycles numberingSystems textInfo timeZones".split(
  " ",
)) {
  Object.defineProperty(Locale.prototype, name, {
    get: () => refuse(`Intl.Locale's ${name}`, USE_EFFECT),
  });
}
publish("Locale", Locale, ["maximize", "minimize"]);
