import locales from "../../standard/packages/intl/locales.json" with { type: "json" };

/** One tag for each locale's data. */
export const LOCALES = Object.keys(locales);
/** Every tag that a saga can use. */
export const TAGS = Object.entries(locales).flat(2);
