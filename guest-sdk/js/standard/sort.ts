// Engines agree on a sort only if its comparator is consistent, and many in use are not:
// `a > b ? 1 : -1` never reports a tie. Node asks one question, whether a later element goes
// before an earlier one. So does this merge sort, which therefore gives the same order.
// If some keys are missing, the order also depends on which pairs are compared. For a short
// list, those are Node's too.

import { define } from "./define.ts";

type Comparator = (a: unknown, b: unknown) => number;

/** From this length on, Node merges. */
const LONG = 64;

/** Keeps the start of the list that is in order or in reverse, and inserts the rest by halving. */
function insertionSort(values: unknown[], compare: Comparator): unknown[] {
  if (values.length < 2) return values;
  const falls = (at: number): boolean => +compare(values[at], values[at - 1]) < 0;
  const isReversed = falls(1);
  let length = 2;
  while (length < values.length && falls(length) === isReversed) length++;
  const sorted = values.slice(0, length);
  if (isReversed) sorted.reverse();
  for (const value of values.slice(length)) {
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (+compare(value, sorted[middle]) < 0) high = middle;
      else low = middle + 1;
    }
    sorted.splice(low, 0, value);
  }
  return sorted;
}

function mergeSort(values: unknown[], compare: Comparator): unknown[] {
  const count = values.length;
  let [from, to] = [values, values.slice()];
  for (let width = 1; width < count; width *= 2) {
    for (let at = 0; at < count;) {
      const middle = at + width < count ? at + width : count;
      const end = middle + width < count ? middle + width : count;
      let left = at;
      let right = middle;
      while (left < middle && right < end) {
        to[at++] = +compare(from[right], from[left]) < 0 ? from[right++] : from[left++];
      }
      while (left < middle) to[at++] = from[left++];
      while (right < end) to[at++] = from[right++];
    }
    [from, to] = [to, from];
  }
  return from;
}

const { sort, toSorted, filter } = Array.prototype as unknown[];

function sortInPlace(list: unknown[], compare?: Comparator): unknown[] {
  if (typeof compare !== "function") return sort.call(list, compare);
  // With every pair a tie, the engine only moves undefined values and holes to the end.
  const values = Array.from(filter.call(list, (value) => value !== undefined));
  const sorted = (values.length < LONG ? insertionSort : mergeSort)(values, compare);
  if (values.length < list.length) sort.call(list, () => 0);
  for (let i = 0; i < sorted.length; i++) list[i] = sorted[i];
  return list;
}

define(Array.prototype, {
  sort(this: unknown[], compare?: Comparator): unknown[] {
    return sortInPlace(this, compare);
  },
  toSorted(this: unknown[], compare?: Comparator): unknown[] {
    if (typeof compare !== "function") return toSorted.call(this, compare);
    return sortInPlace(Array.from(this), compare);
  },
});
