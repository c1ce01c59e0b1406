// Engines agree on a sort only if its comparator is consistent, and many in use are not:
// `a > b ? 1 : -1` never reports a tie. Node asks one question, whether a later element goes
// before an earlier one. So does this merge sort, which therefore gives the same order.

import { define } from "./define.ts";

type Comparator = (a: unknown, b: unknown) => number;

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
  const sorted = mergeSort(values, compare);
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
