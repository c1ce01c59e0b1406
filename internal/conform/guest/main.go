// Command guest is the conformance saga of docs/abi.md, written with the Go SDK.
package main

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
)

type state struct {
	Input any   `json:"input"`
	Total int64 `json:"total"`
}

type addition struct {
	Amount int64  `json:"amount"`
	Note   string `json:"note"`
}

type object = map[string]any

var (
	charge  = saga.Effect[json.RawMessage, any]("payments.charge")
	refund  = saga.Effect[object, any]("payments.refund")
	quote   = saga.Effect[any, any]("prices.quote")
	ship    = saga.Effect[any, any]("shipping.ship")
	account = saga.Command[any, any]("Account")
	verify  = saga.Child[any, any]("verify-customer")
)

var config = saga.Config{
	Name: "conformance", Version: "2", ParallelUndo: true, Deadline: 90 * time.Minute,
	Triggers: []saga.Trigger{{Subject: "aggregate.Order.*", Type: "OrderPlaced", Correlation: "payload.order_id", Starts: true}},
	Migrate: saga.Migrate(func(from string, old state) (state, error) {
		if from != "1" {
			return old, errors.New("unknown version")
		}
		return state{old.Input, old.Total * 100}, nil
	}),
}

func init() {
	m := saga.NewMachine(config, func(ctx *saga.Context, s *state, input any) saga.Work {
		s.Input = input
		return saga.Publish("started", object{"tenant": ctx.Tenant(), "saga": ctx.SagaName(), "id": ctx.ID(), "now": ctx.Now().UnixMilli(), "trigger": ctx.EventName()})
	})
	handleEvents(m)
	handleOutcomes(m)
	handleUndos(m)
	saga.Register(m)
}

func handleEvents(m *saga.Machine[state]) {
	saga.OnEvent(m, "add", func(_ *saga.Context, s *state, add addition) saga.Work {
		s.Total += add.Amount
		return saga.Publish("added", object{"total": s.Total, "note": add.Note, "bytes": len(add.Note)})
	})
	saga.OnEvent(m, "steps", func(ctx *saga.Context, _ *state, payload json.RawMessage) saga.Work {
		return saga.All(
			charge.Step("charge", payload).Timeout(30*time.Second).Retry(saga.Retry{Attempts: 3, Initial: 100 * time.Millisecond, Max: 2 * time.Second}).Catch(),
			account.Step("hold", ctx.ID(), nil),
			verify.Step("verify", nil),
			quote.Step("quote", nil).ReadOnly(),
			ship.Step("ship", nil).Pivot())
	})
	saga.OnEvent(m, "timers", func(*saga.Context, *state, any) saga.Work {
		return saga.All(saga.Timer("remind", 36*time.Hour), saga.Timer("poll", 250*time.Millisecond), saga.CancelTimer("expire"))
	})
	saga.OnEvent(m, "random", func(ctx *saga.Context, _ *state, _ any) saga.Work {
		return saga.Publish("random", []any{ctx.Rand().Uint64(), ctx.NewID()})
	})
	saga.OnEvent(m, "finish", func(_ *saga.Context, s *state, _ any) saga.Work { return saga.Complete(s) })
	saga.OnEvent(m, "abort", func(_ *saga.Context, _ *state, reason string) saga.Work { return saga.Fail(reason) })
	saga.OnEvent(m, "trap", func(_ *saga.Context, _ *state, message string) saga.Work { panic(message) })
}

func handleOutcomes(m *saga.Machine[state]) {
	saga.OnTimer(m, "*", func(ctx *saga.Context, _ *state) saga.Work { return saga.Publish("fired", ctx.EventName()) })
	saga.OnSuccess(m, "*", func(ctx *saga.Context, _ *state, output any) saga.Work {
		return saga.Publish("result", object{"step": ctx.EventName(), "result": "succeeded", "reason": "", "payload": output})
	})
	saga.OnFailure(m, "*", func(_ *saga.Context, _ *state, err *saga.StepError) saga.Work {
		result := "failed"
		if err.TimedOut {
			result = "timed_out"
		}
		return saga.Publish("result", object{"step": err.Step, "result": result, "reason": err.Reason, "payload": err.Payload})
	})
}

func handleUndos(m *saga.Machine[state]) {
	saga.OnUndo(m, "charge", func(_ *saga.Context, s *state, done saga.Done[any]) saga.Work {
		return refund.Step("refund", object{"command_id": done.CommandID, "payload": done.Payload, "known": !done.Unknown, "output": done.Output, "total": s.Total})
	})
	saga.OnUndo(m, "hold", func(_ *saga.Context, _ *state, done saga.Done[any]) saga.Work {
		return saga.All(saga.Command[any, any](done.Target).Step("release", done.AggregateID, nil), saga.Publish("released", nil))
	})
	saga.OnUndo(m, "verify", func(*saga.Context, *state, saga.Done[any]) saga.Work { return saga.Fail("cannot undo verify") })
}

func main() {}
