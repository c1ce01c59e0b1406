// What an operator can do to one saga. Each asks first.

import { get, messageOf, modulePath, path, request, sagaPath } from "./api.js";
import { ask, toast } from "./dialog.js";
import { h } from "./dom.js";
import { versionName } from "./format.js";
import { checked, encodeOperation } from "./json.js";
import { button, download, field, notice, select, statusName } from "./parts.js";

/** @param {string} name */
const jsonInput = (name) => h("textarea", { name, rows: 5, placeholder: "null", spellcheck: "false" });

/**
 * Gives a maker of each action's button.
 * @param {Instance} saga
 * @param {Visit} visit
 */
export function actionsOf(saga, visit) {
  /**
   * @param {string} verb The API's name for the action.
   * @param {{ title: string, text: string, confirm: string, danger?: boolean, fields?: Child }} question
   * @param {(values: Record<string, string>) => Record<string, unknown>} [body]
   */
  function operate(verb, question, body = () => ({})) {
    /** @param {Record<string, string>} values @param {boolean} dry @returns {Promise<Summary>} */
    const send = (values, dry) =>
      request("POST", `${sagaPath(saga)}/${verb}`, {
        body: encodeOperation({ ...body(values), reason: values.reason, dry_run: dry }),
      });
    ask({
      ...question,
      fields: [
        question.fields,
        field(
          "Reason",
          h("input", { name: "reason", autocomplete: "off" }),
          "Kept in the saga's history, with your name.",
        ),
      ],
      async act(values) {
        const { status } = await send(values, false);
        toast(`Done. Status: ${statusName(status)}.`);
        visit.refresh();
      },
      async dryRun(values) {
        const { status, reason } = await send(values, true);
        return notice(
          "busy",
          `Nothing was changed. The status would be ${statusName(status)}.${reason ? `\nReason: ${reason}` : ""}`,
        );
      },
    });
  }

  /** @param {Step} [step] */
  const retry = (step) =>
    operate(
      "retry",
      {
        title: step ? `Retry ${step.step}` : "Retry what failed",
        text: "What failed runs again. A step keeps its command id, so a receiver that has already done the work can tell.",
        confirm: "Retry",
      },
      () => ({ step: step?.command_id }),
    );

  /** @param {Step} step */
  const resolve = (step) =>
    operate(
      "resolve",
      {
        title: `Resolve ${step.step}`,
        text: "Say what really happened, after checking with the service. The saga goes on as if the service had said so, and this can't be taken back.",
        confirm: "Resolve",
        danger: true,
        fields: [
          field(
            "Outcome",
            select({ name: "result", required: true }, [
              ["", "Choose…"],
              ["succeeded", "It succeeded"],
              ["failed", "It did not happen"],
            ]),
          ),
          field("Output (JSON)", jsonInput("output"), "What the service answered. Later steps and undos may read it."),
        ],
      },
      ({ result, output }) => ({ step: step.command_id, result, output: checked(output) }),
    );

  /** @param {Step} step */
  const markUndone = (step) =>
    operate(
      "resolve",
      {
        title: `Mark ${step.step} as undone`,
        text: "Do this only once you have undone the step yourself. The saga stops trying to, and this can't be taken back.",
        confirm: "Mark as undone",
        danger: true,
      },
      () => ({ step: step.command_id, undone: true }),
    );

  const skip = () =>
    operate(
      "resume",
      {
        title: "Skip the input",
        text: "The event or timer that the program failed on is dropped for good, and the saga goes on.",
        confirm: "Skip it",
        danger: true,
      },
      () => ({ skip: true }),
    );

  const pause = () =>
    operate("pause", {
      title: "Pause this saga",
      text: "It starts nothing new until it is resumed. Steps under way go on, and their results are kept.",
      confirm: "Pause",
    });
  const resume = () =>
    operate("resume", { title: "Resume this saga", text: "It goes on from where it stopped.", confirm: "Resume" });
  const cancel = () =>
    operate("cancel", {
      title: "Cancel this saga",
      text: "It stops going forward and undoes its steps. This can't be taken back.",
      confirm: "Cancel and undo",
      danger: true,
    });
  const terminate = () =>
    operate("terminate", {
      title: "Terminate this saga",
      text: "It ends at once and NOTHING is undone: what its steps did stays in place. This can't be taken back.",
      confirm: "Terminate",
      danger: true,
    });

  async function migrate() {
    const place = location.hash;
    try {
      /** @type {Module} */
      const module = await get(modulePath(saga.name));
      if (location.hash !== place) return;
      const others = module.versions.filter((v) => v.version !== saga.version);
      if (others.length === 0) return toast("This saga has no other version. Upload one under Modules first.");
      const options = others.map((v) => [
        v.version,
        versionName(v) + (v.version === module.current ? ", current" : ""),
      ]);
      operate(
        "migrate",
        {
          title: "Migrate to another version",
          text: "The saga keeps its steps and goes on with the other version's code, which gets any input that this one failed on.",
          confirm: "Migrate",
          danger: true,
          fields: field("Version", select({ name: "version" }, options, module.current)),
        },
        ({ version }) => ({ version }),
      );
    } catch (error) {
      toast(messageOf(error));
    }
  }

  /** @type {(label: string, role: Role, act: () => unknown, look?: "primary" | "danger") => HTMLElement} */
  const offer = (label, role, act, look) => button(`${label}…`, act, { role, look });
  return {
    /** @param {Step} [step] */
    retry: (step) => offer(step ? `Retry ${step.step}` : "Retry", "write", () => retry(step), step && "primary"),
    resolve: (/** @type {Step} */ step) => offer(`Resolve ${step.step}`, "admin", () => resolve(step)),
    markUndone: (/** @type {Step} */ step) => offer(`Mark ${step.step} as undone`, "admin", () => markUndone(step)),
    skip: () => offer("Skip the input", "write", skip),
    pause: () => offer("Pause", "write", pause),
    resume: () => offer("Resume", "write", resume, "primary"),
    cancel: () => offer("Cancel", "write", cancel, "danger"),
    terminate: () => offer("Terminate", "admin", terminate, "danger"),
    /** @param {"primary"} [look] */
    migrate: (look) => offer("Migrate", "admin", migrate, look),
    send: () => offer("Send event", "write", () => sendEvent(saga, visit)),
    export: () => offer("Download as a test", "read", () => exportTest(saga)),
  };
}

