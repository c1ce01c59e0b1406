import { get } from "./api.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { duration, number, plural, sum } from "./format.js";
import {
  card,
  empty,
  heading,
  missingNotice,
  muted,
  notice,
  sagaLink,
  statuses,
  statusName,
  statusPill,
  stuckStatuses,
  table,
  toneOf,
  when,
} from "./parts.js";
import { href, session } from "./session.js";

const stuckShown = 5;
const lettersCounted = 20;
const rateSeconds = 10;

/** @returns {View} */
export function overviewPage() {
  /** @type {[Listing<Count>, Listing<Sample>, Listing<Summary>[], Listing<unknown>, Listing<Breaker>]} */
  let data;
  return {
    title: "Overview",
    async load() {
      data = await Promise.all([
        get("v1/counts"),
        get("v1/series"),
        Promise.all(stuckStatuses.map((status) => get("v1/sagas", { query: { status, limit: stuckShown } }))),
        get("admin/deadletters", { query: { limit: lettersCounted } }),
        get("admin/breakers", { unscoped: true }),
      ]);
    },
    render() {
      const [counts, series, stuck, letters, breakers] = data;
      const tripped = breakers.items.filter((breaker) => breaker.state !== "closed");
      return [
        heading("Overview"),
        missingNotice(counts, letters, ...stuck),
        session.info?.draining && notice("warn", "This node is draining: it takes no new work, and will stop."),
        tripped.length > 0 &&
          notice(
            "warn",
            h("a", { href: href("breakers") }, `${plural(tripped.length, "breaker")} tripped`),
            `: steps wait for ${tripped
              .slice(0, 3)
              .map((b) => b.upstream)
              .join(", ")}.`,
          ),
        letters.items.length > 0 &&
          notice(
            "warn",
            h(
              "a",
              { href: href("deadletters") },
              (letters.next ? "At least " : "") + plural(letters.items.length, "dead letter"),
            ),
            ": input that could not be applied.",
          ),
        h(
          "div.tiles",
          {},
          statuses.map((status) => tile(status, total(counts.items, [status]))),
        ),
        attention(
          stuck.flatMap((listing) => listing.items),
          total(counts.items, stuckStatuses),
          [counts, ...stuck].some((listing) => listing.missing),
        ),
        charts(series.items),
        (counts.items.length > 0 || !counts.missing) && bySaga(counts.items),
      ];
    },
  };
}

/** @param {Count[]} counts @param {string[]} wanted */
const total = (counts, wanted) => sum(counts, (count) => (wanted.includes(count.status) ? count.instances : 0));

/** @param {string} status @param {number} count */
function tile(status, count) {
  const alarm = count > 0 && stuckStatuses.includes(status) ? "alarm" : "";
  return h(
    `a.tile.${toneOf(status)}.${alarm}`,
    { href: href("sagas", { status }) },
    h("span.key", {}, statusName(status)),
    h("strong", {}, number(count)),
  );
}

/** @param {Summary[]} stuck @param {number} count @param {boolean} incomplete */
function attention(stuck, count, incomplete) {
  if (stuck.length === 0) return !incomplete && notice("good", "No saga needs an operator.");
  return card(
    "Needs an operator",
    h("a", { href: href("sagas", { status: stuckStatuses.join() }) }, `See all ${number(count)}`),
    table(stuck, (s) => JSON.stringify([s.name, s.id]), [
      ["Id", (s) => sagaLink(s)],
      ["Saga", (s) => s.name],
      ["Status", (s) => statusPill(s.status)],
      ["Reason", (s) => h("span.clamp", { title: s.reason }, s.reason), "wide"],
      ["Changed", (s) => when(s.updated_at), "number"],
    ]),
  );
}

/** @param {Sample[]} samples */
function charts(samples) {
  /** @param {(sample: Sample) => number} amount */
  const rate = (amount) => `${number(sum(samples.slice(-rateSeconds), amount) / rateSeconds)}/s`;
  const latest = samples.findLast((sample) => sample.p50_ms > 0);
  return h(
    "div.pair",
    {},
    card(
      "Throughput",
      muted(`This node: ${rate((s) => s.started)} started · ${rate((s) => s.completed + s.compensated)} ended`),
      chart(
        "bars",
        samples,
        [
          { label: "Completed", tone: "good", value: (s) => s.completed },
          { label: "Compensated", tone: "undo", value: (s) => s.compensated },
          { label: "Stuck", tone: "bad", value: (s) => s.stuck },
        ],
        (n) => `${number(n)}/s`,
      ),
    ),
    card(
      "Latency, start to end",
      latest && muted(`Latest: p50 ${duration(latest.p50_ms)} · p99 ${duration(latest.p99_ms)}`),
      chart(
        "lines",
        samples,
        [
          { label: "p99", tone: "warn", value: (s) => s.p99_ms },
          { label: "p50", tone: "busy", value: (s) => s.p50_ms },
        ],
        duration,
      ),
    ),
  );
}

/** @param {Count[]} counts */
function bySaga(counts) {
  const names = [...new Set(counts.map((count) => count.name))].sort();
  if (names.length === 0) {
    return card(
      "By saga",
      null,
      empty(
        "No saga has started yet",
        "Deploy one under ",
        h("a", { href: href("modules") }, "Modules"),
        ", then start it with ",
        h("code", {}, "POST /v1/sagas/NAME/ID"),
        ".",
      ),
    );
  }
  /** @param {string} title @param {string[]} wanted @returns {[string, (name: string) => Child, "number"]} */
  const column = (title, wanted) => [
    title,
    (name) => {
      const count = total(
        counts.filter((c) => c.name === name),
        wanted,
      );
      return count ? h("a", { href: href("sagas", { name, status: wanted.join() }) }, number(count)) : muted(0);
    },
    "number",
  ];
  return card(
    "By saga",
    null,
    table(names, String, [
      ["Saga", (name) => h("a", { href: href("sagas", { name }) }, name), "wide"],
      column("Stuck", stuckStatuses),
      ...statuses.slice(stuckStatuses.length).map((status) => column(statusName(status), [status])),
    ]),
  );
}
