package engine

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

const (
	// timersAtOnce fills a commit, and leaves room in it for new sagas.
	timersAtOnce = 256
	// timerPoll bounds how late a timer fires after the wall clock steps forward.
	timerPoll = 250 * time.Millisecond
	// Timers that were held are tried again after a rest that grows with their number.
	heldRestEach = 100 * time.Microsecond
	heldRestMin  = 10 * time.Millisecond
	heldRestMax  = 30 * time.Second
	// Behind a backlog, this many tenants at a time each fire this many timers more.
	overdueTenantsAtOnce = 32
	overdueTimersAtOnce  = 64
)

// timers fires the rows of the store's timer table. It keeps none in memory.
type timers struct {
	// next is when the loop will look again.
	next   atomic.Int64
	poke   chan struct{}
	firing sync.Map // service.Number → nothing
	// held counts the wakes that found a timer held, since the loop last looked.
	held       atomic.Int64
	holdLogged atomic.Int64
	since      saga.Time
}

func (t *timers) init() { t.poke, t.since = make(chan struct{}, 1), now() }

// consider wakes the loop if due comes before its next look.
func (t *timers) consider(due saga.Time) {
	if due != 0 && int64(due) < t.next.Load() {
		t.wakeLoop()
	}
}

func (t *timers) wakeLoop() {
	select {
	case t.poke <- struct{}{}:
	default:
	}
}

// runTimers goes over the timers that are due, again and again. While some are
// held, it resumes behind them and returns to the first only after a rest.
func (e *Engine) runTimers(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	slots := make(chan struct{}, timersAtOnce)
	var last store.Due
	var restUntil time.Time
	for ctx.Err() == nil {
		if time.Now().After(restUntil) {
			if held := e.timers.held.Swap(0); held > 0 && restUntil.IsZero() {
				restUntil = time.Now().Add(min(max(time.Duration(held)*heldRestEach, heldRestMin), heldRestMax))
			} else {
				last, restUntil = store.Due{}, time.Time{}
			}
		}
		by := now()
		due, next := e.dueTimers(last, by)
		for ; len(due) > 0 && ctx.Err() == nil; due, next = e.dueTimers(last, by) {
			for _, last = range due {
				slots <- struct{}{}
				if !e.fire(ctx, last.Number, &running, func() { <-slots }) {
					<-slots
				}
			}
		}
		wait := min(next.Std().Sub(fault.Now()), timerPoll)
		if !restUntil.IsZero() {
			wait = min(wait, time.Until(restUntil))
		}
		select {
		case <-ctx.Done():
		case <-e.timers.poke:
		case <-time.After(wait):
		}
	}
}

// fire wakes an instance in the background and then calls done, unless it is firing already.
func (e *Engine) fire(ctx context.Context, n service.Number, running *sync.WaitGroup, done func()) bool {
	if _, already := e.timers.firing.LoadOrStore(n, nil); already {
		return false
	}
	running.Go(func() {
		again, held := e.wake(ctx, n, now())
		e.timers.firing.Delete(n)
		done()
		if held && e.timers.held.Add(1) == 1 {
			e.timers.wakeLoop()
		}
		e.timers.consider(again)
	})
	return true
}

// runOverdueTimers gives each tenant a share of its own. The main loop goes by
// due time alone, so one tenant's backlog or slow guests would hold up all others.
func (e *Engine) runOverdueTimers(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	var busy sync.Map // tenant → nothing
	slots := make(chan struct{}, overdueTenantsAtOnce)
	for pause := timerPoll; sleep.For(ctx, pause); {
		began := time.Now()
		shares := e.overdueTimers(saga.At(fault.Now().Add(-timerPoll)))
		pause = max(timerPoll, 10*time.Since(began)) // Reading a long backlog must not take a core.
		for tenant, share := range shares {
			if _, already := busy.LoadOrStore(tenant, nil); already {
				continue
			}
			slots <- struct{}{}
			running.Go(func() {
				var wakes sync.WaitGroup
				for _, n := range share {
					e.fire(ctx, n, &wakes, func() {})
				}
				wakes.Wait()
				busy.Delete(tenant)
				<-slots
			})
		}
	}
}

// overdueTimers lists each tenant's earliest instances that were due by a time and are not yet firing.
func (e *Engine) overdueTimers(by saga.Time) map[string][]service.Number {
	shares := map[string][]service.Number{}
	_ = e.store.Timers(store.Due{}, func(row store.Due) bool { // The main loop reports a failure.
		if row.At <= by && len(shares[row.Tenant]) < overdueTimersAtOnce {
			if _, firing := e.timers.firing.Load(row.Number); !firing {
				shares[row.Tenant] = append(shares[row.Tenant], row.Number)
			}
		}
		return row.At <= by
	})
	return shares
}

// dueTimers lists the rows after one that were due by a time and are not yet firing, and when to look again.
func (e *Engine) dueTimers(after store.Due, by saga.Time) (due []store.Due, next saga.Time) {
	next = now().Add(abi.Duration(timerPoll))
	e.timers.next.Store(int64(next)) // Before the read, so that no commit falls between.
	err := e.store.Timers(after, func(row store.Due) bool {
		if row.At > by {
			next = min(next, row.At)
			return false
		}
		if _, firing := e.timers.firing.Load(row.Number); !firing {
			due = append(due, row)
		}
		return len(due) < timersAtOnce
	})
	if err != nil {
		e.log.Error("could not read the timers", "error", err)
	}
	return due, next
}
