import { chance, each, refused, same, sameOrRefused } from "../check.js";
import { LOCALES, TAGS } from "../locales.js";

const CURRENCIES =
  "USD EUR JPY GBP CHF KWD INR BRL SEK PLN HUF IDR COP CLP CNY CAD AUD MXN ZAR KRW TRY XOF eur ABC".split(
    " ",
  );
const UNITS =
  "kilogram kilometer hour day month megabyte celsius liter percent kilometer-per-hour gram-per-liter".split(
    " ",
  );
const VALUES = [
  0,
  -0,
  1,
  -1,
  2,
  5,
  21,
  0.5,
  1.005,
  2.5,
  -0.001,
  999.995,
  1000,
  999999,
  1e6,
  1e-7,
  1e21,
  NaN,
  12345678901234567890n,
  "1234.565",
];
const DIGITS = [
  {},
  {},
  {},
  {},
  { minimumFractionDigits: 2 },
  { maximumFractionDigits: 0 },
  { maximumFractionDigits: 1 },
  { minimumFractionDigits: 2, maximumFractionDigits: 4 },
  { maximumSignificantDigits: 3 },
  { minimumSignificantDigits: 4 },
  { minimumIntegerDigits: 4 },
  { trailingZeroDisplay: "stripIfInteger" },
  { minimumFractionDigits: 2, maximumFractionDigits: 2, roundingIncrement: 5 },
  { maximumSignificantDigits: 2, maximumFractionDigits: 1, roundingPriority: "morePrecision" },
];
const TIME_UNITS = "year quarter months week day hours minute second".split(" ");

/** Makes a locale, some options and a value. */
export function sampler(seed) {
  const { below, pick } = chance(seed);
  const rarely = (name, values) => (below(8) === 0 ? { [name]: pick(values) } : {});
  const currency = () => ({
    style: "currency",
    currency: pick(CURRENCIES),
    ...rarely("currencyDisplay", ["code", "name", "narrowSymbol"]),
    ...rarely("currencySign", ["accounting"]),
  });
  const styles = [
    () => ({}),
    () => ({ style: "percent" }),
    currency,
    currency,
    () => ({ style: "unit", unit: pick(UNITS), unitDisplay: pick(["short", "long", "narrow"]) }),
  ];
  return () => [
    pick(LOCALES),
    {
      ...pick(styles)(),
      ...pick(DIGITS),
      ...rarely("notation", ["compact", "compact", "scientific", "engineering"]),
      ...rarely("compactDisplay", ["long"]),
      ...rarely("signDisplay", ["always", "never", "exceptZero", "negative"]),
      ...rarely("useGrouping", [false, true, "min2"]),
      ...rarely("roundingMode", ["halfEven", "floor", "ceil", "trunc", "expand", "halfTrunc"]),
    },
    below(3) === 0 ? pick(VALUES) : (below(2e9) - 5e8) / pick([1, 100, 1000, 1e5, 1e7]),
  ];
}

export function formatted([locale, options, value]) {
  const format = new Intl.NumberFormat(locale, options);
  return [format.format(value), format.formatToParts(value), format.resolvedOptions()];
}

export function phrases(seed) {
  const { pick } = chance(seed);
  return () => [
    pick(LOCALES),
    pick(["long", "short", "narrow"]),
    pick([0, -0, 1, -1, 2, -2, 3, 5, 11, 21, 1.5, 1234, -1e6]),
    pick(TIME_UNITS),
    pick(["always", "auto"]),
  ];
}

export function phrased([locale, style, value, unit, numeric]) {
  const format = new Intl.RelativeTimeFormat(locale, { style, numeric });
  const plurals = [{}, { type: "ordinal" }, { minimumFractionDigits: 1 }].map((options) =>
    new Intl.PluralRules(locale, options).select(value),
  );
  return [format.format(value, unit), format.formatToParts(value, unit), plurals];
}

export default () => [
  ...same(
    () => [
      (1234567.891).toLocaleString(),
      (2n ** 70n).toLocaleString("de-DE"),
      Intl.NumberFormat().format(),
      [1e3, 2e3].map(Intl.NumberFormat("en-IN").format),
    ],
    () => [
      Float64Array.of(1234.5, 2).toLocaleString("de"),
      NaN.toLocaleString(),
      (-Infinity).toLocaleString("de"),
      Intl.NumberFormat().format(null),
      Intl.NumberFormat().format("x"),
    ],
    each(TAGS, (tag) =>
      [
        {},
        { style: "percent" },
        { style: "currency", currency: "EUR" },
        { style: "currency", currency: "USD" },
      ].map((options) => (-1234567.895).toLocaleString(tag, options)),
    ),
    each(
      [
        { style: "currency" },
        { style: "money" },
        { maximumFractionDigits: 101 },
        { style: "currency", currency: "EURO" },
        { minimumFractionDigits: 3, maximumFractionDigits: 1 },
      ],
      (options) => (1).toLocaleString("en", options),
    ),
    each(Array.from({ length: 300 }, phrases(6)), phrased),
  ),
  ...sameOrRefused(each(Array.from({ length: 1500 }, sampler(7)), formatted)),
  ...refused(
    () => (1).toLocaleString("it", { style: "currency", currency: "ITL" }),
    () => new Intl.NumberFormat().format("1e400"),
    () => new Intl.RelativeTimeFormat("en", { numeric: "auto" }).format(-1.001, "day"),
    () => (1).toLocaleString("bn"),
    () => (1).toLocaleString("en", { numberingSystem: "thai" }),
    () => new Intl.NumberFormat().formatRange(1, 2),
    () => new Intl.PluralRules().selectRange(1, 2),
  ),
];
