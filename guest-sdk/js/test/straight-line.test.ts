import { deepEqual, match, throws } from "node:assert/strict";
import { test } from "node:test";
import { effectItem, Instance } from "./instance.ts";

for (const style of ["generator", "async", "ambient"]) {
  const started = (name: string, input?: unknown) => {
    const saga = new Instance(`${style}.${name}`);
    saga.start(input);
    return saga;
  };

  test(`${style}: steps of each kind and mode, in turn and in parallel`, () => {
    const saga = new Instance(`${style}.trip`);
    deepEqual(saga.start("Oslo"), [effectItem("quote", { payload: "Oslo", mode: "read_only" })]);
    deepEqual(saga.succeed("quote", 9), [
      effectItem("hotel", { payload: 10 }),
      { kind: "command", step: "Plane", aggregate_type: "Plane", aggregate_id: "p-1" },
    ]);
    deepEqual(saga.succeed("Plane", 14), []);
    const options = { mode: "pivot", timeout: "1500ms", retry: { attempts: 2 } };
    deepEqual(saga.succeed("hotel", "r1"), [
      { kind: "publish", name: "Booked", payload: "R1" },
      { kind: "saga", step: "ticket", saga: "ticket", payload: 14, ...options },
    ]);
    deepEqual(saga.succeed("ticket"), [{ kind: "complete", payload: { room: "r1", seat: 14 } }]);
  });

  test(`${style}: an undo gets the output, or undefined for an unknown result`, () => {
    const saga = started("trip");
    saga.succeed("quote", 9);
    deepEqual(saga.undo("hotel"), [effectItem("checkout", { payload: "unknown" })]);
    deepEqual(saga.undo("hotel", "r1"), [effectItem("checkout", { payload: "r1" })]);
    deepEqual(saga.undo("Plane", 1), [effectItem("free"), effectItem("free", { step: "free#2" })]);
    throws(() => saga.undo("boat"), /no compensation for the step "boat"/);
  });

  test(`${style}: a wait ends with its event or its timeout`, () => {
    const [patient, late] = [started("approval"), started("approval")];
    deepEqual(patient.fire("sleep#1"), [{ kind: "timer", name: "timeout#2", after: "1h" }]);
    deepEqual(patient.send("ok", "Ann"), [
      { kind: "cancel_timer", name: "timeout#2" },
      { kind: "complete", payload: "Ann" },
    ]);
    late.fire("sleep#1");
    deepEqual(late.fire("timeout#2"), [{ kind: "fail", reason: "nobody approved" }]);
  });

  test(`${style}: early events are kept in order; unlisted ones and stale timers are not`, () => {
    const saga = started("approval");
    const before = saga.state;
    deepEqual([saga.send("noise"), saga.fire("other"), saga.state], [[], [], before]);
    deepEqual([saga.send("ok", "first"), saga.send("ok", "second")], [[], []]);
    deepEqual(saga.fire("sleep#1"), [{ kind: "complete", payload: "first" }]);
  });

  test(`${style}: the losers of a race take no event`, () => {
    const done = { kind: "complete", payload: [1, { name: "b", payload: 2 }] };
    const saga = started("racing");
    saga.send("go");
    deepEqual(saga.send("a", 1), [{ kind: "cancel_timer", name: "sleep#1" }]);
    deepEqual(saga.send("b", 2), [done]);

    const early = started("racing");
    early.send("a", 1);
    early.send("b", 2);
    early.send("c", 3);
    deepEqual(early.send("go").at(-1), done);
  });

  test(`${style}: a step with catch throws, and rolls back if that is not caught`, () => {
    const saga = started("fallback");
    deepEqual(saga.refuse("pay", "slow", "timed_out"), [
      { kind: "publish", name: "timed_out", payload: "slow" },
      effectItem("pay", { step: "pay#2", payload: null, catch: true }),
    ]);
    deepEqual(saga.refuse("pay#2", "broke"), [
      { kind: "fail", reason: 'step "pay#2" failed: broke' },
    ]);
    deepEqual(saga.undo("pay"), [effectItem("refund")]);
  });

  test(`${style}: a saga that fails sends none of the steps of that call`, () => {
    const saga = new Instance(`${style}.hasty`);
    deepEqual(saga.start(), [effectItem("early")]);
    deepEqual(saga.send("stop"), [
      { kind: "publish", name: "Leaving", payload: null },
      { kind: "fail", reason: "no" },
    ]);
    deepEqual(saga.succeed("early"), []);
    deepEqual(saga.undo("early"), [effectItem("back")]);
  });

  test(`${style}: code that would have done otherwise is refused`, () => {
    const saga = started("chain", 3);
    saga.succeed("next");
    deepEqual(saga.migrate("ambient.chain"), []);
    const refusal = /asks for \[pay: .*\] but the journal has \[next: /;
    match(JSON.stringify(saga.migrate(`${style}.fallback`)), refusal);
    throws(() => saga.succeed("next#2"), refusal);
    saga.state = { count: 1 };
    throws(() => saga.succeed("next#2"), /the state is not the journal/);
  });
}

test("a plain yield is named as the mistake", () => {
  throws(() => new Instance("generator.plainYield").start(), /needs yield\*/);
});

test("a saga that nothing can wake is a bug", () => {
  throws(() => new Instance("ambient.stuck").start(), /nothing can settle/);
});
