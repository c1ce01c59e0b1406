// JSON that keeps digits. An integer beyond 2^53 becomes a bigint. Any other
// number that JavaScript would write differently (1.10, 1e3, a long fraction)
// becomes a number, and is written as it came for as long as its value stays.

declare global {
  interface JSON {
    rawJSON(text: string): unknown;
  }
}

/** A longer integer is kept as digits only: bigint conversions take quadratic time. */
const BIGINT_DIGITS_MAX = 1000;

// The digits of such numbers, by the object or array that they came in.
const digitsByHolder = new Map<object, Map<string, string>>();
// And by property name and value, for those copied to another object; null if that is ambiguous.
const digitsByProperty = new Map<string, string | null>();

function revive(this: object, key: string, value: unknown, context?: { source: string }): unknown {
  if (typeof value !== "number" || context === undefined) return value;
  const digits = context.source;
  const unsafe = !Number.isSafeInteger(value);
  if (unsafe && digits.length <= BIGINT_DIGITS_MAX && /^-?\d+$/.test(digits)) return BigInt(digits);
  if (digits !== String(value)) {
    const held = digitsByHolder.get(this) ?? new Map<string, string>();
    digitsByHolder.set(this, held.set(key, digits));
  }
  if (!Array.isArray(this)) {
    const property = propertyOf(key, value);
    const known = digitsByProperty.get(property);
    digitsByProperty.set(property, known === undefined || known === digits ? digits : null);
  }
  return value;
}

function propertyOf(key: string, value: number): string {
  return `${Object.is(value, -0) ? "-0" : value} ${key}`;
}

function restoreDigits(this: object, key: string, value: unknown): unknown {
  if (typeof value !== "number") return value;
  let digits: string | null | undefined = digitsByHolder.get(this)?.get(key);
  if (digits === undefined && !Array.isArray(this)) {
    digits = digitsByProperty.get(propertyOf(key, value));
  }
  return digits && Object.is(Number(digits), value) ? JSON.rawJSON(digits) : value;
}

/** Parses JSON that has numbers whose digits need care. */
export function parse(text: string): unknown {
  return JSON.parse(text, revive);
}

export function stringify(value: unknown): string {
  return JSON.stringify(value, digitsByHolder.size > 0 ? restoreDigits : undefined) ?? "null";
}

/** Lets the native `JSON.stringify` write a bigint, as a number with all its digits. */
export function allowBigInts(): void {
  Object.defineProperty(BigInt.prototype, "toJSON", {
    configurable: true,
    writable: true,
    value(this: bigint): unknown {
      return JSON.rawJSON(this.toString());
    },
  });
}
