import js from "@eslint/js";
import { defineConfig } from "eslint/config";

const markupSinks = ["innerHTML", "outerHTML", "insertAdjacentHTML", "srcdoc"];

export default defineConfig(js.configs.recommended, {
  rules: {
    "no-undef": "off", // tsc knows the globals.
    eqeqeq: "error",
    "prefer-const": "error",
    "no-eval": "error",
    "no-restricted-properties": ["error", ...markupSinks.map((property) => ({ property, message: "Use h()." }))],
  },
});
