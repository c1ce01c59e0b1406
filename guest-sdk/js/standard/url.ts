import { URL, URLSearchParams } from "whatwg-url";
import { define } from "./define.ts";

for (const [name, type] of Object.entries({ URL, URLSearchParams })) {
  define(globalThis, { [name]: type });
  Object.defineProperty(type, "name", { value: name }); // The bundler may have renamed it.
}
