package engine

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// StatusFact is the event type of the fact that follows each change of status.
const StatusFact = "SagaStatusChanged"

// transition applies, commits and then acts on one input. The caller holds the
// instance's lock.
func (e *Engine) transition(request *service.Request, r *store.Record, program *lazyProgram) (receipt service.Receipt, err error) {
	began := time.Now()
	trace := chooseTrace(request, r)
	if e.observer.Span != nil {
		var end func(error)
		trace.parent, end = e.observer.Span(trace.parent, trace.state, request.Ref, request.Input.Kind)
		defer func() { end(err) }()
	}
	t, err := apply(program, r.Instance, &request.Input)
	if err != nil {
		return service.Receipt{}, err
	}
	receipt = service.Receipt{Instance: t.Instance, Changed: t.Changed}
	if !t.Changed || request.DryRun {
		return receipt, nil
	}
	entry := t.Entry(r.Seq+1, request.Input)
	change := e.store.Change(r)
	if err := e.stage(change, request, &t, &entry, trace); err != nil {
		return service.Receipt{}, err
	}
	fault.Point("before commit", string(request.Input.Kind), string(request.Source))
	if err := change.Commit(); err != nil {
		return service.Receipt{}, err
	}
	fault.Point("after commit", string(request.Input.Kind), string(request.Source))

	e.relay.dispatch(change, t.Send, trace)
	e.timers.consider(change.Record.Wake)
	load := e.admission.tenant(request.Ref.Tenant)
	load.live.Add(change.LiveDelta)
	load.owedSteps.Add(change.OwedStepsDelta)
	if settled(t.Instance) {
		e.waiters.notify(t.Instance)
	}
	e.logTransition(r.Instance.Status, &t, &entry, shownTraceID(change.Record.TraceID, trace.parent))
	if e.observer.Transition != nil {
		e.observer.Transition(r.Instance.Status, t.Instance, &entry, time.Since(began))
	}
	return receipt, nil
}

// stage adds all that the transition stores and owes to the change.
func (e *Engine) stage(c *store.Change, request *service.Request, t *saga.Transition, entry *saga.Entry, trace traceContext) error {
	was, in, input := c.Record.Instance, t.Instance, &request.Input
	c.Record.Instance, c.Record.Wake = in, nextWake(in)
	if input.Kind == saga.InputStart {
		c.Record.InputHash = hashInput(input.Payload)
		c.Record.Traceparent, c.Record.Tracestate, c.Record.TraceID = trace.parent, trace.state, request.TraceID
		if trace.parent == "" && request.TraceID == "" {
			c.Record.TraceID = newTraceID()
		}
	}
	retention := &e.policy.Load().Retention
	if err := c.AppendHistory(entry, store.HistoryLimit{Entries: retention.HistoryEntries, Bytes: retention.HistoryBytes}); err != nil {
		return err
	}
	if input.EventID != "" {
		c.MarkSeen(input.EventID, input.Now)
	}
	if request.Checkpoint != nil {
		checkpoint := *request.Checkpoint
		checkpoint.SavedAt = now()
		c.SaveCheckpoint(checkpoint)
	}
	publish := func(factType string, payload []byte) {
		c.Send(store.Message{At: input.Now, Fact: &store.Fact{
			Ref: in.Ref, Type: factType, Payload: payload, Traceparent: trace.parent, Tracestate: trace.state, TraceID: c.Record.TraceID,
		}})
	}
	for _, item := range t.Facts {
		publish(item.Name, item.Payload)
	}
	if was.Status != in.Status {
		publish(StatusFact, statusPayload(was.Status, in))
	}
	for _, request := range familyRequests(was.Status, t, trace) {
		request.TraceID = c.Record.TraceID
		c.Send(store.Message{At: input.Now, Request: &request})
	}
	return stageDeadLetters(c, t, trace)
}

// nextWake is by the wall clock. An instance's own time never goes back, so it is
// ahead once that clock was set back; its waits must not grow by the difference.
func nextWake(in *saga.Instance) saga.Time {
	wake, waits := in.NextWake()
	if !waits {
		return 0
	}
	return wake.Now - max(in.UpdatedAt-now(), 0)
}

