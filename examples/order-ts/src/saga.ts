// An order: reserve the stock, charge the card, ship. If a step is refused, the
// steps before it are undone, last first.

import { effect, mutating, pivot, workflow } from "wasaga/generator";

interface Order {
  id: string;
  customer: string;
  sku: string;
  quantity: number;
  cents: number;
  address: string;
  failShip?: boolean;
}

interface Receipt {
  token: string;
}

export default workflow({ name: "order" }, function* (order: Order) {
  // Each call names the token of the step that it follows or undoes.
  const call = (name: string, step: string, after = "", fail?: true) =>
    effect<Receipt>(name, { step, order: order.id, after, fail }, { step });

  const reserved = yield* mutating(
    call("inventory.reserve", "reserve", order.customer),
    (receipt) => call("inventory.release", "release", receipt?.token),
  );
  const charged = yield* mutating(
    call("payments.charge", "charge", reserved.token),
    (receipt) => call("payments.refund", "refund", receipt?.token),
  );
  const shipped = yield* pivot(
    call("shipping.ship", "ship", charged.token, order.failShip || undefined),
  );
  return {
    status: "completed",
    tokens: [reserved.token, charged.token, shipped.token],
  };
});
