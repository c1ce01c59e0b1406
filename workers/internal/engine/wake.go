package engine

import (
	"context"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

const (
	// timerRetry keeps an instance whose wake fails from blocking those behind it.
	timerRetry = 2 * time.Second
	// A hold that lasts this long is logged, once in each interval.
	holdWorthLogging = 10 * time.Second
	holdLogInterval  = time.Minute
)

// wake fires an instance's timers that were due by a time, which is not in the
// future. It returns when the next is due, or that one is held for earlier inputs.
func (e *Engine) wake(ctx context.Context, n service.Number, by saga.Time) (again saga.Time, held bool) {
	earlier := earlierInputs{Engine: e, by: by}
	for {
		r, err := e.store.Read(n)
		switch {
		case err != nil:
		case r == nil:
			return 0, false
		case r.Wake == 0 || r.Wake > by:
			return r.Wake, false
		default:
			obstacle := earlier.apply(ctx, r)
			if obstacle != nil && e.keepHolding(r, obstacle) {
				return 0, true
			}
			again, err = e.fireTimer(ctx, r, obstacle)
		}
		if err != nil {
			sleep.For(ctx, timerPoll) // The instance is swamped, or the store is failing: do not spin.
			return by, false
		}
		if again == 0 || again > by {
			return again, false
		}
	}
}

// keepHolding reports whether the timer may wait on. Time during which the engine did not run does not count.
func (e *Engine) keepHolding(r *store.Record, obstacle error) bool {
	waited := now().Std().Sub(max(r.Wake, e.timers.since).Std())
	logged := e.timers.holdLogged.Load()
	if at := time.Now().UnixNano(); waited > holdWorthLogging && time.Duration(at-logged) > holdLogInterval && e.timers.holdLogged.CompareAndSwap(logged, at) {
		e.log.Warn("timers wait for events or results that may have come before them", "tenant", r.Instance.Ref.Tenant, "saga", r.Instance.Ref.Name, "error", obstacle)
	}
	return waited < e.policy.Load().TimerHold
}

// fireTimer applies the timer that the record was read with, unless another input
// has moved it since. obstacle is why earlier inputs may be missing.
func (e *Engine) fireTimer(ctx context.Context, read *store.Record, obstacle error) (again saga.Time, err error) {
	err = e.withLatest(ctx, read, func(r *store.Record) error {
		if again = r.Wake; r.Wake == 0 || r.Wake > read.Wake {
			return nil
		}
		ref := r.Instance.Ref
		input, _ := r.Instance.NextWake()
		program := &lazyProgram{ctx: ctx, engine: e, ref: ref, version: r.Instance.Version}
		defer program.release()
		receipt, err := e.transition(&service.Request{Ref: ref, Input: input, Source: service.FromRuntime}, r, program)
		if err == nil {
			again = nextWake(receipt.Instance)
			e.noteOverrun(ref, obstacle)
			return nil
		}
		if ctx.Err() != nil {
			return err
		}
		e.log.Error("a timer could not fire and will be tried again", "tenant", ref.Tenant, "saga", ref.Name, "id", ref.ID, "error", err)
		postponed := e.store.Change(r)
		again = now().Add(abi.Duration(timerRetry))
		postponed.Record.Wake = again
		return postponed.Commit()
	})
	return again, err
}

func (e *Engine) noteOverrun(ref abi.Ref, obstacle error) {
	if obstacle == nil {
		return
	}
	e.log.Warn("a timer was held for limits.timer_hold and has fired, though an event or a result may have come before it",
		"tenant", ref.Tenant, "saga", ref.Name, "id", ref.ID, "error", obstacle)
	if e.observer.TimerOverrun != nil {
		e.observer.TimerOverrun()
	}
}
