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
	// timerRetry keeps an instance whose wake fails from blocking those behind it.
	timerRetry = 2 * time.Second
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
}

func (t *timers) init() { t.poke = make(chan struct{}, 1) }

// consider wakes the loop if due comes before its next look.
func (t *timers) consider(due saga.Time) {
	if due != 0 && int64(due) < t.next.Load() {
		select {
		case t.poke <- struct{}{}:
		default:
		}
	}
}

func (e *Engine) runTimers(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	slots := make(chan struct{}, timersAtOnce)
	for ctx.Err() == nil {
		due, next := e.dueTimers()
		for _, n := range due {
			slots <- struct{}{}
			if !e.fire(ctx, n, &running, func() { <-slots }) {
				<-slots
			}
		}
		if len(due) == 0 {
			select {
			case <-ctx.Done():
			case <-e.timers.poke:
			case <-time.After(min(next.Std().Sub(fault.Now()), timerPoll)):
			}
		}
	}
}

// fire wakes an instance in the background and then calls done, unless it is firing already.
func (e *Engine) fire(ctx context.Context, n service.Number, running *sync.WaitGroup, done func()) bool {
	if _, already := e.timers.firing.LoadOrStore(n, nil); already {
		return false
	}
	running.Go(func() {
		again := e.wake(ctx, n)
		e.timers.firing.Delete(n)
		done()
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
	_ = e.store.Timers(func(row store.Due) bool { // The main loop reports a failure.
		if row.At <= by && len(shares[row.Tenant]) < overdueTimersAtOnce {
			if _, firing := e.timers.firing.Load(row.Number); !firing {
				shares[row.Tenant] = append(shares[row.Tenant], row.Number)
			}
		}
		return row.At <= by
	})
	return shares
}

// dueTimers lists instances that are due and not yet firing, and when to look again.
func (e *Engine) dueTimers() (due []service.Number, next saga.Time) {
	at := now()
	next = at.Add(abi.Duration(timerPoll))
	e.timers.next.Store(int64(next)) // Before the read, so that no commit falls between.
	err := e.store.Timers(func(row store.Due) bool {
		if row.At > at {
			next = min(next, row.At)
			return false
		}
		if _, firing := e.timers.firing.Load(row.Number); !firing {
			due = append(due, row.Number)
		}
		return len(due) < timersAtOnce
	})
	if err != nil {
		e.log.Error("could not read the timers", "error", err)
	}
	return due, next
}

// wake applies the earliest input that time has brought an instance, and returns
// when its next is due.
func (e *Engine) wake(ctx context.Context, n service.Number) (again saga.Time) {
	err := e.withRecord(ctx, n, func(r *store.Record) error {
		if again = r.Wake; r.Wake == 0 || r.Wake > now() {
			return nil
		}
		input, _ := r.Instance.NextWake()
		request := service.Request{Ref: r.Instance.Ref, Input: input, Source: service.FromRuntime}
		program := &lazyProgram{ctx: ctx, engine: e, ref: request.Ref, version: r.Instance.Version}
		defer program.release()
		receipt, err := e.transition(&request, r, program)
		if err == nil {
			again = nextWake(receipt.Instance)
			return nil
		}
		if ctx.Err() != nil {
			return err
		}
		e.log.Error("a timer could not fire and will be tried again", "tenant", request.Ref.Tenant, "saga", request.Ref.Name, "id", request.Ref.ID, "error", err)
		postponed := e.store.Change(r)
		postponed.Record.Wake = now().Add(abi.Duration(timerRetry))
		return postponed.Commit()
	})
	if err != nil {
		sleep.For(ctx, timerPoll) // The instance is swamped, or the store is failing: do not spin.
	}
	return again
}
