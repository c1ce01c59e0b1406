// What the modules here import from the packages in packages/, and from the data that
// packages/intl/extract.js takes out of them. "wasaga build" supplies both.

declare module "whatwg-url" {
  export const URL: new (...values: unknown[]) => object;
  export const URLSearchParams: typeof URL;
}

declare module "@formatjs/intl-datetimeformat" {
  export const DateTimeFormat: import("./intl/formatjs.ts").Polyfill<Intl.DateTimeFormat> & {
    tzData: object;
    __addTZData(rules: unknown): void;
  };
}
declare module "@formatjs/intl-numberformat" {
  export const NumberFormat: import("./intl/formatjs.ts").Polyfill<Intl.NumberFormat>;
}
declare module "@formatjs/intl-relativetimeformat" {
  const RelativeTimeFormat: import("./intl/formatjs.ts").Polyfill<Intl.RelativeTimeFormat>;
  export default RelativeTimeFormat;
}
declare module "@formatjs/intl-listformat" {
  const ListFormat: import("./intl/formatjs.ts").Polyfill<Intl.ListFormat>;
  export default ListFormat;
}

declare module "locale-data" {
  /** The key of each bundled tag's data. */
  export const bundled: Record<string, string>;
  /** The tags that can be bundled, between spaces. */
  export const known: string;
  /** Where each JSON file is, by a name such as "de/dates". */
  export const files: Record<string, [offset: number, size: number]>;
  /** The plural rules, which are code, by a locale's key. */
  export const plurals: Record<string, (digits: string, ordinal: boolean) => string>;
}

/** See c/polyfills.c. */
declare function __wasagaData(offset: number, size: number): unknown;

declare module "core-js/modules/web.structured-clone.js";
