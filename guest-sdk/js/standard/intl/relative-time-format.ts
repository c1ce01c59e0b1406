import Polyfill from "@formatjs/intl-relativetimeformat";
import { create, loader } from "./formatjs.ts";
import { parsed, supportedLocalesOf } from "./locales.ts";
import { publish } from "./namespace.ts";
import { checkCountable, loadNumbers } from "./numbers.ts";

const loadPhrases = loader(Polyfill, parsed("relative"));

function load(id: string): void {
  loadNumbers(id);
  loadPhrases(id);
}

class RelativeTimeFormat {
  readonly #format: Intl.RelativeTimeFormat;

  constructor(locales?: unknown, options?: unknown) {
    this.#format = create(Polyfill, load, locales, options).instance;
  }

  static supportedLocalesOf = supportedLocalesOf;

  format(value: number, unit: Intl.RelativeTimeFormatUnit): string {
    checkCountable(value);
    return this.#format.format(value, unit);
  }

  formatToParts(value: number, unit: Intl.RelativeTimeFormatUnit): object[] {
    checkCountable(value);
    return this.#format.formatToParts(value, unit);
  }
}

publish("RelativeTimeFormat", RelativeTimeFormat, ["resolvedOptions"]);
