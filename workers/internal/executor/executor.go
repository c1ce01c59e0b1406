// Package executor runs effect commands from JetStream through handlers, with
// retries, breakers and limits, and publishes their results.
//
// A command is acknowledged only after a stream has its result, and is held by
// heartbeats until then. So it runs again only after a crash or a lost
// connection, and not even then if its result is on the stream.
package executor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
)

const (
	idleWorkersMax = 256             // Goroutines kept for reuse, with the stacks that they have grown.
	closeWait      = 3 * time.Second // For handlers to notice that they were cancelled.
)

// Options configure an [Executor].
type Options struct {
	Observer Observer
	// AckWait defaults to [bus.AckWaitDefault]. Workers that share an effect must agree.
	AckWait time.Duration
}

// Executor is one process's share of the effect workers. Its methods are safe
// for concurrent use.
type Executor struct {
	bus     *bus.Bus
	options Options

	// Draining ends intake, and with it the lanes. Closing ends life, and with
	// it the attempts.
	intake, life         context.Context
	endIntake, endLife   context.CancelFunc
	background, leaving  sync.WaitGroup // The search for effects; the lanes that are closing.
	drain                func() <-chan struct{}
	reconfigured, untidy chan struct{} // They wake discover and tidy.

	slots chan struct{} // One for each attempt under way.
	jobs  chan *job
	idle  atomic.Int32
	// mending lets one of many troubled jobs look after the streams.
	mending sync.Mutex

	mu      sync.Mutex
	table   *table
	lanes   map[laneKey]*lane
	running map[string]struct{} // The subjects of the commands in hand.
}

// New starts an executor with no routes.
func New(b *bus.Bus, options Options) *Executor {
	e := &Executor{
		bus: b, options: options, reconfigured: make(chan struct{}, 1), untidy: make(chan struct{}, 1),
		slots: make(chan struct{}, ConcurrencyMax), jobs: make(chan *job),
		table: &table{}, lanes: map[laneKey]*lane{}, running: map[string]struct{}{},
	}
	e.life, e.endLife = context.WithCancel(context.Background())
	e.intake, e.endIntake = context.WithCancel(e.life)
	e.drain = sync.OnceValue(e.startDrain)
	e.background.Go(e.discover)
	e.background.Go(e.tidy)
	return e
}

// Configure replaces the routes. Attempts under way finish on the old ones, and
// later attempts use the new. release, if not nil, is called once these routes
// have been replaced or drained and no attempt uses them.
func (e *Executor) Configure(routes []Route, release func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	old := e.table
	fresh := newTable(routes, release, old, e.breakerChanged)
	if e.intake.Err() != nil {
		go fresh.retire()
		return
	}
	e.table = fresh
	for key, l := range e.lanes {
		if r := fresh.find(key.tenant, key.effect); r == nil {
			e.closeLane(l)
		} else {
			l.route.Store(r)
			l.consumer.SetInFlightMax(r.window())
		}
	}
	go old.retire()
	for _, wake := range []chan struct{}{e.reconfigured, e.untidy} {
		select {
		case wake <- struct{}{}:
		default:
		}
	}
}

func (e *Executor) breakerChanged(b Breaker) {
	e.bus.Log.Info("a circuit breaker changed", "tenant", b.Tenant, "upstream", b.Upstream, "state", b.State)
	if changed := e.options.Observer.BreakerChanged; changed != nil {
		changed(b)
	}
}

// Breakers lists the breakers, by tenant and upstream.
func (e *Executor) Breakers() []Breaker {
	e.mu.Lock()
	breakers := e.table.breakers
	e.mu.Unlock()
	list := make([]Breaker, 0, len(breakers))
	for key, b := range breakers {
		list = append(list, Breaker{key.tenant, key.name, b.State().String()})
	}
	slices.SortFunc(list, func(a, b Breaker) int {
		return cmp.Or(cmp.Compare(a.Tenant, b.Tenant), cmp.Compare(a.Upstream, b.Upstream))
	})
	return list
}

// Err says why commands are not taken, or their results not published; nil if nothing is stalled.
func (e *Executor) Err() error {
	if err := e.bus.PublishErr(); err != nil {
		return fmt.Errorf("NATS takes no results: %w; check its storage limits and the user's permissions", err)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, l := range e.lanes {
		if err := l.consumer.Stalled(); err != nil {
			return err
		}
	}
	return nil
}

// InFlight counts the commands in hand, those that wait for a retry included.
func (e *Executor) InFlight() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return len(e.running)
}

// Drain takes no more commands, gives back those that wait, and returns when the
// attempts under way have ended and their results are published.
func (e *Executor) Drain(ctx context.Context) error {
	select {
	case <-e.drain():
		return nil
	case <-ctx.Done():
		return fmt.Errorf("%d effects were still running, and will be delivered again: %w", e.InFlight(), ctx.Err())
	}
}

func (e *Executor) startDrain() <-chan struct{} {
	e.mu.Lock()
	e.endIntake()
	for _, l := range e.lanes {
		e.closeLane(l)
	}
	last := e.table
	e.mu.Unlock()
	done := make(chan struct{})
	go func() {
		defer close(done)
		e.background.Wait()
		e.leaving.Wait()
		last.retire()
	}()
	return done
}

// Close cancels the attempts under way, whose commands are delivered again. Call
// Drain first for a graceful stop.
func (e *Executor) Close() {
	done := e.drain()
	e.endLife()
	select {
	case <-done:
	case <-time.After(closeWait):
	}
}

// dispatch gives a job to an idle goroutine, or to a new one.
func (e *Executor) dispatch(j *job) {
	select {
	case e.jobs <- j:
	default:
		go e.work(j)
	}
}

func (e *Executor) work(j *job) {
	for j != nil {
		j.run()
		if j = nil; e.idle.Add(1) <= idleWorkersMax {
			select {
			case j = <-e.jobs:
			case <-e.intake.Done():
			}
		}
		e.idle.Add(-1)
	}
}

// claim reports whether no other delivery of the command is in hand.
func (e *Executor) claim(subject string) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	_, taken := e.running[subject]
	e.running[subject] = struct{}{}
	return !taken
}

func (e *Executor) unclaim(subject string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.running, subject)
}
