package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// An instance gets its timers and its other inputs in the order of their times,
// however long each was on its way. So a timer waits for what was stored before
// it was due, and what was stored later waits for the timer.

const (
	// lookupWait is short, as a timer that asks a silent broker keeps another from firing.
	lookupWait = 2 * time.Second
	// answersReadMax bounds the search of one step's subject, past earlier rounds' and unreadable messages.
	answersReadMax = 32
)

var (
	errEventsUnread = errors.New("the triggers have yet to apply earlier events")
	errChildTimer   = errors.New("an earlier timer of a child saga has yet to fire")
)

// timerFirst is how a transition says that a timer of this instance comes before its input.
type timerFirst struct{ number service.Number }

func (timerFirst) Error() string { return "an earlier timer has yet to fire" }

// comesAfterTimer reports whether the input was stored when a timer was due already.
func comesAfterTimer(request *service.Request, r *store.Record) bool {
	if r.Wake == 0 || r.Wake > request.Stored || r.Wake > now() {
		return false
	}
	// A timeout only stands in for a result, so the real one need not wait for it.
	timer, _ := r.Instance.NextWake()
	return request.Input.Kind != saga.InputResult || timer.Kind != saga.InputTimeout
}

// earlierInputs sees to what must come before the timers of one instance that are due.
type earlierInputs struct {
	*Engine
	by saga.Time
	// results are those that were waiting at the first timer, oldest first. One
	// look serves the later timers too, since they were due before it.
	results []waitingResult
	looked  bool
}

// apply returns nil once nothing that was stored before the record's timer is left to apply.
func (p *earlierInputs) apply(ctx context.Context, r *store.Record) error {
	if r.Instance.Listening() && !p.eventsApplied(ctx, r.Instance.Ref, r.Wake) {
		return errEventsUnread
	}
	if !p.looked {
		var err error
		if p.results, err = p.waitingResults(ctx, r.Instance, lastDue(r, p.by)); err != nil {
			return err
		}
		p.looked = true
	}
	timer, _ := r.Instance.NextWake()
	var later []waitingResult
	for _, result := range p.results {
		// A child ends when its input is applied, however early that was stored.
		endsTimeout := result.fromChild && timer.Kind == saga.InputTimeout && timer.CommandID == result.Input.CommandID
		if result.Stored >= r.Wake && !endsTimeout {
			later = append(later, result)
			continue
		}
		result.Stored = 0
		if _, err := p.Submit(ctx, result.Request); err != nil && !service.Permanent(err) {
			return err
		}
	}
	p.results = later
	return nil
}

// lastDue is when the latest of the timers that are due by a time was due.
func lastDue(r *store.Record, by saga.Time) saga.Time {
	last := r.Wake
	consider := func(due saga.Time) {
		if due <= by {
			last = max(last, due)
		}
	}
	consider(r.Instance.Deadline)
	for _, timer := range r.Instance.Timers {
		consider(timer.Due)
	}
	for i := range r.Instance.Steps {
		if step := &r.Instance.Steps[i]; r.Instance.Owes(step) {
			consider(step.Due())
		}
	}
	return last
}

type waitingResult struct {
	service.Request
	fromChild bool
}

// waitingResults asks the broker and the children for the result of each step in
// flight. It does not go by the results' consumer, which may be far behind.
func (e *Engine) waitingResults(ctx context.Context, in *saga.Instance, before saga.Time) (results []waitingResult, err error) {
	var mu sync.Mutex
	lookups, ctx := errgroup.WithContext(ctx)
	lookups.SetLimit(checksAtOnce)
	openStream := sync.OnceValues(func() (jetstream.Stream, error) { return e.relay.resultStream(ctx) })
	for i := range in.Steps {
		step := &in.Steps[i]
		isChild := step.Kind == abi.KindSaga
		if !in.Owes(step) || !isChild && e.relay.neverSent(step) {
			continue
		}
		lookups.Go(func() (err error) {
			var found *service.Request
			if isChild {
				found, err = e.childResult(ctx, in, step, before)
			} else {
				found, err = brokerResult(ctx, openStream, in, step)
			}
			if found != nil {
				mu.Lock()
				defer mu.Unlock()
				results = append(results, waitingResult{*found, isChild})
			}
			return err
		})
	}
	err = lookups.Wait()
	slices.SortFunc(results, func(a, b waitingResult) int { return cmp.Compare(a.Stored, b.Stored) })
	return results, err
}

// resultStream lets one timer at a time ask a broker that has gone silent, so
// that those which are held do not take the places of all others.
func (r *relay) resultStream(ctx context.Context) (jetstream.Stream, error) {
	if !r.conn.IsConnected() {
		return nil, nats.ErrDisconnected
	}
	if r.silent.Load() {
		if !r.askingSilent.TryLock() {
			return nil, nats.ErrTimeout
		}
		defer r.askingSilent.Unlock()
	}
	ctx, cancel := context.WithTimeout(ctx, lookupWait)
	defer cancel()
	stream, err := r.js.Stream(ctx, wire.StreamEvents)
	if !errors.Is(err, context.Canceled) {
		r.silent.Store(errors.Is(err, context.DeadlineExceeded))
	}
	return stream, err
}

// brokerResult gives the first result on the step's subject. The last may be a late repeat of it.
func brokerResult(ctx context.Context, openStream func() (jetstream.Stream, error), in *saga.Instance, step *saga.Step) (*service.Request, error) {
	stream, err := openStream()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, lookupWait)
	defer cancel()
	subject := commandOf(&store.Record{Instance: in}, step, traceContext{}).ResultSubject()
	last, err := lastMessage(ctx, stream, subject)
	if last == nil {
		return nil, err
	}
	for read, from := 0, uint64(1); read < answersReadMax; read++ {
		answer, err := stream.GetMsg(ctx, from, jetstream.WithGetMsgSubject(subject))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			break
		} else if err != nil {
			return nil, err
		}
		if request, _ := readAnswer(answer, step); request != nil { // The consumer makes a dead letter of one that can't be read.
			return request, nil
		}
		from = answer.Sequence + 1
	}
	request, _ := readAnswer(last, step)
	return request, nil
}

// childResult first lets the child have its inputs from before a time, as they may end it.
func (e *Engine) childResult(ctx context.Context, parent *saga.Instance, step *saga.Step, before saga.Time) (*service.Request, error) {
	for caughtUp := false; ; caughtUp = true {
		lookup, cancel := context.WithTimeout(ctx, lookupWait)
		child, err := e.peers.Get(lookup, childRef(parent, step), 0)
		if cancel(); service.Permanent(err) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		if result, ended := child.ParentResult(); ended {
			return &service.Request{Ref: parent.Ref, Input: result, Source: service.FromRuntime, Stored: child.UpdatedAt}, nil
		}
		if caughtUp {
			return nil, nil
		}
		if err := e.catchUp(ctx, child, before); err != nil {
			return nil, err
		}
	}
}

func (e *Engine) catchUp(ctx context.Context, child *saga.Instance, before saga.Time) error {
	if timer, waits := child.NextWake(); waits && timer.Now < before {
		return errChildTimer
	}
	if child.Listening() && !e.eventsApplied(ctx, child.Ref, before) {
		return errEventsUnread
	}
	results, err := e.waitingResults(ctx, child, before)
	if err != nil {
		return err
	}
	for _, result := range results {
		if result.Stored >= before && !result.fromChild {
			continue
		}
		telling, cancel := context.WithTimeout(ctx, lookupWait)
		_, err := e.peers.Submit(telling, result.Request)
		if cancel(); err != nil && !service.Permanent(err) {
			return err
		}
	}
	return nil
}
