import { chance, each, same } from "../check.js";

const OTHER_NAMES = [
  "Asia/Kolkata",
  "Europe/Kyiv",
  "US/Pacific",
  "asia/tokyo",
  "Etc/GMT+5",
  "Etc/GMT-14",
  "Etc/UTC",
  "GMT",
  "utc",
  "Zulu",
  "Etc/Greenwich",
  "CET",
  "EST",
  "EST5EDT",
  "Japan",
];

export function seen([timeZone, time]) {
  const format = new Intl.DateTimeFormat("en-US", {
    timeZone,
    dateStyle: "short",
    timeStyle: "full",
  });
  return [
    format.format(time),
    format.resolvedOptions().timeZone,
    new Date(time).toLocaleTimeString("en-GB", { timeZone, timeZoneName: "short" }),
  ];
}

export default ({ zones }) => {
  const { below } = chance(5);
  const changes = [
    "2026-03-08T07:00Z",
    "2026-11-01T06:00Z",
    "2150-03-08T07:00Z",
    "1883-11-18T17:00Z",
  ].map(Date.parse);
  return same(
    // Up to 2020 and from 1993, releases of the zones' rules agree.
    each(
      [...zones, ...OTHER_NAMES].map((zone) => [zone, Date.UTC(1993, 0, 1 + below(10000))]),
      seen,
    ),
    each(
      ["foo", "XYZ", "PDT", "EDT", "CEST", "Mars/Olympus"].map((zone) => [zone, 0]),
      seen,
    ),
    each(
      changes.flatMap((time) => [time - 1, time].map((near) => ["America/New_York", near])),
      seen,
    ),
  );
};
