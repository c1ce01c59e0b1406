import { deepEqual } from "node:assert/strict";
import { test } from "node:test";
import { effectItem, Instance } from "./instance.ts";

test("handlers keep state, undo and migrate", () => {
  const saga = new Instance("machine.counter");
  deepEqual(saga.start("x"), [
    effectItem("open", { payload: "x" }),
    { kind: "timer", name: "close", after: "1d" },
  ]);
  deepEqual([saga.succeed("open"), saga.send("tick"), saga.send("tick")], [[], [], []]);
  deepEqual(saga.undo("open"), [effectItem("shut", { payload: [2, "unknown"] })]);
  saga.state = 7;
  saga.migrate("machine.counter");
  deepEqual(saga.fire("close"), [{ kind: "complete", payload: { input: "1", count: 7 } }]);
});

const charge = (step: string, payload: number) =>
  effectItem("charge", { step, payload, catch: true });

test("nodes loop, wait and complete", () => {
  const saga = new Instance("machine.graph");
  deepEqual(saga.start(), [charge("pay", 1)]);
  deepEqual(saga.refuse("pay", "no"), [{ kind: "timer", name: "pause", after: "1m" }]);
  deepEqual(saga.fire("review"), []);
  deepEqual(saga.fire("pause"), [charge("pay#2", 2)]);
  deepEqual(saga.succeed("pay#2", "r"), [{ kind: "timer", name: "review", after: "1d" }]);
  deepEqual(saga.undo("pay#2", "r"), [effectItem("refund", { payload: "r" })]);
  deepEqual(saga.send("Reviewed", true), [
    { kind: "cancel_timer", name: "review" },
    effectItem("ship", { mode: "pivot", catch: true }),
  ]);
  const shipping = saga.state;
  deepEqual(saga.refuse("ship", "no"), [
    { kind: "complete", payload: { failed: "lost", reason: "no carrier" } },
  ]);
  saga.state = shipping;
  deepEqual(saga.succeed("ship"), [{ kind: "complete", payload: "r" }]);
});

test("nodes revert on an early event or a timeout", () => {
  const reverted = [{ kind: "fail", reason: "refused after 1" }];
  const [early, late] = [new Instance("machine.graph"), new Instance("machine.graph")];
  early.start();
  early.send("Reviewed", false);
  deepEqual(early.succeed("pay"), reverted);
  late.start();
  late.succeed("pay");
  deepEqual(late.fire("review"), reverted);
});
