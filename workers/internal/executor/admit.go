package executor

import (
	"cmp"
	"context"
	"time"

	"github.com/sony/gobreaker/v2"

	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
)

// permit is what one attempt holds.
type permit struct {
	route        *route
	own, process chan struct{} // The slots that it took.
	report       func(error)   // Tells the breaker, if there is one.
}

func (p permit) release(health error) {
	if p.report != nil {
		p.report(health)
	}
	p.route.table.users.RUnlock()
	p.freeSlots()
}

func (p permit) freeSlots() {
	<-p.process
	<-p.own
}

// admit waits until the breaker and the limits allow an attempt. It fails with
// [context.DeadlineExceeded] at the step's deadline, and otherwise only if the
// lane closes while it has to wait.
func (j *job) admit() (permit, error) {
	for {
		r := j.lane.route.Load()
		if r.breaker != nil && r.breaker.State() == gobreaker.StateOpen {
			if err := j.awaitBreaker(r.breaker); err != nil {
				return permit{}, err
			}
			continue
		}
		pass := permit{route: r, own: cmp.Or(r.slots, j.lane.slots), process: j.slots}
		if err := j.takeSlots(pass); err != nil {
			return permit{}, err
		}
		if !r.table.users.TryRLock() { // The route was replaced meanwhile, or removed.
			pass.freeSlots()
			if j.lane.route.Load() == r {
				<-j.lane.open.Done()
				return permit{}, context.Canceled
			}
			continue
		}
		if r.breaker == nil {
			return pass, nil
		}
		var shut error
		if pass.report, shut = r.breaker.Allow(); shut == nil {
			return pass, nil
		}
		pass.release(nil)
		if err := j.awaitBreaker(r.breaker); err != nil {
			return permit{}, err
		}
	}
}

// takeSlots takes the rate's token after the route's slot. The other way round,
// commands would gather behind the slots and then start in a burst.
func (j *job) takeSlots(pass permit) error {
	if err := j.take(pass.own); err != nil {
		return err
	}
	var err error
	if limiter := pass.route.limiter; limiter != nil && !j.expired() {
		token := limiter.Reserve()
		if err = j.await(token.Delay()); err != nil {
			token.Cancel()
		}
	}
	if err == nil {
		err = j.take(pass.process)
	}
	if err != nil {
		<-pass.own
		return err
	}
	if j.expired() {
		pass.freeSlots()
		return context.DeadlineExceeded
	}
	return nil
}

func (j *job) expired() bool {
	deadline := j.command.Metadata.Deadline
	return !deadline.IsZero() && !fault.Now().Before(deadline)
}

// patience ends at the step's deadline, or when the lane closes.
func (j *job) patience() (context.Context, context.CancelFunc) {
	if deadline := j.command.Metadata.Deadline; !deadline.IsZero() {
		return context.WithDeadline(j.lane.open, deadline)
	}
	return j.lane.open, func() {}
}

func (j *job) take(slots chan<- struct{}) error {
	select {
	case slots <- struct{}{}:
		return nil
	default:
	}
	ctx, cancel := j.patience()
	defer cancel()
	select {
	case slots <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (j *job) await(wait time.Duration) error {
	if wait <= 0 {
		return nil
	}
	ctx, cancel := j.patience()
	defer cancel()
	if !sleep.For(ctx, wait) {
		return ctx.Err()
	}
	return nil
}

// awaitBreaker cuts a long wait into seconds, in case a reload has brought another upstream.
func (j *job) awaitBreaker(b *breaker) error {
	wait := b.wait(j.lane.failing.Load())
	if wait > 2*time.Second {
		wait = time.Second
	}
	return j.await(wait)
}
