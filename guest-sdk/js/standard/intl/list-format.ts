import Polyfill from "@formatjs/intl-listformat";
import { refuse, USE_EFFECT } from "../refusal.ts";
import { create, loader } from "./formatjs.ts";
import { parsed, supportedLocalesOf } from "./locales.ts";
import { publish } from "./namespace.ts";

const load = loader(Polyfill, parsed("lists"));

class ListFormat {
  readonly #format: Intl.ListFormat;
  readonly #tag: string;

  constructor(locales?: unknown, options?: unknown) {
    const { instance, tag } = create(Polyfill, load, locales, options);
    this.#format = instance;
    this.#tag = tag;
  }

  static supportedLocalesOf = supportedLocalesOf;

  /** Spanish and Hebrew change "and" and "or" by the word that follows, which FormatJS does not. */
  #checked(list: Iterable<string> = []): string[] {
    const items = [...list];
    const last = items.length > 1 ? (items.at(-1) as string) : "";
    const changes = this.#tag.startsWith("es") ? /^(h?[io]|8|11)/i : /^[^\u05d0-\u05ea]/;
    if (/^(es|he)\b/.test(this.#tag) && changes.test(last)) {
      refuse(`a list in ${this.#tag} that ends in "${last}"`, USE_EFFECT);
    }
    return items;
  }

  format(list?: Iterable<string>): string {
    return this.#format.format(this.#checked(list));
  }

  formatToParts(list?: Iterable<string>): object[] {
    return this.#format.formatToParts(this.#checked(list));
  }
}

publish("ListFormat", ListFormat, ["resolvedOptions"]);
