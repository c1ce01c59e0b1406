import { refuse, USE_EFFECT } from "../refusal.ts";
import { DEFAULT_TAG } from "./tags.ts";

export type Options = Record<string, unknown>;

export function optionsOf(options: unknown): Options {
  if (options === null) throw new TypeError("the options are null");
  return Object(options) as Options;
}

/** The option `name`, which must be one of `allowed` or absent. */
export function choice<Value extends string>(
  options: Options,
  name: string,
  allowed: readonly Value[],
): Value | undefined {
  if (options[name] === undefined) return undefined;
  const value = `${options[name] as string}` as Value;
  if (allowed.includes(value)) return value;
  throw new RangeError(`Value ${value} out of range for the option ${name}`);
}

/** Refuses the option `name` unless it is absent or one of `supported`. */
export function onlyAs(options: Options, name: string, ...supported: unknown[]): void {
  const value = options[name];
  if (value === undefined || supported.includes(value)) return;
  refuse(`the option ${name}: ${value as string}`, `leave it out, or ${USE_EFFECT}`);
}

const isSimple = (value: unknown): boolean =>
  typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);

/** Gives `make`, but reuses its result for equal arguments: a formatter costs more to make than to use. */
export function reused<Made>(make: (locales: unknown, options: unknown) => Made): typeof make {
  const made = new Map<string, Made>();
  return (locales = DEFAULT_TAG, options = {}) => {
    const isPlain = options !== null && Object.getPrototypeOf(options) === Object.prototype;
    if (!isPlain || ![locales, ...Object.values(options as Options)].every(isSimple))
      return make(locales, options);
    const key = JSON.stringify([locales, options]);
    return made.get(key) ?? (made.set(key, make(locales, options)).get(key) as Made);
  };
}
