// core-js tries the function that it finds, and the refusal that stands there must not be called.
Reflect.deleteProperty(globalThis, "structuredClone");
// eslint-disable-next-line @typescript-eslint/no-require-imports -- An import would run first.
require("core-js/modules/web.structured-clone.js");
