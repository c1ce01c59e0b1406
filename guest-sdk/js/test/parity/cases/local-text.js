import { chance, each, refused, same, sameOrRefused } from "../check.js";
import { LOCALES } from "../locales.js";

const ASCII = Array.from({ length: 95 }, (_, i) => String.fromCharCode(32 + i));
const LATIN = [..."\t\náàâäãåăāąçćčďđéèêëěęğíîïİłńňñóôöõøőřśšşßţúùûüůűýźżžÄÉØŁ–—¡¿«»§°©®¢£¥€"];
const OTHER = [..."‘’“”„´\u00a0æÆœŒıþÞðÐșțảơưạễαΑάβσςΣωΩаАбгґѓеёєиіїйЙкќуўчщъяЯ"];
const ALIKE = [..."aeEéæÆœdðđḍ'’‘ \u00a0σςΣгґѓиИйЙѝіїеёуўơớợọș", "ae", "oe", "и\u0306"];
const NEAR = [..."aAáÄäbsSßoøöe 0019-_.", "ss", "e\u0301", "10", "007"];
const OPTIONS = [
  undefined,
  { numeric: true },
  { sensitivity: "base" },
  { sensitivity: "accent", numeric: true },
];

export default () => {
  const { pick, times, text } = chance(8);
  return [
    ...same(
      () =>
        ["b", "A", "a", "B", "Zoë", "zebra", "Émile", "10", "9"].sort((a, b) => a.localeCompare(b)),
      each(["en", "de-DE", "fr", "it", "nl", "pt-BR", "id", "ms", "sw", "ga"], (locale) =>
        [...ASCII, ...LATIN, ...OTHER].sort(Intl.Collator(locale).compare).join(""),
      ),
      each(
        "af ar bg ca el es-MX fi he hi is ja ko pl ro ru sl sr sv-SE uk vi zh-CN".split(" "),
        (locale) =>
          [...ASCII, "ch", "ci", "ll", "lm", "aa", "va", "wa", "vb"]
            .sort(Intl.Collator(locale).compare)
            .join(""),
      ),
      each(
        times(1500, () => [text(ALIKE, 2), text(ALIKE, 2), pick(OPTIONS)]),
        ([a, b, options]) => [
          a.localeCompare(b, "en", options),
          (a + b).localeCompare(b + a, "en", options),
        ],
      ),
      each(["東京", "서울", "さくら", "محمد", "דוד", "ไทย"], (name) =>
        ["Zoë", name, "Яна", "7"].sort((a, b) => a.localeCompare(b)),
      ),
      each(
        times(1000, () => [text(NEAR, 2), text(NEAR, 2), pick(OPTIONS)]),
        ([a, b, options]) => [
          a.localeCompare(b, "en", options),
          `x${a}${b}`.localeCompare(`X${b}${a}`, undefined, options),
        ],
      ),
      () => [
        "東京".localeCompare("東京"),
        "a東".localeCompare("b京"),
        "a".localeCompare(),
        "1".localeCompare(1),
      ],
      () => [
        "Straße İ".toLocaleUpperCase(),
        "İI".toLocaleLowerCase("de"),
        "é".toLocaleUpperCase(["fr", "tr"]),
      ],
      () => [
        Intl.getCanonicalLocales(["EN-us", "zh-hant-tw", "en-US"]),
        `${Intl}`,
        `${new Intl.Locale("de-ch")}`,
        new Intl.Locale("zh-Hant-TW").region,
      ],
    ),
    ...sameOrRefused(
      each(
        times(300, () => [
          pick(LOCALES),
          {
            type: pick(["conjunction", "disjunction", "unit"]),
            style: pick(["long", "short", "narrow"]),
          },
          ["a", "b", "Iris", "c"].slice(0, pick([0, 1, 2, 3, 4])),
        ]),
        ([locale, options, list]) => new Intl.ListFormat(locale, options).formatToParts(list),
      ),
    ),
    ...refused(
      each(["de-DD", "en-u-nu-latn-ca-gregory"], Intl.getCanonicalLocales),
      () => "ä".localeCompare("z", "sv"),
      () => "東".localeCompare("京"),
      () => "ch".localeCompare("d", "cs"),
      () => "a".localeCompare("A", "en", { caseFirst: "upper" }),
      () => "i".toLocaleUpperCase("tr"),
      () => [...new Intl.Segmenter().segment("ab")],
      () => new Intl.DisplayNames("en", { type: "region" }).of("DE"),
    ),
  ];
};
