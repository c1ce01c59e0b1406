import { localeOf, supportedLocalesOf } from "./locales.ts";
import { publish } from "./namespace.ts";
import { checkCountable, Plurals } from "./numbers.ts";
import { choice, onlyAs, optionsOf } from "./options.ts";

const NEWER_OPTIONS = [
  "notation",
  "roundingMode",
  "roundingIncrement",
  "roundingPriority",
  "trailingZeroDisplay",
];

class PluralRules {
  readonly #rules: Plurals;

  constructor(locales?: unknown, settings?: unknown) {
    const options = optionsOf(settings);
    choice(options, "type", ["cardinal", "ordinal"]);
    for (const name of NEWER_OPTIONS) onlyAs(options, name);
    this.#rules = new Plurals(localeOf(locales).id, options);
    this.#rules.format(); // It checks the digits' options, and fixes them.
  }

  static supportedLocalesOf = supportedLocalesOf;

  select(value: number): string {
    checkCountable(+value);
    return this.#rules.select(+value);
  }
}

publish("PluralRules", PluralRules, ["selectRange", "resolvedOptions"]);
