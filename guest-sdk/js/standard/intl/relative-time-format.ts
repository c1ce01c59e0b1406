import Polyfill from "@formatjs/intl-relativetimeformat";
import { refuse } from "../refusal.ts";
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

  #check(value: number): void {
    checkCountable(value);
    const gap = Math.abs(value - Math.round(value));
    // Node says "yesterday" for nearly one day ago, and FormatJS does not.
    if (gap > 0 && gap < 0.01 && this.#format.resolvedOptions().numeric === "auto") {
      refuse(`${value} with numeric: "auto"`, "round the number first");
    }
  }

  format(value: number, unit: Intl.RelativeTimeFormatUnit): string {
    this.#check(value);
    return this.#format.format(value, unit);
  }

  formatToParts(value: number, unit: Intl.RelativeTimeFormatUnit): object[] {
    this.#check(value);
    return this.#format.formatToParts(value, unit);
  }
}

publish("RelativeTimeFormat", RelativeTimeFormat, ["resolvedOptions"]);
