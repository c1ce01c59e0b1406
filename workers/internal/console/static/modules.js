import { get, modulePath, path, request } from "./api.js";
import { ask, toast } from "./dialog.js";
import { h } from "./dom.js";
import { bytes, number, short, sum, versionName } from "./format.js";
import { button, card, empty, field, heading, missingNotice, muted, pill, table, when } from "./parts.js";
import { go, href } from "./session.js";
import { uploadButton } from "./upload.js";
import { workflow } from "./workflow.js";

/** @param {Visit} visit @returns {View} */
export function modulesPage(visit) {
  /** @type {Module[]} */
  let modules;
  return {
    title: "Modules",
    async load() {
      modules = (await get("admin/modules")).items;
    },
    render: () => [
      heading("Modules", uploadButton("", visit)),
      missingNotice(...modules),
      h(
        "div.card",
        {},
        modules.length === 0
          ? empty(
              "Nothing is deployed",
              "Upload a Wasm module or a YAML workflow, or list one under sagas in the manifest.",
            )
          : table(modules, (m) => m.name, [
              ["Saga", (m) => h("a", { href: href("module", { name: m.name }) }, m.name)],
              [
                "Current",
                (m) => {
                  const current = m.versions.find((v) => v.version === m.current);
                  return current
                    ? [h("code", {}, versionName(current)), h("span.tag", {}, current.format)]
                    : muted("None: no instance starts");
                },
              ],
              ["Canary", (m) => m.canary && pill(`${m.canary_percent}% to ${short(m.canary)}`, "warn"), "wide"],
              ["Versions", (m) => m.versions.length, "number"],
              ["Live", (m) => number(sum(m.versions, (v) => v.live)), "number"],
              ["Stored", (m) => number(sum(m.versions, (v) => v.instances)), "number"],
              ["Deployed", (m) => m.versions[0] && when(m.versions[0].deployed_at), "number"],
            ]),
      ),
    ],
  };
}

/** @param {Visit} visit @returns {View} */
export function modulePage(visit) {
  const name = visit.params.get("name") ?? "";
  /** @type {Module} */
  let module;
  /** @type {Version | undefined} */
  let drawn;
  return {
    title: name,
    async load() {
      module = await get(modulePath(name));
      const wanted = visit.params.get("version") ?? module.current;
      if (!module.versions.some((v) => v.version === wanted)) drawn = undefined;
      else if (drawn?.version !== wanted) drawn = await get(modulePath(name) + path`/versions/${wanted}`);
    },
    render: () => [
      heading([h("a.crumb", { href: href("modules") }, "Modules"), name], uploadButton(name, visit)),
      missingNotice(module),
      card(
        "Versions",
        muted("A running saga stays on its version until it is migrated"),
        table(module.versions, (v) => v.version, [
          [
            "Version",
            (v) => [
              h("a.id", { href: href("module", { name, version: v.version }), title: v.version }, versionName(v)),
              " ",
              v.version === module.current && pill("current", "good"),
              v.version === module.canary && pill(`canary ${module.canary_percent}%`, "warn"),
            ],
          ],
          ["File", (v) => `${v.format}, ${bytes(v.bytes)}`],
          ["Deployed", (v) => [when(v.deployed_at), v.deployed_by && muted(` by ${v.deployed_by}`)]],
          ["Live", (v) => number(v.live), "number"],
          [
            "Stored",
            (v) => h("a", { href: href("sagas", { name, version: v.version }) }, number(v.instances)),
            "number",
          ],
          ["Actions", (v) => v.version !== module.current && versionActions(module, v, visit), "actions"],
        ]),
      ),
      drawn?.outline &&
        card(
          `Workflow ${versionName(drawn)}`,
          muted(drawn.outline.compensation === "parallel" ? "Undos run all at once" : "Undos run in reverse order"),
          drawn.outline.description && h("p.about", {}, drawn.outline.description),
          workflow(drawn.outline),
        ),
    ],
  };
}

/** @param {Module} module @param {Version} v @param {Visit} visit */
function versionActions(module, v, visit) {
  const { version } = v;
  /** @param {string} verb @param {object} body */
  const post = async (verb, body) => {
    await request("POST", `${modulePath(module.name)}/${verb}`, { body: JSON.stringify(body) });
    toast("Done. This holds for sagas that start from now on.");
    visit.refresh();
  };
  /** @param {string} label @param {Omit<Parameters<typeof ask>[0], "title" | "confirm">} question @param {boolean} [disabled] */
  const offer = (label, question, disabled) =>
    button(
      `${label}…`,
      () => ask({ title: `${label}: ${module.name} ${versionName(v)}`, confirm: label, ...question }),
      { role: "admin", disabled },
    );
  const share = field(
    "Share of new sagas (%)",
    h("input", {
      name: "percent",
      type: "number",
      min: 1,
      max: 99,
      required: true,
      value: module.canary_percent ?? 10,
    }),
  );
  const canary = offer("Set canary", {
    text: "This share of new sagas starts on this version, and the rest on the current one.",
    fields: share,
    act: ({ percent }) => post("canary", { version, percent: Number(percent) }),
  });
  if (version === module.canary) {
    return [
      canary,
      offer("End canary", {
        text: "All new sagas start on the current version again.",
        act: () => post("canary", { version, percent: 0 }),
      }),
      offer("Promote", {
        text: "This version becomes the current one, for all new sagas.",
        act: () => post("canary", { version, percent: 100 }),
      }),
    ];
  }
  return [
    canary,
    offer("Roll back", {
      text: "This version becomes the current one, and any canary ends. Running sagas stay on theirs.",
      danger: true,
      act: () => post("rollback", { version }),
    }),
    offer(
      "Remove",
      {
        text: "The stored file is deleted for good.",
        danger: true,
        async act() {
          await request("DELETE", modulePath(module.name) + path`/versions/${version}`);
          go("module", { name: module.name });
          visit.refresh();
        },
      },
      v.live > 0 || Boolean(module.missing),
    ),
  ];
}