/** @typedef {ReturnType<typeof actionsOf>} Actions */

/** @param {Ref} saga @param {Visit} visit */
function sendEvent(saga, visit) {
  const key = `console-${crypto.getRandomValues(new BigUint64Array(2)).join("-")}`;
  ask({
    title: "Send an event",
    text: "The saga hears it once, even if you have to press Send again.",
    fields: [
      field("Type", h("input", { name: "type", required: true, autocomplete: "off" })),
      field("Payload (JSON)", jsonInput("payload")),
    ],
    confirm: "Send",
    async act({ type, payload }) {
      await request("POST", sagaPath(saga) + path`/events/${type}`, {
        body: checked(payload),
        headers: { "Idempotency-Key": key },
      });
      toast("The event was accepted.");
      visit.refresh();
    },
  });
}

/** @param {Ref} saga */
function exportTest(saga) {
  const stem = `${saga.name}-${saga.id}`.replace(/[^\w-]+/g, "_").slice(0, 100);
  ask({
    title: "Download as a test",
    text: [
      "Put both files in your project's tests folder, and ",
      h("code", {}, "wasaga test"),
      " replays this history. They hold the saga's real data.",
    ],
    fields: field(
      "Fields to mask",
      h("input", { name: "mask", placeholder: "email, card.number" }),
      "Keys or dotted paths, with commas between them.",
    ),
    confirm: "Prepare",
    async act({ mask }) {
      const { scenario, golden } = await get(`${sagaPath(saga)}/export`, {
        query: { mask: mask.trim().replace(/\s*,\s*/g, ",") },
      });
      const files = [
        [`${stem}.scenario.yaml`, scenario],
        [`${stem}.golden`, golden],
      ];
      return h(
        "div.controls",
        { "data-stale-on-change": true },
        files.map(([name, text]) => button(`Save ${name}`, () => download(name, text))),
      );
    },
  });
}
