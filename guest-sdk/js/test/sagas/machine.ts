import { effect, machine, nodes } from "wasaga/machine";

export const counter = machine(
  { name: "counter" },
  {
    start(turn, input: unknown) {
      turn.mutating(effect("open", input));
      turn.setTimer("close", "1d");
      return { input, count: 0 };
    },
    onEvent(_, state) {
      state.count++;
    },
    onTimer: (turn, state) => turn.complete(state),
    compensate: (_, state, step) => effect("shut", [state.count, step.result]),
    migrate: (old, from) => ({ input: from, count: old as number }),
  },
);

type Label = "pay" | "pause" | "review" | "ship" | "done" | "refused" | "lost";

export const graph = nodes<{ tries: number; receipt?: string }, Label, null>({ name: "graph" })
  .step("pay", {
    before: (data) => void data.tries++,
    execute: (data) => effect<string>("charge", data.tries),
    compensate: (_, receipt) => effect("refund", receipt),
    after(data, receipt) {
      data.receipt = receipt;
      return "review";
    },
    onError: (data) => (data.tries < 2 ? "pause" : "refused"),
  })
  .sleep("pause", "1m", "pay")
  .wait<boolean>("review", {
    event: "Reviewed",
    after: (_, good) => (good ? "ship" : "refused"),
    timeout: { after: "1d", then: "refused" },
  })
  .step("ship", { execute: () => effect("ship"), after: "done", onError: "lost" })
  .fail("lost", "no carrier")
  .complete("done", (data) => data.receipt)
  .revert("refused", (data) => `refused after ${data.tries}`)
  .build("pay", () => ({ tries: 0 }));

const keep = (next: string) => (seen: unknown[], payload: unknown) => {
  seen.push(payload);
  return next;
};

export const approvals = nodes<unknown[]>({ name: "approvals" })
  .wait("legal", {
    event: "Approved",
    on: { subject: "aggregate.Legal.>" },
    after: keep("finance"),
  })
  .wait("finance", {
    event: "Approved",
    on: { subject: "aggregate.Finance.*", correlation: "data.order" },
    after: keep("done"),
  })
  .complete("done", (seen) => seen)
  .build("legal", () => []);
