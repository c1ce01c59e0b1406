import * as saga from "wasaga/ambient";
import { child, command, effect, fail, StepError } from "wasaga/ambient";

export const trip = saga.workflow({ name: "trip" }, async (city: string) => {
  const price = await saga.readOnly(effect<number>("quote", city));
  const [room, seat] = await Promise.all([
    saga.mutating(effect<string>("hotel", price + 1), (id) => effect("checkout", id ?? "unknown")),
    saga.mutating(command<number>("Plane", "p-1"), [effect("free"), effect("free")]),
  ]);
  saga.publish("Booked", room.toUpperCase());
  await saga.pivot(child("ticket", seat, { timeout: 1500, retry: { attempts: 2 } }));
  return { room, seat };
});

export const approval = saga.workflow({ name: "approval", events: ["ok"] }, async () => {
  await saga.sleep("1m");
  return (await saga.waitFor<string>("ok", { timeout: "1h" })) ?? fail("nobody approved");
});

export const racing = saga.workflow({ name: "racing" }, async () => {
  await saga.waitFor("go");
  const first = await saga.race([saga.waitFor("a"), saga.waitFor("b"), saga.sleep("1h")]);
  return [first, await saga.waitForAny(["b", "c"])];
});

export const fallback = saga.workflow({ name: "fallback" }, async () => {
  const pay = () => saga.mutating(effect("pay", null, { catch: true }), effect("refund"));
  return pay().catch((error: unknown) => {
    if (error instanceof StepError) saga.publish(error.result, error.reason);
    return pay();
  });
});

export const chain = saga.workflow({ name: "chain" }, async (steps: number) => {
  let last: unknown = null;
  for (let i = 0; i < steps; i++) {
    last = await saga.mutating(effect("next", last), (output) => effect("back", { i, output }));
  }
  return last;
});

export const hasty = saga.workflow({ name: "hasty" }, async () => {
  await Promise.all([
    saga.mutating(effect("early"), effect("back")),
    saga.waitFor("stop").then(() => {
      void saga.readOnly(effect("look"));
      void saga.mutating(command("Plane", "p-1"), effect("free"));
      void saga.pivot(child("ticket"));
      saga.publish("Leaving", null);
      fail("no");
    }),
  ]);
});

export const stuck = saga.workflow({ name: "stuck" }, () => new Promise(() => {}));

export const careless = saga.workflow({ name: "careless" }, async () => {
  void saga.readOnly(effect("check", null, { catch: true }));
  await saga.sleep("1s");
});

export const approvals = saga.workflow({ name: "approvals" }, async () => [
  await saga.waitFor("Approved", { on: { subject: "aggregate.Legal.>" } }),
  await saga.waitFor("Approved", {
    on: { subject: "aggregate.Finance.*", correlation: "data.order" },
  }),
]);
