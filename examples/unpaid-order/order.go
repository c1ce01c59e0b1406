// Command unpaid-order is a saga driven by events. It holds stock for an order
// that was placed, and cancels the order if no payment comes in time.
package main

import (
	"cmp"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
)

const payWithinDefault = 30 * time.Minute

// Placed is the payload of OrderPlaced.
type Placed struct {
	SKU              string `json:"sku"`
	Cents            int64  `json:"cents"`
	PayWithinSeconds int64  `json:"pay_within_seconds"`
}

// Payment is the payload of PaymentReceived. An order may be paid in parts.
type Payment struct {
	Cents int64 `json:"cents"`
}

// OrderCommand goes to the Order aggregate.
type OrderCommand struct {
	Type string `json:"type"`
}

// Stock goes to the inventory.
type Stock struct {
	Order string `json:"order"`
	SKU   string `json:"sku"`
}

// State is what the saga remembers between events.
type State struct {
	SKU       string `json:"sku"`
	CentsOwed int64  `json:"cents_owed"`
	Accepted  bool   `json:"accepted"`
	Reserved  bool   `json:"reserved"`
	Confirmed bool   `json:"confirmed"`
}

var (
	order   = saga.Command[OrderCommand, any]("Order")
	reserve = saga.Effect[Stock, any]("inventory.reserve")
	release = saga.Effect[Stock, any]("inventory.release")
)

var config = saga.Config{
	Name: "unpaid-order",
	Triggers: []saga.Trigger{
		{Subject: "aggregate.Order.*", Type: "OrderPlaced", Correlation: "aggregate_id", Starts: true},
		{Subject: "aggregate.Payment.*", Type: "PaymentReceived", Correlation: "payload.order_id"},
	},
}

func place(ctx *saga.Context, s *State, placed Placed) saga.Work {
	s.SKU, s.CentsOwed = placed.SKU, placed.Cents
	return saga.All(
		order.Step("accept", ctx.ID(), OrderCommand{"AcceptOrder"}),
		reserve.Step("reserve", Stock{ctx.ID(), s.SKU}),
		saga.Timer("pay-by", cmp.Or(time.Duration(placed.PayWithinSeconds)*time.Second, payWithinDefault)),
	)
}

// confirmIfReady follows each of the inputs, since they come in any order.
func confirmIfReady(ctx *saga.Context, s *State) saga.Work {
	if !s.Accepted || !s.Reserved || s.CentsOwed > 0 || s.Confirmed {
		return nil
	}
	s.Confirmed = true
	return saga.All(saga.CancelTimer("pay-by"), order.Step("confirm", ctx.ID(), OrderCommand{"ConfirmOrder"}).Pivot())
}

func init() {
	m := saga.NewMachine(config, place)
	saga.OnSuccess(m, "accept", func(ctx *saga.Context, s *State, _ any) saga.Work {
		s.Accepted = true
		return confirmIfReady(ctx, s)
	})
	saga.OnSuccess(m, "reserve", func(ctx *saga.Context, s *State, _ any) saga.Work {
		s.Reserved = true
		return confirmIfReady(ctx, s)
	})
	saga.OnEvent(m, "PaymentReceived", func(ctx *saga.Context, s *State, payment Payment) saga.Work {
		s.CentsOwed = max(s.CentsOwed-max(payment.Cents, 0), 0)
		return confirmIfReady(ctx, s)
	})
	saga.OnTimer(m, "pay-by", func(_ *saga.Context, s *State) saga.Work {
		if s.CentsOwed == 0 {
			return nil // It was paid in time; only a step is slow.
		}
		return saga.Fail("the order was not paid in time")
	})
	saga.OnSuccess(m, "confirm", func(*saga.Context, *State, any) saga.Work { return saga.Complete("confirmed") })

	saga.OnUndo(m, "accept", func(ctx *saga.Context, _ *State, _ saga.Done[any]) saga.Work {
		return order.Step("cancel", ctx.ID(), OrderCommand{"CancelOrder"})
	})
	saga.OnUndo(m, "reserve", func(ctx *saga.Context, s *State, _ saga.Done[any]) saga.Work {
		return release.Step("release", Stock{ctx.ID(), s.SKU})
	})
	saga.Register(m)
}

func main() {}
