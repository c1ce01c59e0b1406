// A case is code that runs both on Node and in the sandbox; internal/sdktest/js compares the two.

/** Each case must give the same value in both, or throw the same kind of error. */
export const same = (...runs) => runs.flat().map((run) => toCase("same", run));

/** Each case works on Node, and must throw an error with a remedy in the sandbox. */
export const refused = (...runs) => runs.flat().map((run) => toCase("refused", run));

/** Each case may do either of those, but most must give the same. */
export const sameOrRefused = (...runs) => runs.flat().map((run) => toCase("either", run));

/** Each case gives a number, of which the last binary digits may differ. */
export const close = (...runs) => runs.flat().map((run) => toCase("close", run));

const toCase = (rule, run) => (typeof run === "function" ? { rule, run } : { rule, ...run });

/** One case for each of `inputs`. */
export const each = (inputs, run) =>
  inputs.map((input) => ({ input, code: run, run: () => run(input) }));

/** Seeded choices, the same in every engine. */
export function chance(seed) {
  const below = (count) => (seed = (seed * 48271) % 2147483647) % count;
  const pick = (list) => list[below(list.length)];
  const times = (count, make) => Array.from({ length: count }, make);
  return {
    below,
    pick,
    times,
    text: (pieces, most) => times(1 + below(most), () => pick(pieces)).join(""),
  };
}

/** Text that tells apart all that a saga could. */
export function show(value, seen = []) {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value !== "object" || value === null)
    return Object.is(value, -0) ? "-0" : String(value);
  if (seen.includes(value)) return `cycle ${seen.indexOf(value)}`;
  const inner = (member) => show(member, [...seen, value]);
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (value instanceof Date) return `Date ${value.getTime()}`;
  if (value instanceof RegExp) return `RegExp ${value}`;
  if (value instanceof Error) return `${value.name} ${value.message} ${inner(value.cause)}`;
  if (value instanceof ArrayBuffer) return `${kind} ${new Uint8Array(value)}`;
  if (value instanceof Map || value instanceof Set) return `${kind} ${inner([...value])}`;
  const members = Object.entries(value).map(([key, member]) => `${key}: ${inner(member)}`);
  return `${kind}${value.length ?? ""} {${members.join(", ")}}`;
}

export function outcome({ run }) {
  try {
    return show(run());
  } catch (error) {
    return error.message.includes("not available in a saga")
      ? `refused: ${error.message}`
      : `throws ${error.name}`;
  }
}
