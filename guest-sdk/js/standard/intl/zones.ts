// Time zones: FormatJS has their rules, and the Unicode CLDR their names.

import { DateTimeFormat } from "@formatjs/intl-datetimeformat";
import { refuse } from "../refusal.ts";
import { privateIntl } from "./formatjs.ts";
import { parsed, readData, remembered } from "./locales.ts";

export interface Zone {
  /** Node's name for it. */
  id: string;
  /** The name that FormatJS has its rules under. */
  rules: string;
}

const { zones, metazones, rules } = readData("zones") as {
  /** By any of a zone's names in lower case. */
  zones: Record<string, [id: string, rules: string]>;
  /** The groups, such as Europe_Central, whose names a zone has used. */
  metazones: Record<string, [name: string, from: number, to: number, daylightOffset?: number][]>;
  /** As FormatJS packs them, but with the zones by name. */
  rules: { zones: Record<string, string> };
};

export const UTC: Zone = { id: "Etc/UTC", rules: "UTC" };

/** Node takes these, but for many that is not the zone that the writer meant. */
const AMBIGUOUS =
  /^(ACT|AET|AGT|ART|AST|BET|BST|CAT|CNT|CST|CTT|EAT|ECT|IET|IST|JST|MIT|NET|NST|PLT|PNT|PRT|PST|SST|VST|SystemV\/.*|Factory)$/i;

export function zoneNamed(name: string): Zone {
  const found = Object.hasOwn(zones, name.toLowerCase()) ? zones[name.toLowerCase()] : undefined;
  if (found !== undefined) return { id: found[0], rules: found[1] };
  if (AMBIGUOUS.test(name)) {
    refuse(`the time zone ${name}`, 'name a place, such as "America/Los_Angeles"');
  }
  throw new RangeError(`Invalid time zone specified: ${name}`);
}

/** Stands in for NumberFormat, which a saga that only formats dates does not have. */
class Digits {
  readonly #width: number;

  constructor(_: string, { minimumIntegerDigits = 1 }) {
    this.#width = minimumIntegerDigits;
  }

  get format(): (value: number) => string {
    return (value) => String(value).padStart(this.#width, "0");
  }
}
Object.assign(privateIntl, { [Symbol.for("@formatjs/intlNumberFormat")]: Digits });

// FormatJS writes a zone's offset, and which of two names applies, in a locale made for that.
const everyStyle = (pattern: string): object => ({
  full: pattern,
  long: pattern,
  medium: pattern,
  short: pattern,
});
DateTimeFormat.__addLocaleData({
  locale: "en",
  data: {
    timeZoneName: Object.fromEntries(
      Object.values(zones).map(([, name]) => [name, { short: ["standard", "daylight"] }]),
    ),
    gmtFormat: "{0}",
    hourFormat: "+HH:mm;-HH:mm",
    dateFormat: everyStyle("y"),
    timeFormat: { ...everyStyle("OOOO"), short: "z" },
    dateTimeFormat: everyStyle("{1} {0}"),
    intervalFormats: { intervalFormatFallback: "{0} {1}" },
    formats: { gregory: {} },
    hourCycle: "h23",
    nu: ["latn"],
    ca: ["gregory"],
    hc: [null],
  },
});

/** Unpacking every zone would take much of the start-up fuel, so a call unpacks those that it uses. */
const unpack = remembered((name) => {
  const before = DateTimeFormat.tzData;
  DateTimeFormat.__addTZData({ ...rules, zones: [rules.zones[name] ?? []].flat() });
  return Object.assign(DateTimeFormat.tzData, before);
});

const writer = (timeStyle: "long" | "short"): ((zone: string) => Intl.DateTimeFormat) =>
  remembered((timeZone) => {
    unpack(timeZone);
    return new DateTimeFormat("en", { localeMatcher: "lookup", timeStyle, timeZone });
  });
const [offsetWriter, seasonWriter] = [writer("long"), writer("short")];

/** How many seconds the zone's clocks are ahead of UTC. */
export function offsetAt(zone: Zone, time: number): number {
  if (zone.rules === "UTC") return 0;
  const text = offsetWriter(zone.rules).format(time);
  const [hours = 0, minutes = 0, seconds = 0] = text.slice(1).split(":").map(Number);
  return (text.startsWith("-") ? -1 : 1) * ((hours * 60 + minutes) * 60 + seconds);
}

type Names = Partial<Record<"long" | "short", { standard?: string; daylight?: string }>>;

const namesOf = parsed<{
  gmtFormat: string;
  hourFormat: string;
  zones: Record<string, Names>;
  metazones: Record<string, Names>;
}>("zoneNames");

/** Such as "GMT+05:30", or in short "GMT+9". */
export function offsetText(locale: string, offset: number, long: boolean): string {
  const { gmtFormat, hourFormat } = namesOf(locale);
  const pattern = hourFormat.split(";")[offset < 0 ? 1 : 0] as string;
  const size = Math.abs(offset);
  const fields = [Math.floor(size / 3600), Math.floor(size / 60) % 60, size % 60];
  while (fields.length > (long ? 2 : 1) && fields.at(-1) === 0) fields.pop();
  const digits = fields.map((field, i) => String(field).padStart(i > 0 || long ? 2 : 1, "0"));
  // What follows the minutes goes when they do.
  const withDigits = (_: string, separator: string, end: string): string =>
    digits.join(separator) + (digits.length > 1 ? end : "");
  return gmtFormat.replace("{0}", pattern.replace(/H+(.*)mm(.*)/, withDigits));
}

/** The zones that gave up winter time after these names were published. */
const MOVED = /^America\/(Edmonton|Inuvik|Vancouver|Winnipeg)$/;

/** Such as "Pacific Daylight Time", or undefined if the locale has no name for the zone then. */
export function zoneName(
  locale: string,
  zone: Zone,
  time: number,
  width: "long" | "short",
): string | undefined {
  const names = namesOf(locale);
  const isTooEarly = names.zones[zone.id]?.long?.daylight !== undefined && time < Date.UTC(1972, 0);
  const isTooLate = MOVED.test(zone.id) && time >= Date.UTC(2026, 10);
  if (isTooEarly || isTooLate)
    refuse(`the name of ${zone.id} at that time`, 'use timeZoneName: "longOffset"');
  const [metazone = "", , , daylightOffset] =
    metazones[zone.id]?.find(([, from, to]) => time >= from && time < to) ?? [];
  const daylight =
    daylightOffset === undefined
      ? zone.rules !== "UTC" && seasonWriter(zone.rules).format(Math.max(time, 0)) === "daylight"
      : offsetAt(zone, time) === daylightOffset;
  const season = daylight ? "daylight" : "standard";
  return names.zones[zone.id]?.[width]?.[season] ?? names.metazones[metazone]?.[width]?.[season];
}
