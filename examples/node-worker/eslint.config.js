import js from "@eslint/js";

// The type check knows Node's globals, and finds undefined names.
export default [js.configs.recommended, { rules: { "no-undef": "off" } }];
