// Command order is a saga that reserves stock, charges a card and ships. If a
// step is refused, the charge is refunded and the stock released.
package main

import "github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"

// Order is the saga's input.
type Order struct {
	ID       string `json:"id"`
	Customer string `json:"customer"`
	SKU      string `json:"sku"`
	Quantity int    `json:"quantity"`
	Cents    int64  `json:"cents"`
	Address  string `json:"address"`
	// FailShip asks the example's carrier to refuse the parcel.
	FailShip bool `json:"failShip"`
}

// Request is what each service gets. After ties it to what came before.
type Request struct {
	Step  string `json:"step"`
	Order string `json:"order"`
	After string `json:"after"`
	Fail  bool   `json:"fail,omitempty"`
}

// Receipt is what each service answers.
type Receipt struct {
	Token string `json:"token"`
}

// Outcome is the saga's output.
type Outcome struct {
	Status string   `json:"status"`
	Tokens []string `json:"tokens"`
}

var (
	reserve = saga.Effect[Request, Receipt]("inventory.reserve")
	release = saga.Effect[Request, Receipt]("inventory.release")
	charge  = saga.Effect[Request, Receipt]("payments.charge")
	refund  = saga.Effect[Request, Receipt]("payments.refund")
	ship    = saga.Effect[Request, Receipt]("shipping.ship")
)

func placeOrder(flow *saga.Flow, order Order) (Outcome, error) {
	reserved := saga.Mutating(flow,
		reserve.Step("reserve", Request{Step: "reserve", Order: order.ID, After: order.Customer}),
		func(done saga.Done[Receipt]) saga.Work {
			return release.Step("release", Request{Step: "release", Order: order.ID, After: done.Output.Token})
		})
	charged := saga.Mutating(flow,
		charge.Step("charge", Request{Step: "charge", Order: order.ID, After: reserved.Token}),
		func(done saga.Done[Receipt]) saga.Work {
			return refund.Step("refund", Request{Step: "refund", Order: order.ID, After: done.Output.Token})
		})
	shipped := saga.Pivot(flow,
		ship.Step("ship", Request{Step: "ship", Order: order.ID, After: charged.Token, Fail: order.FailShip}))
	return Outcome{Status: "completed", Tokens: []string{reserved.Token, charged.Token, shipped.Token}}, nil
}

var program = saga.NewFlow(saga.Config{Name: "order"}, placeOrder)

func init() { saga.Register(program) }

func main() {}
