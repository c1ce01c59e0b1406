// The drawing of a YAML workflow.

import { h } from "./dom.js";
import { muted } from "./parts.js";

/** @param {Outline} outline */
export function workflow(outline) {
  const start = h("div.terminal", {}, "Start", condition(outline.condition));
  return h(
    "div.workflow",
    { tabindex: 0 },
    h("div.sequence", {}, start, outline.steps.map(node), h("div.terminal", {}, "Completed")),
  );
}

/** @param {string | undefined} source */
const condition = (source) => source && h("code.condition", {}, `if ${source}`);

/** @param {OutlineStep} step @returns {HTMLElement} */
function node(step) {
  const children = step.steps?.map(node) ?? [];
  if (step.kind === "parallel" || step.kind === "sequence") {
    const parallel = step.kind === "parallel";
    return h(
      "div.group",
      {},
      muted([step.name, parallel ? "in parallel" : "in turn"].filter(Boolean).join(" · ")),
      condition(step.when),
      h(parallel ? "div.branches" : "div.sequence", {}, children),
    );
  }
  const tone = step.mode === "pivot" ? "warn" : step.kind === "fail" ? "bad" : step.mode ? "busy" : "plain";
  return h(
    `div.node.${tone}`,
    { title: step.description },
    h(
      "p",
      {},
      h("b", {}, step.name),
      step.mode === "pivot" && h("span.tag", {}, "◆ pivot"),
      step.mode === "read_only" && h("span.tag", {}, "read only"),
    ),
    muted([step.kind, step.target, step.after].filter(Boolean).join(" · ")),
    condition(step.when),
    step.undo && h("p.turn", {}, `↩ ${step.undo.target ?? step.undo.name}`),
    step.mode === "compensatable" && !step.undo && muted("no undo"),
  );
}
