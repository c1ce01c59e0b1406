import { modulePath, Problem, request } from "./api.js";
import { ask, toast } from "./dialog.js";
import { diff } from "./diff.js";
import { h } from "./dom.js";
import { plural, short } from "./format.js";
import { button, code, diffBlock, field, labelled, notice, sagaLink } from "./parts.js";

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
    throw error;
  }
  visit.refresh();
  const replayed = deployed.replayed > 0 ? ` It agrees with ${plural(deployed.replayed, "recent saga")}.` : "";
  const outcome = deployed.changed
    ? `Deployed ${short(deployed.version)}.${replayed}`
    : "That version was deployed already.";
  if (deployed.warnings?.length)
    return [notice("good", outcome), labelled("Warnings", code(deployed.warnings.join("\n")))];
  toast(outcome);
}

/** Force is offered only beside the difference that it overrides. @param {Gate} gate */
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
    h(
      "label.check",
      {},
      h("input", { type: "checkbox", name: "force", value: "true", onchange: (event) => event.stopPropagation() }),
      "The difference is meant: deploy with force",
    ),
  );
}
