import { TZDate, tz, tzOffset } from "@date-fns/tz";
import * as fns from "date-fns";
import { formatInTimeZone, fromZonedTime, getTimezoneOffset, toZonedTime } from "date-fns-tz";
import { de } from "date-fns/locale/de";
import Decimal from "decimal.js";
import { DateTime, Duration, Info, Interval } from "luxon";
import { nanoid } from "nanoid";
import { nanoid as plainNanoid } from "nanoid/non-secure";
import * as uuid from "uuid";
import * as z from "zod";
import { each, refused, same } from "../check.js";

const ISO = "2026-03-08T06:30:00.000Z";
const ZONES = [
  "UTC",
  "Asia/Tokyo",
  "America/New_York",
  "Europe/Berlin",
  "Asia/Kathmandu",
  "Australia/Lord_Howe",
];
const TEXTS = [
  "https://example.com/a",
  "http://müller.de",
  "not a url",
  "mailto:a@b.c",
  "a@example.com",
  "::1",
  "2001:db8::/32",
  "10.0.0.1",
  "YQ==",
  "😀",
  ISO,
  "2026-02-30",
  "3/1/2026",
  "12.5",
];
const FORMATS = [
  z.url(),
  z.httpUrl(),
  z.url({ normalize: true }),
  z.email(),
  z.ipv6(),
  z.cidrv6(),
  z.ipv4(),
  z.base64(),
  z.emoji(),
  z.iso.datetime(),
  z.iso.date(),
  z.coerce.date(),
  z.coerce.number(),
];

const verdict = (schema, value) => {
  const { data, error } = schema.safeParse(value);
  return error ? error.issues.map(({ code, path, message }) => [code, path, message]) : data;
};

export default () => [
  ...same(
    () => z.url().safeParse("https://example.com/a").success,
    each(TEXTS, (text) => FORMATS.map((schema) => verdict(schema, text))),
    each(
      [
        { id: "a", cents: 5, tags: ["x"] },
        { id: 1, cents: 0.5 },
      ],
      (value) =>
        verdict(
          z.object({
            id: z.string(),
            cents: z.int().multipleOf(5),
            tags: z.array(z.string()).default([]),
          }),
          value,
        ),
    ),

    () => [
      fns.format(fns.addMonths(fns.parseISO("2026-01-31"), 1), "PPPPpp", { locale: de }),
      fns.differenceInBusinessDays(ISO, "2026-01-01"),
      fns.parse("01.03.26", "dd.MM.yy", 0),
      fns.getISOWeek(ISO),
    ],
    () => [
      fns.intlFormat(ISO, { dateStyle: "long" }, { locale: "fr-FR" }),
      fns.intlFormatDistance(ISO, "2026-03-07", { locale: "de" }),
      fns.formatDistance(ISO, 0),
    ],
    each(ZONES, (zone) => [
      fns.addDays(new TZDate(ISO, zone), 1).toISOString(),
      `${new TZDate(2026, 2, 8, 2, 30, zone)}`,
      fns.startOfDay(ISO, { in: tz(zone) }),
      tzOffset(zone, new Date(ISO)),
    ]),
    each(ZONES, (zone) => [
      formatInTimeZone(ISO, zone, "yyyy-MM-dd HH:mm XXX zzz zzzz"),
      fromZonedTime("2026-07-01 00:00", zone),
      toZonedTime(ISO, zone),
      getTimezoneOffset(zone, new Date(ISO)),
    ]),
    each(["+05:30", "Mars/Olympus"], (zone) => tzOffset(zone, new Date(ISO))),

    each([...ZONES, "UTC+3", "Mars/Olympus"], (zone) => {
      const time = DateTime.fromISO(ISO, { zone });
      return [
        time.toISO(),
        time.plus({ days: 1 }).toISO(),
        time.startOf("month").toMillis(),
        time.toFormat("ZZZZ ZZZZZ"),
        time.isInDST,
        time.invalidReason,
      ];
    }),
    each(["en-US", "en-GB", "de", "fr", "ja", "pt-BR", "ru"], (locale) => {
      const time = DateTime.fromISO(ISO, { zone: "Europe/Paris", locale });
      const presets = [
        "DATE_SHORT",
        "DATE_HUGE",
        "TIME_SIMPLE",
        "TIME_24_WITH_SECONDS",
        "DATETIME_MED_WITH_WEEKDAY",
        "DATETIME_FULL",
        "DATETIME_HUGE_WITH_SECONDS",
      ];
      return [
        presets.map((name) => time.toLocaleString(DateTime[name])),
        time.toFormat("cccc d MMMM LLL yyyy a"),
        [
          time.toRelative({ base: time.plus({ days: 3 }) }),
          time.toRelativeCalendar({ base: time.plus({ days: 1 }) }),
        ],
        [time.localWeekNumber, time.isWeekend, Info.months("long", { locale })],
        Duration.fromObject({ hours: 2, minutes: 1 }, { locale }).toHuman(),
      ];
    }),
    () => [
      DateTime.fromFormat("1 März 2026", "d MMMM yyyy", { locale: "de" }).toISO(),
      DateTime.local(2026, 3, 1).zoneName,
      Info.features(),
      Interval.fromISO(`${ISO}/P1M`).length("days"),
    ],

    () =>
      [
        new Decimal("0.1").plus("0.2"),
        new Decimal(1).div(3),
        new Decimal("1.005").toFixed(2),
        new Decimal(2).sqrt(),
        new Decimal("1.004167").pow(360),
        new Decimal(10).ln(),
        new Decimal(2).pow("0.5"),
        new Decimal(1).exp(),
        new Decimal(255.5).toHex(),
      ].map(String),
    () => [
      uuid.validate(uuid.v4()),
      uuid.version(uuid.v4()),
      uuid.v5("é", uuid.v5.URL),
      uuid.v3("a", uuid.v3.DNS),
      uuid.parse(uuid.MAX),
      uuid.v7({ msecs: 1, random: new Uint8Array(16) }),
    ],
    () => /^[\w-]{21}$/.test(plainNanoid()),
  ),
  // These promise bytes that nobody can guess, and a saga's seed is in its history.
  ...refused(
    () => nanoid(),
    () => uuid.v7(),
    () => uuid.v1(),
  ),
];
