import { modulePath, Problem, request } from "./api.js";
import { ask, toast } from "./dialog.js";
import { diff } from "./diff.js";
import { h } from "./dom.js";
import { plural, short } from "./format.js";
import { button, code, diffBlock, field, labelled, missingNotice, notice, sagaLink } from "./parts.js";

/** Why sagas go uncompared in any ordinary deploy. */
const expectedReasons = ["sample", "forced"];

/** @param {string} name Empty lets the user name the saga. @param {Visit} visit */
export function uploadButton(name, visit) {
  return button(
    "Upload…",
    () =>
      ask({
        title: name ? `Upload a version of ${name}` : "Upload a saga",
        text: "Recent histories are replayed on it first. If it would have acted differently, you see how, and nothing is deployed.",
        fields: [
          !name &&
            field(
              "Saga's name",
              h("input", { name: "name", required: true, autocomplete: "off" }),
              "As the module or workflow gives it.",
            ),
          field("File", h("input", { name: "file", type: "file", required: true, accept: ".wasm,.yaml,.yml" })),
          field(
            "Share of new sagas (%)",
            h("input", { name: "canary", type: "number", min: 1, max: 100, value: 100, required: true }),
            "Below 100 makes it a canary.",
          ),
        ],
        confirm: "Deploy",
        act: (values) => deploy({ name, ...values }, visit),
      }),
    { role: "admin", look: "primary" },
  );
}

/** @param {Record<string, string>} values @param {Visit} visit */
async function deploy({ name, file, canary, force }, visit) {
  /** @type {Deployed} */
  let deployed;
  try {
    deployed = await request("PUT", modulePath(name), { body: file, query: { canary, force } });
  } catch (error) {
    if (error instanceof Problem && error.gate) return objection(error.gate);
    if (error instanceof Problem && error.missing) return blindness(error.missing);
    throw error;
  }
  visit.refresh();
  const { not_compared: groups = [], mended = 0, missing } = deployed.gate ?? {};
  const outcome = deployed.changed
    ? `Deployed ${short(deployed.version)}.${verdict(deployed.replayed, mended, groups)}`
    : "That version was deployed already.";
  const gaps = Boolean(missing) || groups.some(({ reason }) => !expectedReasons.includes(reason));
  if (!gaps && !deployed.warnings?.length) return toast([outcome, ...groups.map(notCompared)].join(" "));
  return [
    notice(gaps ? "warn" : "good", outcome),
    groups.map((group) =>
      h("p", {}, notCompared(group), ...(group.ids ?? []).flatMap((id) => [" ", sagaLink({ name, id })])),
    ),
    missingNotice({ missing }),
    deployed.warnings && labelled("Warnings", code(deployed.warnings.join("\n"))),
  ];
}

/** @param {number} agreed @param {number} mended @param {NotCompared[]} groups */
function verdict(agreed, mended, groups) {
  const upTo = mended > 0 ? `, ${mended} of them up to a failed call that it gets past` : "";
  if (agreed > 0) return ` It agrees with ${plural(agreed, "recent saga")}${upTo}.`;
  return groups.length > 0 ? " No history was compared to its end." : "";
}

/** @param {NotCompared} group */
const notCompared = ({ instances, detail }) => `Not compared: ${plural(instances, "saga")}, as ${detail}.`;

/** Force is offered only beside what it overrides. @param {Gate} gate */
function objection({ saga, difference }) {
  return h(
    "div.objection",
    { "data-stale-on-change": true },
    notice(
      "warn",
      "Not deployed: this version would have acted differently for ",
      sagaLink(saga),
      ` at transition ${difference.seq} (${difference.input}).`,
    ),
    labelled("− what happened, + what this version does", diffBlock(diff(difference.recorded, difference.replayed))),
    forceBox("The difference is meant: deploy with force"),
  );
}

/** @param {number[]} missing */
function blindness(missing) {
  return h(
    "div.objection",
    { "data-stale-on-change": true },
    notice("warn", "Not deployed: some histories can't be replayed now. Try again once every partition is serving."),
    missingNotice({ missing }),
    forceBox("It can't wait: deploy with force, and compare nothing"),
  );
}

/** @param {string} label */
const forceBox = (label) =>
  h(
    "label.check",
    {},
    h("input", { type: "checkbox", name: "force", value: "true", onchange: (event) => event.stopPropagation() }),
    label,
  );
