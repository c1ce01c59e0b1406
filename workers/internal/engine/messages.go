package engine

import (
	"context"
	"encoding/hex"
	"fmt"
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
	factsAtOnce    = 4096 // Awaiting the broker's acknowledgement.
	requestsAtOnce = 256  // To parents and children; enough to fill a commit.
	outboxPage     = 256
	messageSweep   = 250 * time.Millisecond
)

type pendingFact struct {
	row store.Row
	ack jetstream.PubAckFuture
}

// deliver starts a fact or a request on its way. Without wait, one that finds no
// room is left to the sweep, so that commands never queue behind it.
func (r *relay) deliver(ctx context.Context, row store.Row, wait bool) {
	if _, already := r.delivering.LoadOrStore(string(row.Key), nil); already {
		return
	}
	r.unfinished.Add(1)
	for row.Fact != nil && len(r.acks) > factsAtOnce/2 || row.Fact == nil && len(r.family) > requestsAtOnce-2 {
		if !wait || !sleep.For(ctx, time.Millisecond) {
			r.finish(row, false)
			return
		}
	}
	if row.Fact != nil {
		r.publishFact(ctx, row)
		return
	}
	r.family <- struct{}{}
	r.families.Go(func() {
		err := r.tell(ctx, row)
		if err != nil && ctx.Err() == nil && service.CodeOf(err) == "" {
			r.log.Warn("a parent or child saga could not be reached and will be tried again", "tenant", row.Request.Ref.Tenant, "saga", row.Request.Ref.Name, "error", err)
		}
		<-r.family
		r.finish(row, err == nil)
	})
}

func (r *relay) finish(row store.Row, delivered bool) {
	if delivered {
		r.store.Delivered(row)
	} else {
		r.messagesBehind.Store(true)
	}
	r.delivering.Delete(string(row.Key))
	r.unfinished.Add(-1)
}

func (r *relay) publishFact(ctx context.Context, row store.Row) {
	fact := row.Fact
	event := wire.Event{
		TenantID: fact.Ref.Tenant, EventID: hex.EncodeToString(row.Key), EventType: fact.Type, Payload: fact.Payload,
		Metadata: wire.EventMetadata{
			CorrelationID: fact.Ref.ID, TraceID: shownTraceID(fact.TraceID, fact.Traceparent), Traceparent: fact.Traceparent, Tracestate: fact.Tracestate,
		},
	}
	message := &nats.Msg{
		Subject: wire.Subject{Tenant: fact.Ref.Tenant, Kind: wire.KindFact, Name: fact.Ref.Name, ID: fact.Ref.ID}.String(),
		Data:    event.Encode(), Header: nats.Header{jetstream.MsgIDHeader: {event.MsgID()}, FactTypeHeader: {wire.Token(fact.Type)}},
	}
	if !r.conn.IsConnected() {
		r.finish(row, false)
		return
	}
	fault.Point("before publish fact", fact.Type)
	ack, err := r.js.PublishMsgAsync(message, jetstream.WithRetryAttempts(0))
	switch {
	case bus.TooLarge(err):
		r.buryFact(ctx, row, message)
	case err != nil:
		r.finish(row, false)
	default:
		r.acks <- pendingFact{row, ack}
	}
}

func (r *relay) buryFact(ctx context.Context, row store.Row, message *nats.Msg) {
	letter := service.DeadLetter{Tenant: row.Fact.Ref.Tenant, Reason: tooLarge("fact"), Subject: message.Subject, Message: string(message.Data)}
	r.finish(row, r.peers.Bury(ctx, letter) == nil)
}

// FactTypeHeader carries a fact's type, encoded as a subject token, so that a
// consumer can pass over facts without decoding them.
const FactTypeHeader = "Wasaga-Event-Type"

func tooLarge(what string) string {
	return fmt.Sprintf("the %s is larger than the NATS server's max_payload or its stream's max_msg_size; raise both to %d", what, abi.MessageBytesMax)
}

func (r *relay) collectAcks(ctx context.Context) {
	var complained time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case pending := <-r.acks:
			select {
			case <-ctx.Done():
				return
			case <-pending.ack.Ok():
				fault.Point("after publish fact", pending.row.Fact.Type)
				r.finish(pending.row, true)
			case err := <-pending.ack.Err():
				if bus.TooLarge(err) {
					r.buryFact(ctx, pending.row, pending.ack.Msg())
					continue
				}
				if time.Since(complained) > time.Minute {
					complained = time.Now()
					r.log.Warn("the broker did not take a fact; it stays in the outbox", "subject", pending.ack.Msg().Subject, "error", err)
				}
				r.finish(pending.row, false)
			}
		}
	}
}

// tell hands a request to a parent or a child. An error means: try again later.
func (r *relay) tell(ctx context.Context, row store.Row) error {
	request := *row.Request
	if request.Input.Kind == saga.InputCancel {
		if owes, err := r.store.OwesStart(row.Number(), request.Ref); err != nil {
			return err
		} else if owes {
			return service.Errorf(service.Busy, "the child must start before it is cancelled")
		}
	}
	if request.Input.Kind == saga.InputResult {
		request.Stored = row.At
	}
	var err error
	parent := request.Input.Parent
	if parent != nil && parent.Depth > abi.ChildDepthMax {
		err = service.Errorf(service.Invalid, "child sagas nest more than %d deep; loop within one saga", abi.ChildDepthMax)
	} else {
		fault.Point("before telling family", string(request.Input.Kind))
		_, err = r.peers.Submit(ctx, request)
		fault.Point("after telling family", string(request.Input.Kind))
	}
	switch {
	case !service.Permanent(err):
		return err
	case request.Input.Kind == saga.InputCancel:
		return nil // The child never started, has ended or is past its pivot. Its result decides.
	case request.Input.Kind == saga.InputStart:
		request.Ref = parent.Ref
		request.Input = saga.Input{Kind: saga.InputResult, CommandID: parent.CommandID, Result: abi.Failed, Reason: "the child saga could not start: " + err.Error()}
		if _, err = r.peers.Submit(ctx, request); !service.Permanent(err) {
			return err
		}
	}
	return r.peers.Bury(ctx, service.DeadLetter{Tenant: request.Ref.Tenant, Reason: err.Error(), Request: &request})
}

// sweepMessages delivers the facts and requests whose first try failed, or came
// before a restart.
func (r *relay) sweepMessages(ctx context.Context) {
	for pause := time.Duration(0); sleep.For(ctx, pause); {
		began := time.Now()
		if r.messagesBehind.Load() {
			r.unfinished.Add(1)
			r.messagesBehind.Store(false)
			complete := r.store.Confirm() == nil && r.eachRow(ctx, func(row store.Row) {
				if row.Fact != nil || row.Request != nil {
					r.deliver(ctx, row, true)
				}
			})
			if !complete {
				r.messagesBehind.Store(true)
			}
			r.unfinished.Add(-1)
		}
		pause = max(messageSweep, 4*time.Since(began)) // A long outbox and a dead broker must not take a core.
	}
}

// eachRow visits the outbox in order, and reports whether it got to the end.
func (r *relay) eachRow(ctx context.Context, visit func(store.Row)) bool {
	for last := []byte(nil); ctx.Err() == nil; {
		rows, err := r.store.Outbox(last, outboxPage)
		if err != nil {
			r.log.Error("could not read the outbox", "error", err)
			return false
		}
		if len(rows) == 0 {
			return true
		}
		for _, row := range rows {
			visit(row)
		}
		last = rows[len(rows)-1].Key
	}
	return false
}
