// Chooses a locale's pattern, such as "d MMM y", for the fields that are asked for, by the
// matching rules of Unicode's UTS 35. FormatJS's own matcher often chooses another than Node,
// and needs more fuel than a call has.

import { refuse, USE_EFFECT } from "../refusal.ts";
import { parsed, remembered } from "./locales.ts";

export type Style = "full" | "long" | "medium" | "short";
/** Names by width: abbreviated, wide, narrow. */
type Names = [string[], string[], string[]];

export interface DateData {
  /** By pattern letter. */
  names: Record<string, Names>;
  /** For "B": the name of each hour's part of the day. */
  dayParts: string[];
  hourCycle: "h12" | "h23";
  dateStyles: Record<Style, string>;
  timeStyles: Record<Style, string>;
  /** How a date, {1}, is joined with a time, {0}. */
  joins: Record<Style, string>;
  /** How a zone, {1}, is added. */
  zoneJoin: string;
  /** What comes before a fraction of a second. */
  decimal: string;
  /** Patterns by skeleton, which lists a pattern's fields. */
  formats: Record<string, string>;
}

export const dateData = parsed<DateData>("dates");

/** Quoted text, or a run of one letter. */
export const PATTERN_PART = /'(?:[^']|'')*'|([a-zA-Z])\1*/g;

/** The letters of each field, from the largest. A later letter is a variant of the first. */
const FIELDS = ["G", "y", "ML", "Ec", "d", "aB", "hKHk", "m", "s", "S", "zOv"];
const [ERA, YEAR, MONTH, WEEKDAY, DAY, PERIOD, HOUR, MINUTE, SECOND, FRACTION, ZONE] = [
  0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10,
];
const VARIANT_DISTANCE: Record<string, number> = {
  L: 1,
  c: 2,
  B: 3,
  K: 1,
  H: 10,
  k: 11,
  O: 1,
  v: 2,
};

/** For each field its run of letters, such as "MMM", or nothing. */
type Skeleton = (string | undefined)[];

const fieldOf = (run: string): number =>
  FIELDS.findIndex((letters) => letters.includes(run.charAt(0)));
const isNumeric = (run: string): boolean => /^([ydhKHkmsS]+|MM?|LL?)$/.test(run);

export function runsOf(pattern: string): string[] {
  return (pattern.match(PATTERN_PART) ?? []).filter((part) => !part.startsWith("'"));
}

function skeletonOf(pattern: string): Skeleton {
  const skeleton: Skeleton = [];
  for (const run of runsOf(pattern)) skeleton[fieldOf(run)] = run;
  // Twelve hours need a part of the day, and twenty-four have none.
  const hour = skeleton[HOUR];
  if (hour !== undefined)
    skeleton[PERIOD] = /[hK]/.test(hour) ? (skeleton[PERIOD] ?? "a") : undefined;
  return skeleton;
}

/** Places a run on a line where like forms are near: numbers far from names, variants between. */
function placeOf(run: string): number {
  const variant = 16 * (VARIANT_DISTANCE[run.charAt(0)] ?? 0);
  if (isNumeric(run)) return 256 + variant + run.length;
  return -variant - (run.length === 5 ? 257 : run.length === 4 ? 260 : 259);
}

interface Candidate {
  pattern: string;
  skeleton: Skeleton;
  /** Whether the locale gives the pattern for this very skeleton, so that its widths are meant. */
  meant: boolean;
}

const fieldSet = (skeleton: Skeleton): string =>
  FIELDS.map((_, field) => (skeleton[field] ? "x" : "-")).join("");

