/** @typedef {{ sign: " " | "-" | "+" | "…", text: string }} DiffLine */

/** Beyond this many pairs of lines, the changed part is shown as replaced whole. */
const pairsMax = 1 << 20;
const contextLines = 3;

/**
 * Compares lines, and folds long runs that are the same.
 * @param {string[]} before
 * @param {string[]} after
 * @returns {DiffLine[]}
 */
export function diff(before, after) {
  const shorter = Math.min(before.length, after.length);
  let head = 0,
    tail = 0;
  while (head < shorter && same(before[head], after[head])) head++;
  while (tail < shorter - head && same(before[before.length - 1 - tail], after[after.length - 1 - tail])) tail++;
  return fold([
    ...signed(" ", after.slice(0, head)),
    ...align(before.slice(head, before.length - tail), after.slice(head, after.length - tail)),
    ...signed(" ", after.slice(after.length - tail)),
  ]);
}

/** A line of JSON that only gains or loses its comma has not changed. @param {string} a @param {string} b */
const same = (a, b) => a === b || (Math.abs(a.length - b.length) === 1 && (a === b + "," || b === a + ","));

/** @param {DiffLine["sign"]} sign @param {string[]} lines */
const signed = (sign, lines) => lines.map((text) => ({ sign, text }));

/** Keeps a longest common subsequence. @param {string[]} a @param {string[]} b */
function align(a, b) {
  /** @type {DiffLine[]} */
  const lines = [];
  let i = 0,
    j = 0;
  if (a.length && b.length && a.length * b.length <= pairsMax) {
    const width = b.length + 1;
    const common = new Uint16Array((a.length + 1) * width);
    for (let x = a.length - 1; x >= 0; x--) {
      for (let y = b.length - 1; y >= 0; y--) {
        const at = x * width + y;
        common[at] = same(a[x], b[y]) ? common[at + width + 1] + 1 : Math.max(common[at + width], common[at + 1]);
      }
    }
    while (i < a.length && j < b.length) {
      if (same(a[i], b[j])) {
        lines.push({ sign: " ", text: b[j++] });
        i++;
      } else if (common[(i + 1) * width + j] >= common[i * width + j + 1]) lines.push({ sign: "-", text: a[i++] });
      else lines.push({ sign: "+", text: b[j++] });
    }
  }
  return [...lines, ...signed("-", a.slice(i)), ...signed("+", b.slice(j))];
}

/** @param {DiffLine[]} lines */
function fold(lines) {
  /** @type {DiffLine[]} */
  const folded = [];
  let hidden = 0;
  lines.forEach((line, i) => {
    if (lines.slice(Math.max(0, i - contextLines), i + contextLines + 1).some((near) => near.sign !== " ")) {
      folded.push(line);
      hidden = 0;
      return;
    }
    if (hidden++) folded.pop();
    folded.push({ sign: "…", text: `${hidden} unchanged` });
  });
  return folded;
}