func stageDeadLetters(c *store.Change, t *saga.Transition, trace traceContext) error {
	in := t.Instance
	faultedAgain := len(t.DeadLetters) > 0 && t.DeadLetters[len(t.DeadLetters)-1].Held
	if c.Record.FaultLetter != 0 && (in.Fault == "" || faultedAgain) {
		if err := c.ClearFaultLetter(); err != nil {
			return err
		}
	}
	for _, letter := range t.DeadLetters {
		id := c.Bury(service.DeadLetter{
			At: in.UpdatedAt, Tenant: in.Ref.Tenant, Reason: letter.Reason, Held: letter.Held,
			Request: &service.Request{Ref: in.Ref, Input: letter.Input, Source: service.FromRuntime, Traceparent: trace.parent, Tracestate: trace.state},
		})
		if letter.Held {
			c.Record.FaultLetter = id
		} else if letter.Input.EventID != "" {
			c.Forget(letter.Input.EventID)
		}
	}
	return nil
}

func statusPayload(before saga.Status, in *saga.Instance) []byte {
	b := rawjson.AppendString(append(make([]byte, 0, 192), `{"saga":`...), in.Ref.Name)
	b = rawjson.AppendString(append(b, `,"id":`...), in.Ref.ID)
	b = rawjson.AppendString(append(b, `,"status":`...), string(in.Status))
	b = rawjson.AppendString(append(b, `,"previous":`...), string(before))
	if in.Reason != "" {
		b = rawjson.AppendString(append(b, `,"reason":`...), in.Reason)
	}
	return append(b, '}')
}

// familyRequests lists what a transition asks of the instance's children and parent.
func familyRequests(before saga.Status, t *saga.Transition, trace traceContext) (requests []service.Request) {
	in := t.Instance
	tell := func(ref abi.Ref, input saga.Input) {
		requests = append(requests, service.Request{Ref: ref, Input: input, Source: service.FromRuntime, Traceparent: trace.parent, Tracestate: trace.state})
	}
	for _, i := range t.Send {
		if s := &in.Steps[i]; s.Kind == abi.KindSaga {
			depth := cmp.Or(in.Parent, &saga.Parent{}).Depth + 1
			tell(childRef(in, s), saga.Input{Kind: saga.InputStart, Payload: s.Payload, Parent: &saga.Parent{Ref: in.Ref, CommandID: s.CommandID, Depth: depth}})
		}
	}
	for _, i := range t.CancelChildren {
		tell(childRef(in, &in.Steps[i]), saga.Input{Kind: saga.InputCancel, Actor: "its parent"})
	}
	if result, ok := in.ParentResult(); ok && before != in.Status {
		tell(in.Parent.Ref, result)
	}
	return requests
}

func childRef(parent *saga.Instance, s *saga.Step) abi.Ref {
	return abi.Ref{Tenant: parent.Ref.Tenant, Name: s.Saga, ID: s.CommandID}
}

func (e *Engine) logTransition(before saga.Status, t *saga.Transition, entry *saga.Entry, trace string) {
	in := t.Instance
	write := func(level slog.Level, message string, args ...any) {
		e.log.Log(context.Background(), level, message,
			append([]any{"tenant", in.Ref.Tenant, "saga", in.Ref.Name, "id", in.Ref.ID, "trace_id", trace}, args...)...)
	}
	for _, call := range t.Calls {
		if call.Log != "" {
			write(slog.LevelInfo, "guest output", "output", call.Log)
		}
	}
	for _, letter := range t.DeadLetters {
		write(slog.LevelWarn, "dead letter", "reason", letter.Reason)
	}
	switch {
	case in.Status.NeedsOperator() && before != in.Status:
		write(slog.LevelWarn, "saga needs an operator", "status", in.Status, "reason", in.Reason)
	case entry.Input.Actor != "":
		write(slog.LevelInfo, "operator action", "action", entry.Input.Kind, "actor", entry.Input.Actor, "status", in.Status)
	case e.log.Enabled(context.Background(), slog.LevelDebug):
		write(slog.LevelDebug, "transition", "input", entry.Input.Kind, "name", entry.Input.Name, "status", in.Status)
	}
}
