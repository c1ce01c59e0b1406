import { define } from "./define.ts";
import { chosenTag } from "./intl/tags.ts";
import { refuse, USE_EFFECT } from "./refusal.ts";

/** The languages that have rules of their own for upper and lower case. */
const SPECIAL = /^(az|el|hy|lt|tr)\b/;

function checked(text: string, locales: unknown): string {
  const tag = chosenTag(locales);
  if (SPECIAL.test(tag)) refuse(`changing case in the locale ${tag}`, USE_EFFECT);
  return String.prototype.concat.call(text);
}

define(String.prototype, {
  toLocaleLowerCase(this: string, locales?: unknown): string {
    return checked(this, locales).toLowerCase();
  },
  toLocaleUpperCase(this: string, locales?: unknown): string {
    return checked(this, locales).toUpperCase();
  },
});
