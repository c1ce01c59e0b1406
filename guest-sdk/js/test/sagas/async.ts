import * as saga from "wasaga/async";
import { child, command, effect, fail, StepError } from "wasaga/async";

export const trip = saga.workflow({ name: "trip" }, async (ctx, city: string) => {
  const price = await saga.readOnly(ctx, effect<number>("quote", city));
  const [room, seat] = await Promise.all([
    saga.mutating(ctx, effect<string>("hotel", price + 1), (id) =>
      effect("checkout", id ?? "unknown"),
    ),
    saga.mutating(ctx, command<number>("Plane", "p-1"), [effect("free"), effect("free")]),
  ]);
  saga.publish(ctx, "Booked", room.toUpperCase());
  await saga.pivot(ctx, child("ticket", seat, { timeout: 1500, retry: { attempts: 2 } }));
  return { room, seat };
});

export const approval = saga.workflow({ name: "approval", events: ["ok"] }, async (ctx) => {
  await saga.sleep(ctx, "1m");
  return (await saga.waitFor<string>(ctx, "ok", { timeout: "1h" })) ?? fail("nobody approved");
});

export const racing = saga.workflow({ name: "racing" }, async (ctx) => {
  await saga.waitFor(ctx, "go");
  const first = await saga.race([
    saga.waitFor(ctx, "a"),
    saga.waitFor(ctx, "b"),
    saga.sleep(ctx, "1h"),
  ]);
  return [first, await saga.waitForAny(ctx, ["b", "c"])];
});

export const fallback = saga.workflow({ name: "fallback" }, async (ctx) => {
  const pay = () => saga.mutating(ctx, effect("pay", null, { catch: true }), effect("refund"));
  return pay().catch((error: unknown) => {
    if (error instanceof StepError) saga.publish(ctx, error.result, error.reason);
    return pay();
  });
});

export const chain = saga.workflow({ name: "chain" }, async (ctx, steps: number) => {
  let last: unknown = null;
  for (let i = 0; i < steps; i++) {
    last = await saga.mutating(ctx, effect("next", last), (output) =>
      effect("back", { i, output }),
    );
  }
  return last;
});

export const hasty = saga.workflow({ name: "hasty" }, async (ctx) => {
  await Promise.all([
    saga.mutating(ctx, effect("early"), effect("back")),
    saga.waitFor(ctx, "stop").then(() => {
      void saga.readOnly(ctx, effect("look"));
      void saga.mutating(ctx, command("Plane", "p-1"), effect("free"));
      void saga.pivot(ctx, child("ticket"));
      saga.publish(ctx, "Leaving", null);
      fail("no");
    }),
  ]);
});
