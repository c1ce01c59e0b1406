import { messageOf } from "./api.js";
import { byId, h, patch } from "./dom.js";
import { button, notice, valuesOf } from "./parts.js";

const toastMs = 6000;

/** @param {string} text */
export function toast(text) {
  const node = byId("toasts").appendChild(h("div.toast", {}, text));
  setTimeout(() => node.remove(), toastMs);
}

/**
 * Acts on a form's values. If it gives something to show, the dialog stays open.
 * @typedef {(values: Record<string, string>) => Promise<Child | void>} Act
 */

/**
 * Asks before acting. An error stays in the dialog, beside what the user typed.
 * @param {object} question
 * @param {string} question.title
 * @param {Child} question.text What will happen.
 * @param {Child} [question.fields]
 * @param {string} question.confirm
 * @param {boolean} [question.danger]
 * @param {Act} question.act
 * @param {Act} [question.dryRun]
 */
export function ask({ title, text, fields, confirm, danger, act, dryRun }) {
  const outcome = h("div.outcome", { "aria-live": "polite" });
  let busy = false;
  /** @param {Act} action */
  const run = async (action) => {
    if (busy || !form.reportValidity()) return;
    form.ariaBusy = String((busy = true));
    const values = valuesOf(form); // The outcome may hold a field too.
    patch(outcome, null);
    try {
      const shown = await action(values);
      if (shown) patch(outcome, shown);
      else dialog.close();
    } catch (error) {
      if (dialog.open) patch(outcome, notice("bad", messageOf(error)));
      else toast(`${title}: ${messageOf(error)}`);
    }
    form.ariaBusy = String((busy = false));
  };
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    run(act);
  };
  const form = /** @type {HTMLFormElement} */ (
    h(
      "form",
      { onsubmit, onchange: () => outcome.querySelector("[data-stale-on-change]")?.remove() },
      h("h2", {}, title),
      h("p", {}, text),
      fields,
      outcome,
      h(
        "div.controls",
        {},
        button("Close", () => dialog.close()),
        dryRun && button("Dry run", () => run(dryRun)),
        h(`button.button.${danger ? "danger" : "primary"}.filled`, { type: "submit" }, confirm),
      ),
    )
  );
  const dialog = /** @type {HTMLDialogElement} */ (
    h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form)
  );
  document.body.appendChild(dialog).showModal();
}
