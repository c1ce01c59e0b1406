// The conformance saga of docs/abi.md.

import { child, command, effect, fail, machine, type Turn } from "wasaga/machine";

interface State {
  input: unknown;
  total: number | bigint;
}

const events: Record<string, (turn: Turn, state: State, payload: never) => void> = {
  add(turn, state, { amount, note }: { amount: number | bigint; note: string }) {
    state.total = BigInt(state.total) + BigInt(amount);
    turn.publish("added", {
      total: state.total,
      note,
      bytes: new TextEncoder().encode(note).length,
    });
  },
  steps(turn, _, payload: unknown) {
    const retry = { attempts: 3, initial: "100ms", max: "2s" };
    turn.mutating(
      effect("payments.charge", payload, { step: "charge", timeout: "30s", retry, catch: true }),
    );
    turn.mutating(command("Account", turn.saga.id, null, { step: "hold" }));
    turn.mutating(child("verify-customer", null, { step: "verify" }));
    turn.readOnly(effect("prices.quote", null, { step: "quote" }));
    turn.pivot(effect("shipping.ship", null, { step: "ship" }));
  },
  timers(turn) {
    turn.setTimer("remind", "36h");
    turn.setTimer("poll", 250);
    turn.cancelTimer("expire");
  },
  random: (turn) => turn.publish("random", [Math.random(), crypto.randomUUID()]),
  finish: (turn, state) => turn.complete(state),
  abort: (turn, _, reason: string) => turn.fail(reason),
  trap(_turn, _state, message: string) {
    throw new Error(message);
  },
};

export default machine<State>(
  {
    name: "conformance",
    version: "2",
    compensation: "parallel",
    deadline: "1h30m",
    triggers: [
      {
        subject: "aggregate.Order.*",
        type: "OrderPlaced",
        correlation: "payload.order_id",
        starts: true,
      },
    ],
  },
  {
    start(turn, input, trigger) {
      const { tenant, name, id } = turn.saga;
      turn.publish("started", { tenant, saga: name, id, now: Date.now(), trigger });
      return { input, total: 0 };
    },
    onEvent(turn, state, { name, payload }) {
      if (Object.hasOwn(events, name)) events[name]?.(turn, state, payload as never);
    },
    onTimer: (turn, _, name) => turn.publish("fired", name),
    onResult: (turn, _, { output, ...rest }) =>
      turn.publish("result", { ...rest, payload: output }),
    compensate(turn, { total }, step) {
      if (step.step === "charge") {
        const { command_id, payload, output = null } = step;
        const known = step.result === "succeeded";
        return effect(
          "payments.refund",
          { command_id, payload, known, output, total },
          { step: "refund" },
        );
      }
      if (step.step !== "hold") fail(`cannot undo ${step.step}`);
      turn.publish("released", null);
      return command(step.aggregate_type ?? "", step.aggregate_id ?? "", null, { step: "release" });
    },
    migrate(old, from) {
      if (from !== "1") fail("unknown version");
      const { input, total } = old as State;
      return { input, total: BigInt(total) * 100n };
    },
  },
);
