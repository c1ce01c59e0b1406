// Intl.NumberFormat, and the methods of numbers that rest on it.

import { NumberFormat as Polyfill } from "@formatjs/intl-numberformat";
import { define } from "../define.ts";
import { refuse, USE_EFFECT } from "../refusal.ts";
import { create } from "./formatjs.ts";
import { supportedLocalesOf } from "./locales.ts";
import { publish } from "./namespace.ts";
import { onlyAs, type Options, optionsOf, reused } from "./options.ts";
import {
  checkCountable,
  isSpecialCurrency,
  loadNumbers,
  shownDigits,
  withFormOf,
} from "./numbers.ts";

/** In the order that Node lists them. */
const RESOLVED =
  "numberingSystem style currency currencyDisplay currencySign unit unitDisplay minimumIntegerDigits minimumSignificantDigits maximumSignificantDigits minimumFractionDigits maximumFractionDigits useGrouping notation compactDisplay signDisplay roundingMode roundingIncrement trailingZeroDisplay roundingPriority";

/** Refuses the options with which FormatJS writes otherwise than Node. */
function supported(options: Options): Options {
  if (options.unit === "percent") refuse("the unit percent", 'use style: "percent"');
  if (options.signDisplay === "never") onlyAs(options, "currencySign", "standard");
  const { notation = "standard", style = "decimal" } = options;
  if (notation === "standard") return options;
  const isMoney = style === "currency" && notation === "compact";
  if (!isMoney) onlyAs(options, "style", "decimal");
  onlyAs(options, "currencyDisplay", "symbol", "narrowSymbol", "code");
  onlyAs(options, "currencySign", "standard");
  for (const name of [
    "roundingIncrement",
    "roundingPriority",
    "minimumIntegerDigits",
    "trailingZeroDisplay",
  ])
    onlyAs(options, name);
  if (!isMoney || (options.minimumFractionDigits ?? options.maximumFractionDigits) === undefined)
    return options;
  // Node completes the digits of a compact amount as it does those of a full one.
  const { minimumFractionDigits, maximumFractionDigits } = new NumberFormat(undefined, {
    ...options,
    notation: "standard",
  }).resolvedOptions();
  return { ...options, minimumFractionDigits, maximumFractionDigits };
}

/** Node gives spaces and marks of direction at a part's edges as literals. */
function withMarksApart(parts: Intl.NumberFormatPart[]): Intl.NumberFormatPart[] {
  const result: Intl.NumberFormatPart[] = [];
  const add = (type: Intl.NumberFormatPartTypes, value = ""): void => {
    const last = result.at(-1);
    const beforeLast = result.at(-2);
    if (type === "compact" && beforeLast?.type === type)
      beforeLast.value += `${result.pop()?.value}${value}`;
    else if (type === "literal" && last?.type === type) last.value += value;
    else if (value !== "") result.push({ type, value });
  };
  for (const { type, value } of parts) {
    const edges =
      type === "group" ? /^()(.*)()$/ : /^([\s\u061c\u200e\u200f]*)(.*?)([\s\u061c\u200e\u200f]*)$/;
    const [, before, text, after] = edges.exec(value) ?? [];
    add("literal", before);
    add(type, text);
    add("literal", after);
  }
  return result;
}

class NumberFormat {
  readonly #format: Intl.NumberFormat;
  readonly #tag: string;
  readonly #options: Options;

  constructor(locales?: unknown, options?: unknown) {
    const { instance, id, tag } = create(
      Polyfill,
      loadNumbers,
      locales,
      supported(optionsOf(options)),
    );
    this.#format = instance;
    if (id.startsWith("ar")) onlyAs(optionsOf(options), "style", "decimal", "percent", "currency");
    if (id === "he") onlyAs(optionsOf(options), "notation", "standard");
    if (id === "ro")
      onlyAs(optionsOf(options), "currencyDisplay", "symbol", "narrowSymbol", "code");
    this.#tag = tag;
    this.#options = instance.resolvedOptions() as unknown as Options;
    const { currency } = this.#options;
    if (isSpecialCurrency(id, currency))
      refuse(`${currency as string} in the locale ${tag}`, USE_EFFECT);
  }

  static supportedLocalesOf = supportedLocalesOf;

  /** Gives what `write` does, but refuses the values that FormatJS writes otherwise than Node. */
  #written<Text>(value: number, write: () => Text): Text {
    const { style, notation, currencyDisplay } = this.#options;
    const hasNoun = style === "unit" || currencyDisplay === "name";
    if (hasNoun || notation === "compact") checkCountable(value);
    const size = Math.abs(Number(value));
    if (notation === "compact" && size > 0 && size < 1) {
      refuse("a number below 1 in compact notation", "use the standard notation for it");
    }
    const overflows = size === Infinity && typeof value !== "number";
    if (overflows) refuse("a number of over 308 digits", USE_EFFECT);
    if (style !== "decimal" && !Number.isFinite(size)) {
      refuse(
        `${Number(value)} in the style ${style as string}`,
        `check the number first, or ${USE_EFFECT}`,
      );
    }
    return hasNoun ? withFormOf(shownDigits(this.#format, value), write) : write();
  }

  get format(): (value: number) => string {
    return (value) => this.#written(value, () => this.#format.format(value));
  }

  formatToParts(value: number): object[] {
    return withMarksApart(this.#written(value, () => this.#format.formatToParts(value)));
  }

  resolvedOptions(): Options {
    const all = this.#options;
    const names = RESOLVED.split(" ").filter((name) => all[name] !== undefined);
    return { locale: this.#tag, ...Object.fromEntries(names.map((name) => [name, all[name]])) };
  }
}

publish("NumberFormat", NumberFormat, ["formatRange", "formatRangeToParts"]);

const formatter = reused((locales, options) => new NumberFormat(locales, options));

for (const { prototype } of [Number, BigInt]) {
  define(prototype, {
    toLocaleString(this: number, locales?: unknown, options?: unknown): string {
      return formatter(locales, options).format((prototype as number).valueOf.call(this));
    },
  });
}

// The engine's arrays do not pass the locale on to their elements.
for (const prototype of [Array.prototype, Object.getPrototypeOf(Int8Array.prototype) as object]) {
  define(prototype, {
    toLocaleString(this: (number | undefined)[], locales?: string, options?: object): string {
      return Array.from(this, (value) => value?.toLocaleString(locales, options)).join(",");
    },
  });
}

// What the default locale needs is prepared before the snapshot, not in each call.
new NumberFormat(undefined, { style: "currency", currency: "USD" }).format(1);
