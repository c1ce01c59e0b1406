import { h } from "./dom.js";
import { utc } from "./format.js";

/** @typedef {{ label: string, tone: string, value: (sample: Sample) => number }} Series */

const height = 100;

/** The least of 2, 4, 6, 8, 10, 20 and so on that holds the value. @param {number} value */
function ceiling(value) {
  const step = 2 * 10 ** Math.max(0, Math.floor(Math.log10(value)));
  return Math.max(1, Math.ceil(value / step)) * step;
}

/**
 * Draws a sample a second: as stacked bars, or as lines that pass over empty seconds.
 * @param {"bars" | "lines"} kind
 * @param {Sample[]} samples
 * @param {Series[]} series
 * @param {(value: number) => string} format
 */
export function chart(kind, samples, series, format) {
  const floors = samples.map(() => 0);
  const spans = series.map(({ value }) =>
    samples
      .map((sample, x) => {
        const from = kind === "bars" ? floors[x] : 0;
        floors[x] = Math.max(floors[x], from + value(sample));
        return { x, from, to: from + value(sample) };
      })
      .filter(({ from, to }) => to > from),
  );
  const peak = Math.max(0, ...floors);
  const top = ceiling(peak);
  /** @param {number} value */
  const y = (value) => (height * (1 - value / top)).toFixed(2);
  const shapes = series.map(({ tone }, i) =>
    kind === "bars"
      ? h(`path.bars.${tone}`, {
          d: spans[i].map(({ x, from, to }) => `M${x + 0.12} ${y(from)}V${y(to)}h.76V${y(from)}z`).join(""),
        })
      : h(`path.curve.${tone}`, {
          d: spans[i].map(({ x, to }, n) => `${n ? "L" : "M"}${x + 0.5} ${y(to)}h.01`).join(""),
        }),
  );
  const readings = samples.map((sample, x) =>
    h(
      "rect.reading",
      { x, width: 1, height },
      h("title", {}, [utc(sample.at), ...series.map((s) => `${s.label}: ${format(s.value(sample))}`)].join("\n")),
    ),
  );
  const label = `${series.map((s) => s.label).join(", ")}; the peak is ${format(peak)}`;
  return h(
    "div.chart",
    {},
    h(
      "div.scale",
      {},
      [top, top / 2, 0].map((value) => h("span", {}, value ? format(value) : "0")),
    ),
    h(
      "div.plot",
      {},
      h(
        "svg",
        { viewBox: `0 0 ${samples.length} ${height}`, preserveAspectRatio: "none", role: "img", "aria-label": label },
        [0, height / 2, height].map((at) => h("line.rule", { x2: samples.length, y1: at, y2: at })),
        shapes,
        readings,
      ),
      peak === 0 && h("p.muted", {}, "No saga has ended in this time"),
    ),
    h(
      "div.legend",
      {},
      h("span", {}, `${samples.length} s ago`),
      h(
        "span.keys",
        {},
        series.map((s) => h(`span.key.${s.tone}`, {}, s.label)),
      ),
      h("span", {}, "now"),
    ),
  );
}
