// localeCompare and Intl.Collator: Unicode's default order, for Latin, Greek and Cyrillic.
// Letters are compared first, then their accents, then their case.

import { define } from "./define.ts";
import { refuse, USE_EFFECT } from "./refusal.ts";
import { choice, onlyAs, optionsOf } from "./intl/options.ts";
import { canonicalTags, chosenTag } from "./intl/tags.ts";

/** The locales that keep the default order. */
const UNTAILORED = /^(?!fr-CA)(de|en|fr|ga|id|it|ms|nl|pt|sw)(-[A-Z]{2})?$/;
/** Those that keep it for ASCII. */
const UNTAILORED_ASCII =
  /^(af|ar|bg|ca|el|es|fi|he|hi|is|ja|ko|pl|ro|ru|sl|sr|sv|uk|vi|zh)(-[A-Z]{2})?$/;

const LETTERS =
  "\t\n\v\f\r _-–—,;:!¡?¿.'\"«»()[]{}§@*/\\&#%`´^°©®+<=>|~¢$£¥€0123456789abcdefghiıjklmnopqrstuvwxyzþ" +
  "αβγδεζηθικλμνξοπρστυφχψωабвгдђеєжзѕиійјклљмнњопрстћуфхцчџшщъыьэюя";
/** The scripts whose letters follow all of those, in an order that is not known here. */
const LATER =
  /^(?![\ufb50-\ufeff])(?=\p{Lo})[\p{sc=Han}\p{sc=Hangul}\p{sc=Hira}\p{sc=Kana}\p{sc=Arab}\p{sc=Hebr}\p{sc=Thai}\p{sc=Deva}]/u;
const ACCENTS =
  "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304\u0335\u0309\u031b\u0323\u0326";
/** What is written otherwise than it sorts, once accents are taken apart from their letters. */
const RESPELT: Record<string, string> = {
  ø: "o\u0338",
  Ø: "O\u0338",
  ł: "l\u0335",
  Ł: "L\u0335",
  đ: "d\u0335",
  Đ: "D\u0335",
  "и\u0306": "й",
  "И\u0306": "Й",
};
/** Characters that sort as a variant of others. A digit is an accent that follows all the real ones. */
const VARIANTS: Record<string, string> = {
  ß: "s1s",
  æ: "a1e",
  œ: "o1e",
  ð: "d1",
  ґ: "г2",
  ς: "σ",
  "\u00a0": " ",
  "‘": "'1",
  "’": "'2",
  "“": '"1',
  "”": '"2',
  "„": '"3',
};
const ZERO = LETTERS.indexOf("0") + 1;

/** A text's weights at each level. A character whose place is unknown stands as itself. */
type Key = [letters: (number | string)[], accents: (number | string)[], cases: number[]];

function keyOf(text: string, numeric: boolean): Key {
  const key: Key = [[], [], []];
  const [letters, accents, cases] = key;
  const add = (
    letter: number | string | undefined,
    accent: number | string,
    letterCase: number,
  ): void => {
    if (letter !== undefined) letters.push(letter);
    accents.push(accent);
    cases.push(letterCase);
  };
  const plain = text
    .normalize("NFD")
    .replace(/[øØłŁđĐ]|[иИ]\u0306/g, (letter) => RESPELT[letter] as string);
  for (const part of numeric ? (plain.match(/\d+|[^]/gu) ?? []) : plain) {
    const lower = part === "ϴ" ? part : part.toLowerCase(); // That symbol is not the capital.
    const letter = LETTERS.indexOf(lower) + 1;
    const accent = ACCENTS.indexOf(part) + 1;
    const variant = VARIANTS[lower];
    if (numeric && part >= "0" && part < ":") {
      // A longer number is a larger one.
      const digits = part.replace(/^0+(?=.)/, "");
      add(ZERO, 0, 0);
      letters.push(digits.length, ...Array.from(digits, Number));
    } else if (letter > 0) {
      add(letter, 0, lower === part ? 0 : 2);
    } else if (accent > 0 && typeof letters.at(-1) === "number") {
      add(undefined, accent, 0);
    } else if (variant !== undefined) {
      const letterCase = lower === part && part !== "ς" ? 1 : 3; // A final sigma follows the capital.
      for (const piece of variant) {
        if (/\d/.test(piece)) add(undefined, ACCENTS.length + Number(piece), 1);
        else add(LETTERS.indexOf(piece) + 1, 0, letterCase);
      }
    } else {
      add(part, /\p{M}/u.test(part) ? part : 0, 0);
    }
  }
  return key;
}

function compareLevel(a: (number | string)[], b: (number | string)[]): number {
  for (let i = 0; i < a.length || i < b.length; i++) {
    const [x = -1, y = -1] = [a[i], b[i]];
    if (x === y) continue;
    if (typeof x === "number" && typeof y === "number") return x < y ? -1 : 1;
    const unknown = typeof x === "string" ? x : y;
    if (typeof x !== typeof y && LATER.test(unknown as string)) return unknown === y ? -1 : 1;
    refuse(`the place of "${unknown}" in the alphabet`, `compare with < and >, or ${USE_EFFECT}`);
  }
  return 0;
}

const LEVELS = { base: [0], accent: [0, 1], variant: [0, 1, 2] } as const;

export class Collator {
  readonly #numeric: boolean;
  readonly #sensitivity: keyof typeof LEVELS;
  /** The locale, if it has an order of its own beyond ASCII. */
  readonly #tailored: string | undefined;
  readonly #keys = new Map<string, Key>();

  constructor(locales?: unknown, settings?: unknown) {
    const tag = chosenTag(locales);
    Collator.supportedLocalesOf(tag);
    this.#tailored = UNTAILORED.test(tag) ? undefined : tag;
    const options = optionsOf(settings);
    onlyAs(options, "usage", "sort");
    onlyAs(options, "collation");
    onlyAs(options, "caseFirst", "false", "lower");
    onlyAs(options, "ignorePunctuation", false);
    onlyAs(options, "sensitivity", "base", "accent", "variant");
    this.#numeric = Boolean(options.numeric);
    this.#sensitivity = choice(options, "sensitivity", ["base", "accent", "variant"]) ?? "variant";
  }

  static supportedLocalesOf(locales: unknown): string[] {
    const tags = canonicalTags(locales);
    const other = tags.find((tag) => !UNTAILORED.test(tag) && !UNTAILORED_ASCII.test(tag));
    return other === undefined ? tags : refuse(`sorting in the locale ${other}`, USE_EFFECT);
  }

  #keyOf(text: string): Key {
    if (this.#tailored !== undefined && /\P{ASCII}/u.test(text)) {
      refuse(`sorting more than ASCII in the locale ${this.#tailored}`, USE_EFFECT);
    }
    return (
      this.#keys.get(text) ?? (this.#keys.set(text, keyOf(text, this.#numeric)).get(text) as Key)
    );
  }

  get compare(): (a: string, b: string) => number {
    return (a, b) => {
      const [x, y] = [this.#keyOf(`${a}`), this.#keyOf(`${b}`)];
      for (const level of LEVELS[this.#sensitivity]) {
        const order = compareLevel(x[level], y[level]);
        if (order !== 0) return order;
      }
      return 0;
    };
  }
}

const usual = new Collator().compare;

define(String.prototype, {
  localeCompare(this: string, other: string, locales?: unknown, options?: unknown): number {
    const isUsual = locales === undefined && options === undefined;
    const compare = isUsual ? usual : new Collator(locales, options).compare;
    return compare(String.prototype.concat.call(this), other);
  },
});
