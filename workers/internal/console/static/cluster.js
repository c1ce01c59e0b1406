import { get } from "./api.js";
import { h } from "./dom.js";
import { number } from "./format.js";
import { card, empty, facts, heading, muted, pill, table, when } from "./parts.js";
import { session } from "./session.js";

const partitionsShown = 256;

/** @returns {View} */
export function clusterPage() {
  /** @type {Cluster | undefined} */
  let cluster;
  /** @type {Record<string, string>} */
  let checks;
  return {
    title: "Cluster",
    async load() {
      checks = (await get("ready", { accept: 503 })).checks;
      cluster = session.caller?.all_tenants ? await get("admin/cluster") : undefined;
    },
    render() {
      const { info } = session;
      return [
        heading("Cluster", cluster && !cluster.clustered && muted("This server runs alone.")),
        card(
          "This node",
          null,
          info &&
            facts([
              ["Name", info.node],
              ["Version", info.version],
              ["Mode", info.mode],
              ["Started", when(info.started_at)],
              ["NATS", info.nats],
              [
                "Readiness",
                h(
                  "span.controls",
                  {},
                  Object.entries(checks).map(([part, verdict]) =>
                    pill(`${part}: ${verdict}`, verdict === "ok" ? "good" : "bad"),
                  ),
                ),
              ],
            ]),
        ),
        cluster
          ? [nodes(cluster), partitions(cluster)]
          : h(
              "div.card",
              {},
              empty("Nodes concern every tenant", 'To see them, sign in with a token whose tenant is "*".'),
            ),
      ];
    },
  };
}

/** @param {Cluster} cluster */
const nodes = (cluster) =>
  card(
    "Nodes",
    null,
    table(cluster.nodes, (node) => node.name, [
      [
        "Name",
        (node) => [
          h("b", {}, node.name || "This node"),
          node.leading && h("span.tag", {}, "runs triggers and schedules"),
        ],
      ],
      ["Group", (node) => node.group ?? muted("–")],
      ["State", (node) => (node.draining ? pill("draining", "warn") : pill("up", "good")), "wide"],
      ["Partitions", (node) => node.partitions, "number"],
    ]),
  );

/** @param {Cluster} cluster */
function partitions({ clustered, partitions: all }) {
  const troubledFirst = all.toSorted((a, b) => Number(a.serving && !a.problem) - Number(b.serving && !b.problem));
  const serving = muted(
    `${number(all.filter((p) => p.serving).length)} of ${number(all.length)} serving`,
    all.length > partitionsShown && `; ${partitionsShown} shown`,
  );
  return (
    clustered &&
    card(
      "Partitions",
      serving,
      table(troubledFirst.slice(0, partitionsShown), (p) => `${p.tenant} ${p.partition}`, [
        ["Partition", (p) => [p.partition, p.tenant && h("span.tag", {}, p.tenant)]],
        ["State", (p) => (p.serving ? pill("serving", "good") : pill("not serving", "bad"))],
        ["Owner", (p) => [p.owner || muted("none"), p.moving_to && ` → ${p.moving_to}`]],
        ["Standby", (p) => p.standby ?? muted("none")],
        ["Problem", (p) => p.problem, "wide"],
        ["Lag", (p) => number(p.lag), "number"],
        ["Standby's lag", (p) => p.standby && number(p.standby_lag ?? 0), "number"],
      ]),
    )
  );
}
