// What the wrappers of FormatJS's classes share.

import { localeOf, remembered } from "./locales.ts";
import { choice, onlyAs, type Options, optionsOf } from "./options.ts";
import { canonicalTags } from "./tags.ts";

/** The build gives these modules an `Intl` of their own, where FormatJS's classes find each other. */
export const privateIntl = Object.assign(Intl as object, { getCanonicalLocales: canonicalTags });

export interface Polyfill<Instance> {
  new (locale: string, options: Options): Instance;
  __addLocaleData(entry: { locale: string; data: unknown }): void;
}

/** Gives a function that hands the polyfill a locale's data, once. */
export function loader(
  polyfill: Polyfill<unknown>,
  dataOf: (id: string) => unknown,
): (id: string) => unknown {
  return remembered((id) => {
    polyfill.__addLocaleData({ locale: id, data: dataOf(id) });
    return true;
  });
}

/** Makes an instance for a bundled locale, which `load` prepares. */
export function create<Instance>(
  polyfill: Polyfill<Instance>,
  load: (id: string) => unknown,
  locales: unknown,
  settings: unknown,
): { instance: Instance; id: string; tag: string } {
  const { id, tag } = localeOf(locales);
  const options = optionsOf(settings);
  choice(options, "localeMatcher", ["lookup", "best fit"]);
  onlyAs(options, "numberingSystem", "latn");
  load(id);
  const exact = Object.create(options, { localeMatcher: { value: "lookup" } }) as Options;
  return { instance: new polyfill(id, exact), id, tag };
}
