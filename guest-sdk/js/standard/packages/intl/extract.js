// Runs once, after "npm ci". It writes what a saga needs of each locale in locales.json to
// data/, and then removes the packages' own data, which is some 450 MB.

import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { runInNewContext } from "node:vm";
import * as pluralRules from "make-plural/plurals";

const POLYFILLS = ["datetimeformat", "numberformat", "relativetimeformat", "listformat"];

const read = (file) => JSON.parse(readFileSync(file, "utf8"));
const supplemental = (name) =>
  read(`node_modules/cldr-core/supplemental/${name}.json`).supplemental;
const cldrDates = (id, name) =>
  read(`node_modules/cldr-dates-full/main/${id}/${name}.json`).main[id].dates;
const cldrNumbers = (id, name) =>
  read(`node_modules/cldr-numbers-full/main/${id}/${name}.json`).main[id].numbers;
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));
const pick = (object, keys) => Object.fromEntries(keys.map((key) => [key, object[key]]));

/** Runs one of FormatJS's data files, and gives what it hands to its polyfill. */
function handedOver(file) {
  let handed;
  const take = (data) => (handed = data);
  const polyfill = { __addLocaleData: take, __addTZData: take };
  const classes = ["DateTimeFormat", "NumberFormat", "RelativeTimeFormat", "ListFormat"];
  runInNewContext(readFileSync(file, "utf8"), {
    Intl: Object.fromEntries(classes.map((name) => [name, polyfill])),
  });
  return handed;
}

/** A polyfill's data for the locale, or for its language where it has no other. */
function formatJS(polyfill, id) {
  const files = [id, id.split("-")[0]].map(
    (name) => `node_modules/@formatjs/intl-${polyfill}/locale-data/${name}.js`,
  );
  return handedOver(files.find(existsSync)).data;
}

const { likelySubtags } = supplemental("likelySubtags");
const { parentLocales } = supplemental("parentLocales");
const { timeData } = supplemental("timeData");
const { weekData } = supplemental("weekData");
const { dayPeriodRuleSet } = supplemental("dayPeriods");

const regionOf = (id) => (/-([A-Z]{2}|\d{3})$/.exec(id) ?? /-(\w+)$/.exec(likelySubtags[id]))[1];

function week(id) {
  const days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
  const value = (name) => weekData[name][regionOf(id)] ?? weekData[name]["001"];
  const day = (name) => days.indexOf(value(name)) + 1;
  const weekend = [...new Set([day("weekendStart"), day("weekendEnd")])];
  return { firstDay: day("firstDay"), weekend, minimalDays: Number(value("minDays")) };
}

function dayParts(id, names) {
  const rules = Object.entries(dayPeriodRuleSet[id.split("-")[0]] ?? {}).filter(
    ([, rule]) => rule._from,
  );
  return Array.from({ length: 24 }, (_, hour) => {
    const [name] =
      rules.find(([, rule]) => {
        const [from, before] = [parseInt(rule._from), parseInt(rule._before)];
        return from < before ? hour >= from && hour < before : hour >= from || hour < before;
      }) ?? [];
    return names[name] ?? names[hour < 12 ? "am" : "pm"];
  });
}

/** The locales that one inherits from, nearest first. */
function ancestors(id) {
  const parent = parentLocales.parentLocale[id] ?? id.replace(/-?[^-]+$/, "");
  return parent === "" || parent === "und" ? [] : [parent, ...ancestors(parent)];
}

function dates(id, decimal) {
  const calendar = cldrDates(id, "ca-gregorian").calendars.gregorian;
  const { months, days, dayPeriods, eras, dateTimeFormats } = calendar;
  const widths = (names, list = Object.values) =>
    [names.abbreviated, names.wide, names.narrow].map(list);
  const styles = (patterns) =>
    mapValues(pick(patterns, ["full", "long", "medium", "short"]), (one) => one._value ?? one);
  const formats = Object.entries(dateTimeFormats.availableFormats).filter(([fields]) =>
    /^[GyMLEcdBhKHkmsvz]+$/.test(fields),
  );
  const inherited = ancestors(id).map(
    (parent) =>
      cldrDates(parent, "ca-gregorian").calendars.gregorian.dateTimeFormats.availableFormats,
  );
  const distance = ([fields, pattern]) =>
    [...inherited, {}].findIndex((parent) => parent[fields] !== pattern);
  const hours =
    timeData[id] ?? timeData[`${id.split("-")[0]}-${regionOf(id)}`] ?? timeData[regionOf(id)];
  return {
    names: {
      G: [eras.eraAbbr, eras.eraNames, eras.eraNarrow].map((names) => [names[0], names[1]]),
      M: widths(months.format),
      L: widths(months["stand-alone"]),
      E: widths(days.format),
      c: widths(days["stand-alone"]),
      a: widths(dayPeriods.format, ({ am, pm }) => [am, pm]),
    },
    dayParts: dayParts(id, dayPeriods.format.abbreviated),
    hourCycle: hours._preferred === "h" ? "h12" : "h23",
    dateStyles: styles(calendar.dateFormats),
    timeStyles: styles(calendar.timeFormats),
    joins: styles(calendar["dateTimeFormats-atTime"].standard),
    zoneJoin: dateTimeFormats.appendItems.Timezone,
    decimal,
    // Of two that match as well, Node takes a region's own before those that it inherits.
    formats: Object.fromEntries(
      formats.sort((a, b) => distance(a) - distance(b) || (a[0] < b[0] ? -1 : 1)),
    ),
  };
}

