package engine

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

const (
	// timersAtOnce fills a commit, and leaves room in it for new sagas.
	timersAtOnce = 256
	// timerPoll bounds how late a timer fires after the wall clock steps forward.
	timerPoll = 250 * time.Millisecond
	// timerRetry keeps an instance whose wake fails from blocking those behind it.
	timerRetry = 2 * time.Second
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
			e.timers.firing.Store(n, nil)
			running.Go(func() {
				again := e.wake(ctx, n)
				e.timers.firing.Delete(n)
				<-slots
				e.timers.consider(again)
			})
		}
		if len(due) == 0 {
			select {
			case <-ctx.Done():
			case <-e.timers.poke:
			case <-time.After(time.Until(next.Std())):
			}
		}
	}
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
		sleep(ctx, timerPoll) // The instance is swamped, or the store is failing: do not spin.
	}
	return again
}
