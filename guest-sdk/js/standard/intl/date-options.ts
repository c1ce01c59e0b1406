// From the options of Intl.DateTimeFormat to a pattern, and back.

import { dateData, join, PATTERN_PART, patternFor, runsOf } from "./date-patterns.ts";
import { choice, onlyAs, type Options } from "./options.ts";

/** The fields that a method writes: "any" is for Intl.DateTimeFormat itself. */
export type Scope = "any" | "date" | "time" | "both";

const STYLES = ["full", "long", "medium", "short"] as const;
const HOUR_LETTERS = { h11: "K", h12: "h", h23: "H", h24: "k" };
type HourCycle = keyof typeof HOUR_LETTERS;

const digits = (letter: string): Record<string, string> => ({
  numeric: letter,
  "2-digit": letter + letter,
});
const words = (letter: string): Record<string, string> => ({
  short: letter,
  long: letter.repeat(4),
  narrow: letter.repeat(5),
});

/** The run of pattern letters for each value of each option. */
const RUNS: Record<string, Record<string, string>> = {
  weekday: words("E"),
  era: { ...words("G"), short: "GGG" },
  year: digits("y"),
  month: { ...digits("M"), ...words("M"), short: "MMM" },
  day: digits("d"),
  hour: digits("h"),
  minute: digits("m"),
  second: digits("s"),
  timeZoneName: {
    short: "z",
    long: "zzzz",
    shortOffset: "O",
    longOffset: "OOOO",
    shortGeneric: "v",
    longGeneric: "vvvv",
  },
};

/** The letters by which resolvedOptions() knows each option, in its order. */
const REPORTED = {
  weekday: "Ec",
  era: "G",
  year: "y",
  month: "ML",
  day: "d",
  dayPeriod: "Bb",
  hour: "HhkK",
  minute: "m",
  second: "s",
  fractionalSecondDigits: "S",
  timeZoneName: "zOv",
};

function hourCycleOf(locale: string, options: Options): HourCycle {
  const usual = dateData(locale).hourCycle;
  const chosen = choice(options, "hourCycle", ["h11", "h12", "h23", "h24"]);
  if (options.hour12 === undefined) return chosen ?? usual;
  // As in Node 20, the locale still decides whether the hours count from 0 or from 1.
  if (options.hour12) return usual === "h12" ? "h12" : "h11";
  return usual === "h12" ? "h24" : "h23";
}

function withHours(pattern: string, letter: string): string {
  return pattern.replace(PATTERN_PART, (run) =>
    /^[hHkK]/.test(run) ? letter.repeat(run.length) : run,
  );
}

function skeletonFrom(options: Options): string {
  let skeleton = "";
  for (const [name, runs] of Object.entries(RUNS)) {
    skeleton += runs[choice(options, name, Object.keys(runs)) ?? ""] ?? "";
  }
  if (options.fractionalSecondDigits === undefined) return skeleton;
  const count = Number(options.fractionalSecondDigits);
  if (!(count >= 1 && count <= 3))
    throw new RangeError("fractionalSecondDigits value is out of range.");
  return skeleton + "S".repeat(count);
}

function withDefaults(skeleton: string, scope: Scope): string {
  const hasDate = scope !== "time" && /[EyMd]/.test(skeleton);
  const hasTime = scope !== "date" && /[hmsS]/.test(skeleton);
  if (hasDate || hasTime) return skeleton;
  return skeleton + { any: "yMd", date: "yMd", time: "hms", both: "yMdhms" }[scope];
}

export interface Layout {
  pattern: string;
  /** What resolvedOptions() says of it. */
  resolved: () => Options;
}

export function layoutOf(locale: string, options: Options, scope: Scope): Layout {
  onlyAs(options, "calendar", "gregory");
  onlyAs(options, "numberingSystem", "latn");
  onlyAs(options, "dayPeriod");
  const hourCycle = hourCycleOf(locale, options);
  const letter = HOUR_LETTERS[hourCycle];
  const clock = { hourCycle, hour12: /[hK]/.test(letter) };
  const matched = (fields: string): string =>
    withHours(patternFor(locale, withHours(fields, letter)), letter);

  const skeleton = skeletonFrom(options);
  if (skeleton.includes("v")) onlyAs(options, "timeZoneName");
  const dateStyle = choice(options, "dateStyle", STYLES);
  const timeStyle = choice(options, "timeStyle", STYLES);
  if (dateStyle === undefined && timeStyle === undefined) {
    const pattern = matched(withDefaults(skeleton, scope));
    return {
      pattern,
      resolved: () => ({
        ...(/[hHkK]/.test(runsOf(pattern).join("")) && clock),
        ...fieldsOf(pattern),
      }),
    };
  }

  if (skeleton !== "")
    throw new TypeError("dateStyle and timeStyle can't be used with single fields");
  if (scope === "date" && timeStyle !== undefined)
    throw new TypeError("Invalid option : timeStyle");
  if (scope === "time" && dateStyle !== undefined)
    throw new TypeError("Invalid option : dateStyle");
  const { dateStyles, timeStyles, joins } = dateData(locale);
  const resolved = (): Options => ({
    ...(timeStyle && clock),
    ...(dateStyle && { dateStyle }),
    ...(timeStyle && { timeStyle }),
  });
  if (timeStyle === undefined) return { pattern: dateStyles[dateStyle ?? "short"], resolved };
  const time = timeStyles[timeStyle];
  const pattern =
    dateStyle === undefined ? time : join(joins[dateStyle], time, dateStyles[dateStyle]);
  const runs = runsOf(pattern);
  if (runs.some((run) => run.startsWith(letter))) return { pattern, resolved };
  return { pattern: matched(runs.filter((run) => !/^[aB]/.test(run)).join("")), resolved };
}

/** Like Node, this looks for letters anywhere in the pattern, in its quoted text too. */
function fieldsOf(pattern: string): Options {
  const fields: Options = {};
  for (const [name, letters] of Object.entries(REPORTED)) {
    const letter = [...letters].find((letter) => pattern.includes(letter === "c" ? "ccc" : letter));
    if (letter === undefined) continue;
    const width = [5, 4, 3, 2, 1].find((width) => pattern.includes(letter.repeat(width))) as number;
    const word = width === 5 ? "narrow" : width === 4 ? "long" : "short";
    const isNumber = /[ydHhkKms]/.test(letter) || (name === "month" && width < 3);
    if (letter === "S") fields[name] = width;
    else if (isNumber) fields[name] = width > 1 ? "2-digit" : "numeric";
    else fields[name] = word + (letter === "O" ? "Offset" : letter === "v" ? "Generic" : "");
  }
  return fields;
}
