import { get, path, request } from "./api.js";
import { ask, toast } from "./dialog.js";
import { h } from "./dom.js";
import { utc } from "./format.js";
import {
  button,
  code,
  empty,
  expander,
  facts,
  heading,
  json,
  labelled,
  missingNotice,
  muted,
  pager,
  pill,
  sagaLink,
  when,
} from "./parts.js";

const pageSize = 50;

/** @param {Visit} visit @returns {View} */
export function lettersPage(visit) {
  const row = expander(visit);
  /** @type {Listing<DeadLetter>} */
  let letters;
  return {
    title: "Dead letters",
    async load() {
      letters = await get("admin/deadletters", {
        raw: true,
        query: { cursor: visit.params.get("cursor") ?? "", limit: pageSize },
      });
    },
    render: () => [
      heading("Dead letters", muted("Input that could not be applied. It stays until it is redriven or discarded.")),
      missingNotice(letters),
      h(
        "div.card",
        {},
        letters.items.length === 0 &&
          !letters.missing &&
          empty("No dead letters", "Nothing here waits for an operator."),
        letters.items.map((letter) => row(letter.id, summary(letter), () => inside(letter, visit))),
        pager("deadletters", visit.params, letters.next),
      ),
    ],
  };
}

/** @param {DeadLetter} letter */
function summary({ request, subject, reason, at, held }) {
  const source = request?.saga.name ? `${request.saga.name} ${request.saga.id}` : subject;
  return h(
    "span.letter",
    {},
    h("span.name", {}, h("b", {}, source), h("span.clamp.muted", {}, reason)),
    pill(held ? "holds up its saga" : (request?.input.kind ?? "unreadable"), held ? "warn" : "plain"),
    h("span.took", {}, when(at)),
  );
}

/** @param {DeadLetter} letter @param {Visit} visit */
function inside(letter, visit) {
  const { saga, input } = letter.request ?? {};
  /** @param {string} method @param {string} suffix @param {string} outcome */
  const act = (method, suffix, outcome) => async () => {
    await request(method, path`admin/deadletters/${letter.id}` + suffix);
    toast(outcome);
    visit.refresh();
  };
  const redrive = () =>
    ask({
      title: "Redrive this letter",
      text: "Its input is applied again. If the cause is not mended, it fails again.",
      confirm: "Redrive",
      act: act("POST", "/redrive", "The letter was redriven."),
    });
  const skips = letter.held && ["event", "timer"].includes(input?.kind ?? "");
  const discard = () =>
    ask({
      title: "Discard this letter",
      text: `It is deleted for good.${skips ? " Its saga skips this input and goes on." : letter.held ? " Its saga stays suspended." : ""}`,
      confirm: "Discard",
      danger: true,
      act: act("DELETE", "", "The letter was discarded."),
    });
  return [
    facts([
      ["Id", h("code", {}, letter.id)],
      ["At", utc(letter.at)],
      ["Saga", saga?.name && sagaLink(saga)],
      ["Input", input && `${input.kind} ${input.name ?? ""}`],
      ["Subject", letter.subject],
    ]),
    labelled("Reason", code(letter.reason)),
    input?.payload && labelled("Payload", json(input.payload)),
    letter.message && labelled("Message", code(letter.message)),
    h(
      "div.controls",
      {},
      button("Redrive…", redrive, { role: "admin", look: "primary", disabled: !input }),
      button("Discard…", discard, { role: "admin", look: "danger" }),
      !input && muted("It could not be read, so it can't be redriven: publish a mended message."),
    ),
  ];
}
