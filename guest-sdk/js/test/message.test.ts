import { deepEqual } from "node:assert/strict";
import { test } from "node:test";
import { Instance } from "./instance.ts";

for (const name of ["ambient.approvals", "machine.approvals"]) {
  test(`${name}: a wait takes only the events of its trigger`, () => {
    const saga = new Instance(name);
    saga.start();
    deepEqual(saga.sendOn("aggregate.Finance.1", "payload.parent", "Approved", "other"), []);
    deepEqual(saga.sendOn("aggregate.Finance.2", "payload.order", "Approved", "finance"), []);
    deepEqual(saga.sendOn("aggregate.Finance.3", "payload.order", "Approved", "again"), []);
    deepEqual(saga.send("Approved", "by hand"), [
      { kind: "complete", payload: ["by hand", "finance"] },
    ]);
  });
}
