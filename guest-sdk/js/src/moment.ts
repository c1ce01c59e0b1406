// Time and randomness, taken from the input that the saga's code is reacting to.

import type { Moment } from "./abi.ts";

// Code at a module's top level runs before any call.
let moment: Moment = { now: "1970-01-01T00:00:00Z", seed: "0000000000000000" };
let replaying = false;
let nextWord: (() => number) | undefined;

/** Makes `next` the present. `replay` says that the code has lived through it before. */
export function enter(next: Moment, replay: boolean): void {
  moment = next;
  replaying = replay;
  nextWord = undefined;
}

export function isReplaying(): boolean {
  return replaying;
}

export function now(): number {
  return Date.parse(moment.now);
}

/** Running sagas replay these numbers, so the algorithm must never change. */
export function random(): number {
  nextWord ??= sfc32(moment.seed);
  return ((nextWord() >>> 5) * 2 ** 26 + (nextWord() >>> 6)) / 2 ** 53;
}

/** A version 4 UUID made from {@link random}. */
export function randomUUID(): string {
  const hex = (low: number, count: number) => (low + Math.floor(random() * count)).toString(16);
  return "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(/[xy]/g, (place) =>
    place === "x" ? hex(0, 16) : hex(8, 4),
  );
}

/** The Small Fast Counting generator, with its usual twelve rounds to mix the seed. */
function sfc32(seed: string): () => number {
  let [a, b, c, counter] = [0, parseInt(seed.slice(8), 16), parseInt(seed.slice(0, 8), 16), 1];
  const next = () => {
    const word = (a + b + counter++) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + word) | 0;
    return word;
  };
  for (let round = 0; round < 12; round++) next();
  return next;
}
