package engine

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	// What does not fit the queue stays in the outbox, where the sweeps find it.
	relayQueueMax      = 4096
	relayQueueBytesMax = 64 << 20
	brokerTimeout      = 5 * time.Second
)

// relay sends what commits owe. The first try comes straight from memory. It
// need not succeed: the outbox keeps everything, and the sweeps try again.
type relay struct {
	*Engine
	conn *nats.Conn
	js   jetstream.JetStream

	queue      chan outgoing
	queueBytes atomic.Int64
	acks       chan pendingFact
	// unfinished counts what is queued, unacknowledged or being delivered.
	unfinished atomic.Int64
	// delivering holds the keys of the facts and requests under way.
	delivering sync.Map
	family     chan struct{}
	families   sync.WaitGroup

	// These are set when a first try failed, or may have.
	stepsBehind, messagesBehind atomic.Bool
	// resends has the outcome of each command that is sent again.
	resends bus.Trouble
	// newestSent is the latest SentAt of a step that may have reached the broker.
	newestSent atomic.Int64
	// silent is set while the broker leaves timers' questions unanswered.
	silent       atomic.Bool
	askingSilent sync.Mutex
}

// outgoing is a command, or else a row.
type outgoing struct {
	command *wire.Command
	sentAt  saga.Time
	row     store.Row
	bytes   int64
}

func newRelay(e *Engine, conn *nats.Conn) (*relay, error) {
	js, err := jetstream.New(conn, jetstream.WithPublishAsyncTimeout(brokerTimeout), jetstream.WithPublishAsyncMaxPending(2*factsAtOnce))
	r := &relay{
		Engine: e, conn: conn, js: js,
		queue: make(chan outgoing, relayQueueMax), acks: make(chan pendingFact, factsAtOnce), family: make(chan struct{}, requestsAtOnce),
	}
	r.stepsBehind.Store(true)
	r.messagesBehind.Store(true)
	r.noteSent(now()) // An earlier process may have sent any step so far.
	return r, err
}

func (r *relay) run(ctx context.Context) {
	var jobs sync.WaitGroup
	for _, job := range []func(context.Context){r.send, r.collectAcks, r.sweepMessages, r.sweepSteps} {
		jobs.Go(func() { job(ctx) })
	}
	jobs.Wait()
	r.families.Wait()
	r.js.CleanupPublisher()
}

// Resweep checks the whole outbox against the broker at once. Call it when the
// broker may have lost messages, as when a stream had to be made again.
func (e *Engine) Resweep() {
	e.relay.stepsBehind.Store(true)
	e.relay.messagesBehind.Store(true)
}

// RelayErr says why commands do not reach their stream; nil if nothing shows that.
func (e *Engine) RelayErr() error {
	if err := e.relay.resends.Err(); err != nil {
		return fmt.Errorf("NATS takes no commands: %w; check nats.commands.max_size, its storage limits and the user's permissions", err)
	}
	return nil
}

// Flush waits until the broker has all that is owed. What is left when ctx ends
// goes out after the next start.
func (e *Engine) Flush(ctx context.Context) error {
	const poll = 5 * time.Millisecond
	r := e.relay
	for r.unfinished.Load() > 0 || r.messagesBehind.Load() || r.stepsBehind.Load() {
		if !r.conn.IsConnected() {
			return errors.New("flush the outbox: NATS is not connected")
		}
		if !sleep.For(ctx, poll) {
			return fmt.Errorf("flush the outbox: %w", ctx.Err())
		}
	}
	return r.conn.FlushTimeout(brokerTimeout)
}

// dispatch queues what a committed change owes. It never blocks.
func (r *relay) dispatch(change *store.Change, steps []int, trace traceContext) {
	in := change.Record.Instance
	for _, i := range steps {
		if s := &in.Steps[i]; s.Kind != abi.KindSaga && !r.enqueue(outgoing{command: commandOf(&change.Record, s, trace), sentAt: s.SentAt, bytes: int64(len(s.Payload))}) {
			r.stepsBehind.Store(true)
		}
	}
	for _, row := range change.Outbox {
		o := outgoing{row: row}
		if row.Fact != nil {
			o.bytes = int64(len(row.Fact.Payload))
		} else {
			o.bytes = int64(len(row.Request.Input.Payload))
		}
		if !r.enqueue(o) {
			r.messagesBehind.Store(true)
		}
	}
}

