// Intl.DateTimeFormat, and Date's methods that rest on it.

import { define } from "../define.ts";
import { type Layout, layoutOf, type Scope } from "./date-options.ts";
import { dateData, unusual } from "./date-patterns.ts";
import { type Locale, localeOf, supportedLocalesOf } from "./locales.ts";
import { publish } from "./namespace.ts";
import { choice, type Options, optionsOf, reused } from "./options.ts";
import { offsetAt, offsetText, UTC, type Zone, zoneName, zoneNamed } from "./zones.ts";

interface Part {
  type: string;
  value: string;
}

const yearOfEra = (date: Date): number => {
  const year = date.getUTCFullYear();
  return year > 0 ? year : 1 - year;
};

/** For each pattern letter, its part's type and its number, or its place among names. */
const LETTERS: Record<string, [type: string, read: (local: Date) => number]> = {
  G: ["era", (date) => Number(date.getUTCFullYear() > 0)],
  y: ["year", yearOfEra],
  M: ["month", (date) => date.getUTCMonth() + 1],
  L: ["month", (date) => date.getUTCMonth() + 1],
  E: ["weekday", (date) => date.getUTCDay()],
  c: ["weekday", (date) => date.getUTCDay()],
  d: ["day", (date) => date.getUTCDate()],
  a: ["dayPeriod", (date) => Number(date.getUTCHours() >= 12)],
  h: ["hour", (date) => date.getUTCHours() % 12 || 12],
  K: ["hour", (date) => date.getUTCHours() % 12],
  H: ["hour", (date) => date.getUTCHours()],
  k: ["hour", (date) => date.getUTCHours() || 24],
  m: ["minute", (date) => date.getUTCMinutes()],
  s: ["second", (date) => date.getUTCSeconds()],
};

/** A run of one letter, quoted text, or other text. */
const PIECE = /([a-zA-Z])\1*|'(?:[^']|'')*'|[^a-zA-Z']+/g;

function timeOf(date: unknown): number {
  const time = new Date(date === undefined ? Date.now() : +(date as number)).getTime();
  if (Number.isNaN(time)) throw new RangeError("Invalid time value");
  return time;
}

class Formatter {
  readonly locale: Locale;
  readonly zone: Zone;
  readonly layout: Layout;
  private readonly pieces: string[];

  constructor(locales: unknown, settings: unknown, scope: Scope) {
    this.locale = localeOf(locales);
    const options = optionsOf(settings);
    choice(options, "localeMatcher", ["lookup", "best fit"]);
    choice(options, "formatMatcher", ["basic", "best fit"]);
    this.zone = options.timeZone === undefined ? UTC : zoneNamed(`${options.timeZone as string}`);
    this.layout = layoutOf(this.locale.id, options, scope);
    this.pieces = this.layout.pattern.match(PIECE) ?? [];
  }

  parts(time: number): Part[] {
    const offset = offsetAt(this.zone, time);
    const local = new Date(timeOf(time + offset * 1000));
    const parts: Part[] = [];
    for (const piece of this.pieces) {
      const last = parts.at(-1);
      if (/^[a-zA-Z]/.test(piece)) {
        parts.push(
          /^[zO]/.test(piece) ? this.zonePart(piece, time, offset) : this.field(piece, local),
        );
        continue;
      }
      const value = piece === "''" ? "'" : piece.replace(/^'|'$/g, "").replaceAll("''", "'");
      if (last?.type === "literal") last.value += value;
      else parts.push({ type: "literal", value });
    }
    return parts;
  }

  text(time: number): string {
    // Node writes a plain space where the locale has a narrow one, though not in the parts.
    return this.parts(time)
      .reduce((text, part) => text + part.value, "")
      .replaceAll("\u202f", " ");
  }

  private zonePart(run: string, time: number, offset: number): Part {
    const long = run.length === 4;
    const name =
      run[0] === "z"
        ? zoneName(this.locale.id, this.zone, time, long ? "long" : "short")
        : undefined;
    return { type: "timeZoneName", value: name ?? offsetText(this.locale.id, offset, long) };
  }

  private field(run: string, local: Date): Part {
    const [letter, width] = [run.charAt(0), run.length];
    const { names, dayParts } = dateData(this.locale.id);
    if (letter === "B")
      return { type: "dayPeriod", value: dayParts[local.getUTCHours()] as string };
    if (letter === "S") {
      return {
        type: "fractionalSecond",
        value: String(1000 + local.getUTCMilliseconds()).slice(1, 1 + width),
      };
    }
    const [type, read] = LETTERS[letter] ?? unusual();
    const number = read(local);
    const list =
      type === "month" && width < 3 ? undefined : names[letter]?.[Math.max(width - 3, 0)];
    if (list !== undefined)
      return { type, value: list[type === "month" ? number - 1 : number] as string };
    return { type, value: String(run === "yy" ? number % 100 : number).padStart(width, "0") };
  }
}

const formatters = (scope: Scope): ((locales: unknown, options: unknown) => Formatter) =>
  reused((locales, options) => new Formatter(locales, options, scope));
const anyFormatter = formatters("any");

class DateTimeFormat {
  readonly #formatter: Formatter;

  constructor(locales?: unknown, options?: unknown) {
    this.#formatter = anyFormatter(locales, options);
  }

  static supportedLocalesOf = supportedLocalesOf;

  get format(): (date?: unknown) => string {
    return (date) => this.#formatter.text(timeOf(date));
  }

  formatToParts(date?: unknown): Part[] {
    return this.#formatter.parts(timeOf(date));
  }

  resolvedOptions(): Options {
    const { locale, zone, layout } = this.#formatter;
    const timeZone = /^Etc\/(UTC|GMT)$/.test(zone.id) ? "UTC" : zone.id;
    return {
      locale: locale.tag,
      calendar: "gregory",
      numberingSystem: "latn",
      timeZone,
      ...layout.resolved(),
    };
  }
}

publish("DateTimeFormat", DateTimeFormat, ["formatRange", "formatRangeToParts"]);

function method(scope: Scope): (this: Date, locales?: unknown, options?: unknown) => string {
  const formatter = formatters(scope);
  return function (locales, options) {
    const time = Date.prototype.getTime.call(this);
    return Number.isNaN(time) ? "Invalid Date" : formatter(locales, options).text(time);
  };
}

define(Date.prototype, {
  toLocaleString: method("both"),
  toLocaleDateString: method("date"),
  toLocaleTimeString: method("time"),
});

// What the default locale needs is prepared before the snapshot, not in each call.
new Date(0).toLocaleString(undefined, { timeZoneName: "short" });