/** Turns { Europe: { Paris: leaf } } into [["Europe/Paris", leaf]]. */
function leaves(tree, isLeaf, prefix = "") {
  return Object.entries(tree).flatMap(([name, branch]) =>
    isLeaf(branch) ? [[prefix + name, branch]] : leaves(branch, isLeaf, `${prefix}${name}/`),
  );
}

function zoneNames(id) {
  const {
    gmtFormat,
    hourFormat,
    zone,
    metazone = {},
  } = cldrDates(id, "timeZoneNames").timeZoneNames;
  const specific = (names) =>
    mapValues(
      pick(names, ["long", "short"]),
      (width) => width && pick(width, ["standard", "daylight"]),
    );
  const named = leaves(zone, (branch) => branch._type).filter(
    ([, names]) => names.long ?? names.short,
  );
  return {
    gmtFormat,
    hourFormat,
    zones: mapValues(Object.fromEntries(named), specific),
    metazones: mapValues(metazone, specific),
  };
}

/** A plural form without a phrase of its own takes the general one. */
function relativeTimes(id) {
  const complete = (phrases) => ({
    ...Object.fromEntries(
      ["zero", "one", "two", "few", "many"].map((form) => [form, phrases.other]),
    ),
    ...phrases,
  });
  const units = mapValues(formatJS("relativetimeformat", id), (unit) =>
    unit.future ? { ...unit, future: complete(unit.future), past: complete(unit.past) } : unit,
  );
  return { ...units, nu: ["latn"] };
}

function writeLocale(id) {
  const { numbers, currencies, units } = formatJS("numberformat", id);
  const cldr = cldrNumbers(id, "numbers");
  const symbols = cldr["symbols-numberSystem-latn"];
  numbers.symbols.latn.group = symbols.group; // FormatJS has it from a later release of the CLDR than Node.
  const usual = { ...symbols, pattern: cldr["currencyFormats-numberSystem-latn"].standard };
  const isSpecial = (currency) =>
    ["pattern", "decimal", "group"].some((key) => key in currency && currency[key] !== usual[key]);
  const own = cldrNumbers(id, "currencies").currencies;
  numbers.specialCurrencies = Object.keys(own).filter((code) => isSpecial(own[code]));
  const latin = (systems) => pick(systems, ["latn"]);
  const parts = {
    dates: dates(id, numbers.symbols.latn.decimal),
    zoneNames: zoneNames(id),
    week: week(id),
    numbers: {
      ...numbers,
      nu: ["latn"],
      aliases: undefined,
      ...mapValues(pick(numbers, ["symbols", "decimal", "percent", "currency"]), latin),
    },
    currencies,
    units,
    relative: relativeTimes(id),
    lists: formatJS("listformat", id),
  };
  mkdirSync(`data/${id}`, { recursive: true });
  for (const [name, data] of Object.entries(parts))
    writeFileSync(`data/${id}/${name}.json`, JSON.stringify(data));
  const plural = pluralRules[id.replace("-", "_")] ?? pluralRules[id.split("-")[0]];
  writeFileSync(`data/${id}/plurals.js`, `export default ${plural};\n`);
}

function writeZones() {
  const rules = handedOver("node_modules/@formatjs/intl-datetimeformat/add-all-tz.js");
  const ruled = new Set(rules.zones.map((zone) => zone.split("|")[0]));
  const zones = {};
  for (const { _alias: aliases } of Object.values(
    read("node_modules/cldr-bcp47/bcp47/timezone.json").keyword.u.tz,
  )) {
    const names = aliases?.split(" ") ?? [];
    const [id] = names;
    const fixed = /^Etc\/GMT[+-]\d/.test(id) ? id : /^Etc\/(UTC|GMT)$/.test(id) ? "UTC" : undefined;
    const known = fixed ?? names.find((name) => ruled.has(name));
    for (const name of known ? names : []) {
      zones[name.toLowerCase()] = [/^(Etc\/)?GMT$/.test(name) ? "Etc/UTC" : id, known];
    }
  }

  const time = (text, otherwise) => (text ? Date.parse(text.replace(" ", "T") + "Z") : otherwise);
  const seconds = (offset) => -Date.parse(`1970-01-01T00:00${offset.padEnd(6, ":00")}`) / 1000;
  const history = leaves(supplemental("metaZones").metaZones.metazoneInfo.timezone, Array.isArray);
  const metazones = mapValues(Object.fromEntries(history), (uses) =>
    uses.map(({ usesMetazone: { _mzone, _from, _to, _dstOffset } }) => [
      _mzone,
      time(_from, 0),
      time(_to, Date.UTC(9999, 11, 31, 23, 59)),
      ...(_dstOffset ? [seconds(_dstOffset)] : []),
    ]),
  );
  const packed = Object.fromEntries(rules.zones.map((zone) => [zone.split("|")[0], zone]));
  writeFileSync(
    "data/zones.json",
    JSON.stringify({ zones, metazones, rules: { ...rules, zones: packed } }),
  );
}

Object.keys(read("locales.json")).forEach(writeLocale);
writeZones();
const bulk = [
  ...POLYFILLS.map((name) => `@formatjs/intl-${name}/locale-data`),
  "cldr-dates-full",
  "cldr-numbers-full",
];
for (const folder of bulk) rmSync(`node_modules/${folder}`, { recursive: true, force: true });
