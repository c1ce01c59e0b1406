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

// lookupWait is short, as a timer that asks a silent broker keeps another from firing.
const lookupWait = 2 * time.Second

var errEventsUnread = errors.New("the triggers have yet to apply earlier events")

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
	// results are those that were waiting at the first timer, oldest first. One
	// look serves the later timers too, since they were due before it.
	results []service.Request
	looked  bool
}

// apply returns nil once nothing that was stored before the record's timer is left to apply.
func (p *earlierInputs) apply(ctx context.Context, r *store.Record) error {
	if r.Instance.Listening() && !p.eventsApplied(ctx, r.Instance.Ref, r.Wake) {
		return errEventsUnread
	}
	if !p.looked {
		var err error
		if p.results, err = p.waitingResults(ctx, r); err != nil {
			return err
		}
		p.looked = true
	}
	for len(p.results) > 0 && p.results[0].Stored < r.Wake {
		request := p.results[0]
		request.Stored = 0
		if _, err := p.Submit(ctx, request); err != nil && !service.Permanent(err) {
			return err
		}
		p.results = p.results[1:]
	}
	return nil
}

// waitingResults asks the broker and the children for the result of each step in
// flight. It does not go by the results' consumer, which may be far behind.
func (e *Engine) waitingResults(ctx context.Context, r *store.Record) (results []service.Request, err error) {
	var mu sync.Mutex
	lookups, ctx := errgroup.WithContext(ctx)
	lookups.SetLimit(checksAtOnce)
	openStream := sync.OnceValues(func() (jetstream.Stream, error) { return e.relay.resultStream(ctx) })
	for i := range r.Instance.Steps {
		step := &r.Instance.Steps[i]
		if !r.Instance.Owes(step) || step.Kind != abi.KindSaga && e.relay.neverSent(step) {
			continue
		}
		lookups.Go(func() (err error) {
			ctx, cancel := context.WithTimeout(ctx, lookupWait)
			defer cancel()
			var found *service.Request
			if step.Kind == abi.KindSaga {
				found, err = e.childResult(ctx, r.Instance, step)
			} else {
				found, err = brokerResult(ctx, openStream, r, step)
			}
			if found != nil {
				mu.Lock()
				defer mu.Unlock()
				results = append(results, *found)
			}
			return err
		})
	}
	err = lookups.Wait()
	slices.SortFunc(results, func(a, b service.Request) int { return cmp.Compare(a.Stored, b.Stored) })
	return results, err
}

func (r *relay) resultStream(ctx context.Context) (jetstream.Stream, error) {
	if !r.conn.IsConnected() {
		return nil, nats.ErrDisconnected
	}
	ctx, cancel := context.WithTimeout(ctx, lookupWait)
	defer cancel()
	return r.js.Stream(ctx, wire.StreamEvents)
}

func brokerResult(ctx context.Context, openStream func() (jetstream.Stream, error), r *store.Record, step *saga.Step) (*service.Request, error) {
	stream, err := openStream()
	if err != nil {
		return nil, err
	}
	answer, err := lastMessage(ctx, stream, commandOf(r, step, traceContext{}).ResultSubject())
	if answer == nil {
		return nil, err
	}
	request, _ := readAnswer(answer, step) // The consumer makes a dead letter of one that can't be read.
	return request, nil
}

func (e *Engine) childResult(ctx context.Context, parent *saga.Instance, step *saga.Step) (*service.Request, error) {
	child, err := e.peers.Get(ctx, childRef(parent, step), 0)
	if service.Permanent(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	result, ended := child.ParentResult()
	if !ended {
		return nil, nil
	}
	return &service.Request{Ref: parent.Ref, Input: result, Source: service.FromRuntime, Stored: child.UpdatedAt}, nil
}
