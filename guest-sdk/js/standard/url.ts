import { URL, URLSearchParams } from "whatwg-url";
import { define } from "./define.ts";

type Class = new (...values: unknown[]) => object;

/** Makes a global of `type`, with `construct` in place of its constructor. */
function publish(name: string, type: Class, construct: ProxyHandler<Class>["construct"]): void {
  const constructor = new Proxy(type, { construct });
  Object.defineProperty(type, "name", { value: name }); // The bundler may have renamed it.
  define(type.prototype as object, { constructor });
  define(globalThis, { [name]: constructor });
}

publish("URL", URL, (type, values, subclass): object => {
  const texts = values.map((value: string | undefined, i) =>
    i > 0 && value === undefined ? value : `${value}`,
  );
  try {
    return Reflect.construct(type, texts, subclass) as object;
  } catch (error) {
    if (!(error instanceof TypeError) || texts.length === 0) throw error;
    // Programs tell this error by Node's code for it.
    throw Object.assign(new TypeError("Invalid URL"), { code: "ERR_INVALID_URL", input: texts[0] });
  }
});

// The standard reads null as the text "null", and Node as nothing.
publish(
  "URLSearchParams",
  URLSearchParams,
  (type, [query], subclass): object => Reflect.construct(type, [query ?? ""], subclass) as object,
);
