import { get } from "./api.js";
import { h } from "./dom.js";
import { tenantName } from "./format.js";
import { empty, heading, muted, pill, table } from "./parts.js";

/** @type {Record<string, string>} Worst first. */
const meanings = {
  open: "Attempts kept failing. Steps wait, and spend no attempts, until a probe succeeds.",
  "half-open": "The next attempt probes whether the upstream is back.",
  closed: "Attempts go through.",
};

/** @returns {View} */
export function breakersPage() {
  /** @type {Breaker[]} */
  let breakers;
  const rank = (/** @type {Breaker} */ breaker) => Object.keys(meanings).indexOf(breaker.state);
  return {
    title: "Breakers",
    async load() {
      breakers = (await get("admin/breakers", { unscoped: true })).items;
    },
    render: () => [
      heading("Breakers", muted("Those of this process. Each effect worker keeps its own.")),
      h(
        "div.card",
        {},
        breakers.length === 0
          ? empty("No breakers", "This process calls no upstream that has one.")
          : table(
              breakers.toSorted((a, b) => rank(a) - rank(b)),
              (b) => `${b.tenant} ${b.upstream}`,
              [
                ["Upstream", (b) => h("code", {}, b.upstream)],
                ["Tenant", (b) => tenantName(b.tenant)],
                ["State", (b) => pill(b.state)],
                ["Meaning", (b) => muted(meanings[b.state]), "wide"],
              ],
            ),
      ),
    ],
  };
}
