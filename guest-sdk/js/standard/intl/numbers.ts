// Sets up FormatJS's NumberFormat, with the plural rules of make-plural: FormatJS's own take 1.5 for 1.

import { NumberFormat } from "@formatjs/intl-numberformat";
import { plurals } from "locale-data";
import { refuse, USE_EFFECT } from "../refusal.ts";
import { loader, privateIntl } from "./formatjs.ts";
import { parsed } from "./locales.ts";
import type { Options } from "./options.ts";

const [numbersOf, currenciesOf, unitsOf] = [
  parsed("numbers"),
  parsed("currencies"),
  parsed("units"),
];

export const loadNumbers = loader(NumberFormat, (id) => ({
  nu: ["latn"],
  numbers: numbersOf(id),
  get currencies(): unknown {
    return currenciesOf(id);
  },
  get units(): unknown {
    return unitsOf(id);
  },
}));

/** Whether the locale writes the currency in a way of its own, which FormatJS does not know. */
export function isSpecialCurrency(id: string, currency: unknown): boolean {
  return (numbersOf(id) as { specialCurrencies: unknown[] }).specialCurrencies.includes(currency);
}

/** The rules read digits into a double, which is exact only so far. */
export function checkCountable(value: unknown): void {
  const size = Math.abs(Number(value));
  if (size >= 1e15 && size < Infinity)
    refuse("the plural form of a number of over 15 digits", USE_EFFECT);
}

/** The number that `format` shows for `value`, without sign or grouping. */
export function shownDigits(format: Intl.NumberFormat, value: number): string {
  const digits = format
    .formatToParts(value)
    .map(({ type, value }) =>
      type === "decimal" ? "." : /integer|fraction/.test(type) ? value : "",
    );
  return digits.join("").replace(/^0+(?=\d)/, "");
}

let shown: string | undefined;

/** Runs `write` with the plural form of `digits`. FormatJS would round the number anew for that. */
export function withFormOf<Text>(digits: string, write: () => Text): Text {
  shown = digits;
  try {
    return write();
  } finally {
    shown = undefined;
  }
}

const DIGIT_OPTIONS = [
  "minimumFractionDigits",
  "maximumFractionDigits",
  "minimumSignificantDigits",
  "maximumSignificantDigits",
];

export class Plurals {
  readonly #id: string;
  readonly #options: Options;
  #format: Intl.NumberFormat | undefined;

  constructor(id: string, options: Options = {}) {
    this.#id = id;
    this.#options = options;
  }

  select(value: number): string {
    const rule = plurals[this.#id] as (typeof plurals)[string];
    if (!Number.isFinite(Number(value))) return "other";
    return rule(shown ?? shownDigits(this.format(), value), this.#options.type === "ordinal");
  }

  format(): Intl.NumberFormat {
    loadNumbers(this.#id);
    const digits = Object.fromEntries(DIGIT_OPTIONS.map((name) => [name, this.#options[name]]));
    return (this.#format ??= new NumberFormat(this.#id, { ...digits, localeMatcher: "lookup" }));
  }
}

Object.assign(privateIntl, { NumberFormat, PluralRules: Plurals });