func (r *relay) enqueue(o outgoing) bool {
	r.unfinished.Add(1)
	if r.queueBytes.Add(o.bytes) <= relayQueueBytesMax {
		select {
		case r.queue <- o:
			return true
		default:
		}
	}
	r.queueBytes.Add(-o.bytes)
	r.unfinished.Add(-1)
	return false
}

func (r *relay) send(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case o := <-r.queue:
			if o.command != nil {
				r.sendCommand(o.command, o.sentAt)
			} else {
				r.deliver(ctx, o.row, false)
			}
			r.queueBytes.Add(-o.bytes)
			r.unfinished.Add(-1)
		}
	}
}

// sendCommand asks for no acknowledgement. One would prove nothing, as the broker
// acknowledges before it syncs, and the step stays owed until its result anyway.
func (r *relay) sendCommand(command *wire.Command, sentAt saga.Time) {
	fault.Point("before publish command")
	if !r.conn.IsConnected() {
		r.stepsBehind.Store(true)
		return
	}
	if r.noteSent(sentAt); r.conn.PublishMsg(commandMessage(command)) != nil {
		r.stepsBehind.Store(true)
	} else if fault.Enabled && r.conn.FlushTimeout(brokerTimeout) == nil {
		fault.Point("after publish command")
	}
}

func (r *relay) noteSent(at saga.Time) {
	for newest := r.newestSent.Load(); int64(at) > newest && !r.newestSent.CompareAndSwap(newest, int64(at)); {
		newest = r.newestSent.Load()
	}
}

// neverSent reports whether the step began during an outage that still lasts, so that it can have no result.
func (r *relay) neverSent(s *saga.Step) bool {
	return !r.conn.IsConnected() && s.Round == 1 && int64(s.SentAt) > r.newestSent.Load()
}

func commandMessage(command *wire.Command) *nats.Msg {
	return &nats.Msg{Subject: command.Subject(), Data: command.Encode(), Header: nats.Header{jetstream.MsgIDHeader: {command.MsgID()}}}
}

func commandOf(r *store.Record, s *saga.Step, trace traceContext) *wire.Command {
	ref := r.Instance.Ref
	command := &wire.Command{
		TenantID: ref.Tenant, CommandID: s.CommandID, EffectName: s.Effect, Payload: s.Payload,
		Metadata: wire.CommandMetadata{
			CorrelationID: ref.ID, Saga: ref.Name, Step: s.Name,
			TraceID: shownTraceID(r.TraceID, trace.parent), Traceparent: trace.parent, Tracestate: trace.state,
			Deadline: s.Due().Std(), Retry: s.Retry, Compensates: s.Compensates, Round: s.Round,
		},
	}
	if s.Kind == abi.KindCommand {
		command.EffectName = wire.GatewayEffect
		command.Metadata.AggregateType, command.Metadata.AggregateID = s.AggregateType, s.AggregateID
	}
	return command
}

// ResultRequest turns a result's envelope into a request.
func ResultRequest(result *wire.Result, stored saga.Time) service.Request {
	input := saga.Input{
		Kind: saga.InputResult, CommandID: result.CommandID, Result: abi.Unknown,
		Payload: result.Payload, Reason: result.Reason, Attempts: result.Attempts, Round: result.Round,
	}
	switch result.ResultType {
	case wire.Succeeded:
		input.Result = abi.Succeeded
	case wire.Failed:
		input.Result = abi.Failed
	}
	return service.Request{Ref: abi.Ref{Tenant: result.TenantID}, Input: input, Source: service.FromRuntime, Traceparent: result.Traceparent, Stored: stored}
}
