// Number's toString(radix). The standard leaves open where the digits of a fraction end, and
// what stands for those that a large number does not hold.

import { define } from "./define.ts";

// eslint-disable-next-line @typescript-eslint/unbound-method -- Each is called with its receiver.
const { toString, valueOf } = Number.prototype;

/** Half the distance from `size` to the next double. */
function uncertainty(size: number): number {
  const double = Float64Array.of(size);
  const bits = new BigUint64Array(double.buffer);
  bits[0] = (bits[0] as bigint) + 1n;
  return Math.max(((double[0] as number) - size) / 2, Number.MIN_VALUE);
}

/** The digits after the point, as far as they tell doubles apart, and 1 if rounding them carries over. */
function fractionDigits(size: number, radix: number): [digits: number[], carry: number] {
  const digits: number[] = [];
  let doubt = uncertainty(size);
  for (let rest = size % 1; rest >= doubt;) {
    rest *= radix;
    doubt *= radix;
    const digit = Math.floor(rest);
    digits.push(digit);
    rest -= digit;
    const isNearerNext = rest > 0.5 || (rest === 0.5 && digit % 2 === 1);
    if (!isNearerNext || rest + doubt <= 1) continue;
    while (digits.at(-1) === radix - 1) digits.pop();
    const last = digits.pop();
    return last === undefined ? [[], 1] : [[...digits, last + 1], 0];
  }
  return [digits, 0];
}

function wholeDigits(whole: number, radix: number): number[] {
  const digits: number[] = [];
  for (; whole / radix >= 2 ** 53; whole /= radix) digits.push(0);
  do {
    const digit = whole % radix;
    digits.push(digit);
    whole = (whole - digit) / radix;
  } while (whole > 0);
  return digits.reverse();
}

define(Number.prototype, {
  toString(this: number, base: number = 10): string {
    const text = toString.call(this, base);
    const [value, radix] = [valueOf.call(this), Math.trunc(base)];
    if (radix === 10 || Number.isSafeInteger(value) || !Number.isFinite(value)) return text;
    const written = (digits: number[]): string =>
      digits.map((digit) => toString.call(Math.floor(digit), radix)).join("");
    const size = Math.abs(value);
    const [fraction, carry] = fractionDigits(size, radix);
    const whole = written(wholeDigits(Math.floor(size) + carry, radix));
    return (value < 0 ? "-" : "") + whole + (fraction.length > 0 ? "." + written(fraction) : "");
  },
});
