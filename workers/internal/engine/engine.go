// Package engine is the saga worker: it applies inputs to instances one at a
// time, commits each transition, and then sees to what the commit owes: commands,
// facts, child sagas and timers.
//
// A transition runs on its caller's goroutine, under the instance's lock, and
// starts from what the store has committed. So guests run on all cores while the
// store's writer syncs, a failed commit leaves nothing to repair, and the heap
// does not grow with the number of waiting sagas.
package engine

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// Options configure [New].
type Options struct {
	Store    *store.Store
	Programs service.Programs
	Conn     *nats.Conn
	// Peers reaches parents and children, which may be in other partitions. Nil
	// means this engine.
	Peers    service.Service
	Log      *slog.Logger
	Policy   Policy
	Observer Observer
	// Elsewhere, if set, gives what a tenant has in other partitions, for its quotas.
	Elsewhere func(tenant string) store.TenantUsage
	// EventsApplied, if set, reports whether the triggers have applied every event
	// for the instance that was stored before a time. Its timers wait for that.
	EventsApplied func(ctx context.Context, ref abi.Ref, before saga.Time) bool
}

// Observer is told what the engine does. Any field may be nil; none may block.
type Observer struct {
	// Transition follows each commit of one, with the status before it.
	Transition func(before saga.Status, after *saga.Instance, entry *saga.Entry, took time.Duration)
	// Span starts a span for a transition. The work that it emits carries the
	// returned traceparent.
	Span func(parent, state string, ref abi.Ref, kind saga.InputKind) (traceparent string, end func(error))
	// Resent is told of each command that the broker had lost.
	Resent func(tenant, effect string)
	// TimerOverrun is told of each timer that fired because it could be held no longer.
	TimerOverrun func()
}

// Engine runs the sagas of one store.
type Engine struct {
	store    *store.Store
	programs service.Programs
	peers    service.Service
	log      *slog.Logger
	observer Observer
	policy   atomic.Pointer[Policy]

	eventsApplied func(context.Context, abi.Ref, saga.Time) bool

	locks     locks
	waiters   waiters
	admission admission
	timers    timers
	relay     *relay
}

var _ service.Service = (*Engine)(nil)

// New makes an engine. It takes requests at once, but nothing is relayed and no
// timer fires until [Engine.Run].
func New(options Options) (*Engine, error) {
	e := &Engine{
		store: options.Store, programs: options.Programs, peers: options.Peers,
		log: cmp.Or(options.Log, slog.Default()), observer: options.Observer,
	}
	if e.peers == nil {
		e.peers = e
	}
	if e.eventsApplied = options.EventsApplied; e.eventsApplied == nil {
		e.eventsApplied = func(context.Context, abi.Ref, saga.Time) bool { return true }
	}
	e.admission.elsewhere = options.Elsewhere
	e.SetPolicy(options.Policy)
	e.timers.init()
	e.waiters.init()
	var err error
	if e.relay, err = newRelay(e, options.Conn); err != nil {
		return nil, err
	}
	return e, e.admission.refresh(e.store)
}

// Run relays work, fires timers and enforces retention until ctx ends. Close the
// store after it returns.
func (e *Engine) Run(ctx context.Context) {
	var jobs sync.WaitGroup
	for _, job := range []func(context.Context){e.relay.run, e.runTimers, e.runOverdueTimers, e.runRetention, e.runAdmission} {
		jobs.Go(func() { job(ctx) })
	}
	jobs.Wait()
	e.ReleaseWaiters()
}

func now() saga.Time { return saga.At(fault.Now()) }