/** A locale's patterns by the set of their fields. Of two that match as well, the first wins. */
const candidatesOf = remembered((locale) => {
  const { dateStyles, timeStyles, formats } = dateData(locale);
  const bySkeleton = new Map<string, Candidate>();
  const bases = new Set<string>();
  const single = "G y M E d H m s v".split(" ");
  for (const pattern of [...single, ...Object.values(dateStyles), ...Object.values(timeStyles)]) {
    const skeleton = skeletonOf(pattern);
    const base = skeleton.map((run) => (run && isNumeric(run) ? run[0] : run)).join("");
    if (!bases.has(base)) bySkeleton.set(skeleton.join(""), { pattern, skeleton, meant: false });
    bases.add(base);
  }
  for (const [fields, pattern] of Object.entries(formats)) {
    const skeleton = skeletonOf(fields);
    bySkeleton.set(skeleton.join(""), { pattern, skeleton, meant: true });
  }
  return Map.groupBy(bySkeleton.values(), ({ skeleton }) => fieldSet(skeleton));
});

/** Gives a candidate's fields the widths that were asked for. */
function adjust({ pattern, skeleton, meant }: Candidate, wanted: Skeleton): string {
  return pattern.replace(PATTERN_PART, (run) => {
    const field = fieldOf(run);
    const asked = wanted[field];
    if (asked === undefined) return run;
    const given = skeleton[field] ?? run;
    const keepsWidth =
      meant && (given.length === asked.length || isNumeric(run) !== isNumeric(given));
    const width = keepsWidth || field === MINUTE || field === SECOND ? run.length : asked.length;
    const keepsLetter = [YEAR, MONTH, WEEKDAY, HOUR].includes(field);
    return (keepsLetter ? run : asked)
      .charAt(0)
      .repeat(field === WEEKDAY ? Math.max(width, 3) : width);
  });
}

/** The nearest pattern that has just the wanted fields. */
function nearest(locale: string, wanted: Skeleton): string | undefined {
  let [best, least]: [Candidate | undefined, number] = [undefined, Infinity];
  for (const candidate of candidatesOf(locale).get(fieldSet(wanted)) ?? []) {
    let distance = 0;
    wanted.forEach((run, field) => {
      if (run) distance += Math.abs(placeOf(run) - placeOf(candidate.skeleton[field] as string));
    });
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best && adjust(best, wanted);
}

function only(skeleton: Skeleton, first: number, last: number): Skeleton {
  return skeleton.map((run, field) => (field >= first && field <= last ? run : undefined));
}

export function unusual(): never {
  return refuse(
    "this choice of date and time fields",
    `ask for neighbouring ones, such as month and day, or ${USE_EFFECT}`,
  );
}

export function join(pattern: string, first: string, second: string): string {
  return pattern.replace(/\{([01])\}/g, (_, place) => (place === "0" ? first : second));
}

function timePattern(locale: string, wanted: Skeleton): string {
  const { zoneJoin, decimal } = dateData(locale);
  const [fraction, zone] = [wanted[FRACTION], wanted[ZONE]];
  const clock = only(wanted, PERIOD, SECOND);
  const zoned = nearest(locale, Object.assign([...clock], { [ZONE]: zone }));
  let pattern = zoned ?? nearest(locale, clock) ?? unusual();
  if (fraction !== undefined) {
    if (wanted[SECOND] === undefined) unusual();
    pattern = pattern.replace(PATTERN_PART, (run) =>
      run[0] === "s" ? run + decimal + fraction : run,
    );
  }
  return zoned === undefined ? join(zoneJoin, pattern, zone as string) : pattern;
}

/** The pattern for a skeleton such as "yMMMdHm". */
export function patternFor(locale: string, fields: string): string {
  const wanted = skeletonOf(fields);
  const whole = nearest(locale, wanted);
  if (whole !== undefined) return whole;
  const [date, time] = [only(wanted, ERA, DAY), only(wanted, PERIOD, ZONE)];
  if (!date.some(Boolean)) return timePattern(locale, time);
  const day = nearest(locale, date) ?? unusual();
  if (!time.some(Boolean)) return day;
  const month = wanted[MONTH]?.length;
  const long = wanted[WEEKDAY] === undefined ? "long" : "full";
  const style = month === 4 ? long : month === 3 ? "medium" : "short";
  return join(dateData(locale).joins[style], timePattern(locale, time), day);
}
