import { chance, each, refused, same, sameOrRefused } from "../check.js";
import { LOCALES, TAGS } from "../locales.js";

const DATE = new Date("2026-02-28T15:04:05.006Z");
const ZONES = [
  "UTC",
  "Asia/Tokyo",
  "America/New_York",
  "Europe/London",
  "Europe/Berlin",
  "Asia/Kolkata",
  "Australia/Sydney",
  "America/Sao_Paulo",
];
const DIGITS = ["numeric", "2-digit"];
const WORDS = ["short", "long", "narrow"];
const STYLES = ["full", "long", "medium", "short"];
const CLOCKS = [
  {},
  {},
  {},
  { hour12: true },
  { hour12: false },
  ...["h11", "h12", "h23", "h24"].map((hourCycle) => ({ hourCycle })),
];
const USUAL = [
  { year: "numeric", month: "2-digit", day: "2-digit" },
  { year: "numeric", month: "long", day: "numeric" },
  { weekday: "long", year: "numeric", month: "long", day: "numeric" },
  { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit" },
  { month: "long", year: "numeric" },
  { hour: "2-digit", minute: "2-digit", hour12: false },
  { dateStyle: "full", timeStyle: "long" },
  { dateStyle: "medium", timeStyle: "short" },
  { timeZoneName: "short" },
];

/** Makes a locale, some options and a time. */
export function sampler(seed) {
  const { below, pick } = chance(seed);
  const values = {
    weekday: WORDS,
    era: WORDS,
    year: DIGITS,
    month: [...DIGITS, ...WORDS],
    day: DIGITS,
    hour: DIGITS,
    minute: DIGITS,
    second: DIGITS,
    fractionalSecondDigits: [1, 3],
    timeZoneName: ["short", "long", "shortOffset", "longOffset"],
    dateStyle: STYLES,
    timeStyle: STYLES,
  };
  const days = [
    "",
    "year",
    "month",
    "day",
    "weekday",
    "year month",
    "month day",
    "weekday day",
    "weekday month day",
    "year month day",
    "year month day",
    "weekday year month day",
    "era year month day",
    "year day",
  ];
  const times = [
    "",
    "",
    "hour",
    "hour minute",
    "hour minute",
    "hour minute second",
    "minute second",
    "hour minute second fractionalSecondDigits",
  ];
  const fields = () =>
    below(5) === 0
      ? pick(["dateStyle", "timeStyle", "dateStyle timeStyle"])
      : `${pick(days)} ${pick(times)} ${pick(["", "", "timeZoneName"])}`;
  return () => {
    const options = Object.fromEntries(
      fields()
        .split(" ")
        .filter(Boolean)
        .map((name) => [name, pick(values[name])]),
    );
    return [
      pick(LOCALES),
      { ...options, ...pick(CLOCKS), timeZone: pick(ZONES) },
      below(2e9) * 1000 + below(1000),
    ];
  };
}

export function formatted([locale, options, time]) {
  const format = new Intl.DateTimeFormat(locale, options);
  return [format.format(time), format.formatToParts(time), format.resolvedOptions()];
}

export default () => [
  ...same(
    () => [DATE.toLocaleString("default", { month: "long" }), Intl.DateTimeFormat.name],
    () => DATE.toLocaleDateString("en-CA", { timeZone: "Asia/Tokyo" }),
    () => [
      DATE.toLocaleString(),
      DATE.toLocaleDateString(),
      DATE.toLocaleTimeString(),
      Intl.DateTimeFormat().resolvedOptions(),
    ],
    () => [
      DATE.toLocaleDateString("de", { hour: "numeric" }),
      DATE.toLocaleTimeString("de", { day: "numeric" }),
      DATE.toLocaleString("de", { month: "long" }),
    ],
    () => [
      new Date(NaN).toLocaleString(),
      DATE.toLocaleString(["FR-ca", "de"]),
      DATE.toLocaleString([]),
      DATE.toLocaleString("de-u-ca-gregory-nu-latn"),
    ],
    () => [
      [DATE, 1234.5, null].toLocaleString("de"),
      Intl.DateTimeFormat.supportedLocalesOf(["de-de"]),
      Intl.DateTimeFormat() instanceof Intl.DateTimeFormat,
    ],
    each([-62198755200000, -3e13, 253402300800000], (time) =>
      new Date(time).toLocaleDateString("en-US", { era: "short" }),
    ),
    each(TAGS, (tag) => [
      DATE.toLocaleString(tag, { timeZone: "Asia/Tokyo" }),
      Intl.DateTimeFormat(tag).resolvedOptions().locale,
      new Intl.Locale(tag).weekInfo,
    ]),
    each(LOCALES, (locale) => USUAL.map((options) => DATE.toLocaleString(locale, options))),
    each(
      [
        { timeZone: "Mars/Olympus" },
        { timeZone: "+09:00" },
        { timeZone: "" },
        { month: "huge" },
        { dateStyle: "long", year: "numeric" },
        { timeStyle: "long" },
        null,
      ],
      (options) => DATE.toLocaleDateString("en", options),
    ),
    each(["en_US", "", "e"], (tag) => DATE.toLocaleString(tag)),
    () => new Intl.DateTimeFormat().format(NaN),
    () => new Intl.DateTimeFormat().format("2026-01-01"),
  ),
  ...sameOrRefused(each(Array.from({ length: 1500 }, sampler(4)), formatted)),
  ...refused(
    each(["th-TH", "fa-IR", "ar-EG", "en-DE", "iw", "ja-u-ca-japanese", "en-u-hc-h23"], (tag) =>
      DATE.toLocaleString(tag),
    ),
    each(
      [
        { calendar: "hebrew" },
        { numberingSystem: "arab" },
        { dayPeriod: "long" },
        { timeZoneName: "longGeneric" },
        { timeZone: "IST" },
      ],
      (options) => DATE.toLocaleString("en", options),
    ),
    () => new Intl.DateTimeFormat().formatRange(0, DATE),
    () => new Intl.Locale("en").maximize(),
    () => Intl.supportedValuesOf("timeZone"),
  ),
];
