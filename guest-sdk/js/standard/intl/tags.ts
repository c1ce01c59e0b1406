// Language tags such as "de-AT".

import { refuse } from "../refusal.ts";

/** What Node uses where the environment names no locale. */
export const DEFAULT_TAG = "en-US";

const TAG =
  /^([a-z]{2,3}|[a-z]{5,8})(?:-([a-z]{4}))?(?:-([a-z]{2}|\d{3}))?((?:-(?:[a-z\d]{5,8}|\d[a-z\d]{3}))*(?:-[a-wyz\d](?:-[a-z\d]{2,8})+)*(?:-x(?:-[a-z\d]{1,8})+)?)$/;

/** Codes that stand for others, which only the full tables could replace. */
const RETIRED = /^(bh|in|iw|ji|jw|mo|sh|tl|tw|(?!fil$|und$|default$)[a-z]{3,})$/;
const RETIRED_REGION = /^(an|bu|cs|dd|fx|nt|su|tp|uk|yd|yu|zr|(?!001|150|419)\d+)$/;

export interface Subtags {
  language: string;
  script: string | undefined;
  region: string | undefined;
  /** Variants and extensions, each after a dash. */
  rest: string;
}

export function subtagsOf(tag: string): Subtags {
  const [, language, script, region, rest = ""] = TAG.exec(tag.toLowerCase()) ?? [];
  if (language === undefined) throw new RangeError(`Incorrect locale information provided: ${tag}`);
  if (RETIRED.test(language) || RETIRED_REGION.test(region ?? ""))
    refuse(`the locale ${tag}`, "name its language and region by their current two letters");
  return {
    language,
    script: script?.replace(/^./, (letter) => letter.toUpperCase()),
    region: region?.toUpperCase(),
    rest,
  };
}

function canonicalTag(tag: unknown): string {
  if (typeof tag !== "string" && (typeof tag !== "object" || tag === null)) {
    throw new TypeError("Language ID should be string or object.");
  }
  const { language, script, region, rest } = subtagsOf((tag as string).toString());
  return [language, script, region].filter(Boolean).join("-") + rest;
}

/** The tags of a `locales` argument, in their usual case. */
export function canonicalTags(locales: unknown): string[] {
  if (locales === undefined) return [];
  if (locales === null) throw new TypeError("Incorrect locale information provided");
  const isOne = typeof locales === "string" || "baseName" in Object(locales);
  return [...new Set(Array.from(isOne ? [locales] : (locales as unknown[]), canonicalTag))];
}

/** The tag that Node, which has every locale, takes from a `locales` argument. "default" names none. */
export function chosenTag(locales: unknown): string {
  return canonicalTags(locales).find((tag) => tag !== "default" && tag !== "und") ?? DEFAULT_TAG;
}
