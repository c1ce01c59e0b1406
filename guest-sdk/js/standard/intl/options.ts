import { refuse, USE_EFFECT } from "../refusal.ts";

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
