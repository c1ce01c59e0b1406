package effect

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// Command is one attempt at a saga's step.
type Command struct {
	// ID is the same on every attempt and delivery: the idempotency key.
	ID     string
	Tenant string
	Effect string
	// Payload is JSON. Do not change its bytes.
	Payload json.RawMessage
	// Saga, SagaID and Step say who asks.
	Saga, SagaID, Step string
	// Compensates is set on an undo: it is the ID of the command to undo. That
	// command may never have arrived, and may be undone twice under two IDs.
	Compensates string
	// Attempt counts from 1, and starts again after a crash.
	Attempt int
	// EarlierMayHaveLanded is true if an earlier attempt, in this process or
	// another, may have taken effect or may still be running.
	EarlierMayHaveLanded bool
	// Deadline is when the saga stops waiting, or zero.
	Deadline time.Time
	// Traceparent and Tracestate are the W3C trace context, or empty.
	Traceparent, Tracestate string
}

// Handler makes one attempt. Its output is encoded by [json.Marshal].
//
// A plain error, like a panic, means that the attempt may have taken effect: it
// is retried, and if attempts run out the step is unknown and gets undone. Say
// more with [Refuse], [Reject], [NotApplied] and [RetryAfter]. The error's text
// enters the saga's history, so keep secrets out of it.
//
// The context ends at the attempt's timeout. The worker waits for the handler
// even so, and never runs two attempts at one command together.
type Handler func(ctx context.Context, command Command) (output any, err error)

func (h Handler) attempt(ctx context.Context, a *executor.Attempt) ([]byte, error) {
	m := &a.Metadata
	output, err := h(ctx, Command{
		ID: a.CommandID, Tenant: a.TenantID, Effect: a.EffectName, Payload: a.Payload,
		Saga: m.Saga, SagaID: m.CorrelationID, Step: m.Step, Compensates: m.Compensates,
		Attempt: a.Number, EarlierMayHaveLanded: a.EarlierMayHaveLanded,
		Deadline: m.Deadline, Traceparent: a.Traceparent, Tracestate: m.Tracestate,
	})
	if err != nil {
		return nil, err
	}
	if raw, ok := output.(json.RawMessage); ok {
		return raw, nil
	}
	encoded, err := json.Marshal(output)
	if err != nil { // The effect has happened all the same.
		return wire.DroppedOutput(fmt.Sprintf("the output was dropped: %v", err)), nil
	}
	return encoded, nil
}
