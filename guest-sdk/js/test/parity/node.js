// Prints every case, with its outcome on Node.

import { outcome } from "./check.js";
import * as groups from "./groups.js";

// Releases differ among themselves, in hour12, in URL's escapes and in locales' data.
const { node, cldr } = process.versions;
if (!node.startsWith("20.") || !cldr.startsWith("48.")) {
  throw new Error(
    `the sandbox follows Node 20 with CLDR 48, and this is ${node} with ${cldr}; install Node 20.20`,
  );
}

const describe = (one) => ({
  rule: one.rule,
  code: one.code
    ? `${one.code} on ${JSON.stringify(one.input, (_, value) => (typeof value === "bigint" ? `${value}n` : value))}`
    : `${one.run}`,
  outcome: outcome(one),
});
/** What the cases need and the sandbox can't list. */
const facts = { zones: Intl.supportedValuesOf("timeZone") };
const all = Object.entries(groups).map(([name, cases]) => [name, cases(facts).map(describe)]);
console.log(JSON.stringify({ facts, groups: Object.fromEntries(all) }));
