/** @param {number} n */
export const number = (n) => n.toLocaleString("en-US", { maximumFractionDigits: 1 });

/** @param {number} n @param {string} noun */
export const plural = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

/** @template T @param {T[]} items @param {(item: T) => number} amount */
export const sum = (items, amount) => items.reduce((total, item) => total + amount(item), 0);

/** @param {number} ms */
export function duration(ms) {
  if (ms < 1000) return `${number(ms < 10 ? ms : Math.round(ms))} ms`;
  if (ms < 60e3) return `${number(ms / 1000)} s`;
  if (ms < 3600e3) return `${number(ms / 60e3)} min`;
  return ms < 48 * 3600e3 ? `${number(ms / 3600e3)} h` : `${number(ms / 86400e3)} d`;
}

/** @param {string} time */
export function relative(time) {
  const ago = Date.now() - Date.parse(time);
  if (Math.abs(ago) < 1000) return "now";
  const span = duration(Math.abs(ago)).replace(/\.\d/, "");
  return ago > 0 ? `${span} ago` : `in ${span}`;
}

/** @param {string} time */
export const utc = (time) => new Date(time).toISOString().replace("T", " ").replace("Z", " UTC");

/** @param {number} n */
export const bytes = (n) =>
  n < 1024 ? `${n} B` : n < 1 << 20 ? `${number(n / 1024)} KiB` : `${number(n / (1 << 20))} MiB`;

/** @param {string} version */
export const short = (version) => version.slice(0, 8);

/** @param {Version} v */
export const versionName = (v) => short(v.version) + (v.description.version ? ` (${v.description.version})` : "");

/** @param {string} tenant */
export const tenantName = (tenant) => (tenant === "*" ? "(every tenant)" : tenant || "(default)");

/** @param {Target} t */
export const targetOf = (t) => t.effect ?? t.saga ?? (t.aggregate_type ? `${t.aggregate_type} ${t.aggregate_id}` : "");
