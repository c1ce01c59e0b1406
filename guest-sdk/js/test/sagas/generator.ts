import * as saga from "wasaga/generator";
import { child, command, effect, fail, StepError } from "wasaga/generator";

export const trip = saga.workflow({ name: "trip" }, function* (city: string) {
  const price = yield* saga.readOnly(effect<number>("quote", city));
  const [room, seat] = yield* saga.all([
    saga.mutating(effect<string>("hotel", price + 1), (id) => effect("checkout", id ?? "unknown")),
    saga.mutating(command<number>("Plane", "p-1"), [effect("free"), effect("free")]),
  ]);
  saga.publish("Booked", room.toUpperCase());
  yield* saga.pivot(child("ticket", seat, { timeout: 1500, retry: { attempts: 2 } }));
  return { room, seat };
});

export const approval = saga.workflow({ name: "approval", events: ["ok"] }, function* () {
  yield* saga.sleep("1m");
  return (yield* saga.waitFor<string>("ok", { timeout: "1h" })) ?? fail("nobody approved");
});

export const racing = saga.workflow({ name: "racing" }, function* () {
  yield* saga.waitFor("go");
  const first = yield* saga.race([saga.waitFor("a"), saga.waitFor("b"), saga.sleep("1h")]);
  return [first, yield* saga.waitForAny(["b", "c"])];
});

export const fallback = saga.workflow({ name: "fallback" }, function* () {
  const pay = () => saga.mutating(effect("pay", null, { catch: true }), effect("refund"));
  try {
    return yield* pay();
  } catch (error) {
    if (error instanceof StepError) saga.publish(error.result, error.reason);
    return yield* pay();
  }
});

export const chain = saga.workflow({ name: "chain" }, function* (steps: number) {
  let last: unknown = null;
  for (let i = 0; i < steps; i++) {
    last = yield* saga.mutating(effect("next", last), (output) => effect("back", { i, output }));
  }
  return last;
});

export const hasty = saga.workflow({ name: "hasty" }, function* () {
  function* leave(): saga.Task<never> {
    saga.publish("Leaving", null);
    yield* saga.all([]);
    return fail("no");
  }
  function* stop() {
    yield* saga.waitFor("stop");
    yield* saga.all([
      saga.readOnly(effect("look")),
      saga.mutating(command("Plane", "p-1"), effect("free")),
      saga.pivot(child("ticket")),
      leave(),
    ]);
  }
  yield* saga.all([saga.mutating(effect("early"), effect("back")), stop()]);
});

export const plainYield = saga.workflow({ name: "plainYield" }, function* () {
  yield saga.pivot(effect("send"));
});
