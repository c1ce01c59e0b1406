// The locales that the build has bundled.

import { bundled, files, known } from "locale-data";
import { refuse } from "../refusal.ts";
import { canonicalTags, chosenTag } from "./tags.ts";

export interface Locale {
  /** As resolvedOptions() gives it. */
  tag: string;
  /** The key of its data. */
  id: string;
}

function find(tag: string): Locale {
  const plain = tag.replace(/-u(-ca-gregory)?(-nu-latn)?$/, "");
  const id = bundled[plain];
  // Node knows Norwegian Bokmål only without its region.
  if (id !== undefined) return { tag: tag.replace("nb-NO", "nb"), id };
  if (known.split(" ").includes(plain)) {
    refuse(
      `the locale ${tag}`,
      `bundle it: add "wasaga": {"locales": ["${plain}"]} to package.json`,
    );
  }
  return refuse(`the locale ${tag}`, `format it in an effect, or use one of ${known}`);
}

export function localeOf(locales: unknown): Locale {
  return find(chosenTag(locales));
}

export function supportedLocalesOf(locales: unknown): string[] {
  const tags = canonicalTags(locales);
  tags.forEach(find);
  return tags;
}

/** Gives `make(key)`, and keeps it for the rest of the call. */
export function remembered<Value>(make: (key: string) => Value): (key: string) => Value {
  const made = new Map<string, Value>();
  return (key) => made.get(key) ?? (made.set(key, make(key)).get(key) as Value);
}

/** Reads one of the bundled JSON files. */
export function readData(file: string): unknown {
  return __wasagaData(...(files[file] as [number, number]));
}

/** Gives a function for one part of a locale's data, which stays text until a call needs it. */
export function parsed<Data>(part: string): (id: string) => Data {
  return remembered((id) => readData(`${id}/${part}`) as Data);
}
