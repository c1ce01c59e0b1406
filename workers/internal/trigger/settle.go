package trigger

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
)

const (
	retryWaitMin = 20 * time.Millisecond
	retryWaitMax = 2 * time.Second
	// stuckWait is how long an event waits for an instance that can't take it.
	// Meanwhile the checkpoint stands still.
	stuckWait = 10 * time.Minute
	// brokenWait is how long an unexplained error must last before it counts as the instance's.
	brokenWait = time.Minute
)

// settle commits the job or its dead letter. It gives up only when ctx ends.
func (w *window) settle(ctx context.Context, j job) bool {
	began, complained := time.Now(), false
	for wait := retryWaitMin; ; wait = min(2*wait, retryWaitMax) {
		select {
		case w.submits <- struct{}{}:
		case <-ctx.Done():
			return false
		}
		err := ctx.Err()
		if err == nil {
			err = w.attempt(ctx, j, time.Since(began))
		}
		if <-w.submits; err == nil {
			return true
		}
		if code := service.CodeOf(err); code == service.Busy || code == service.Full {
			w.refused.Store(true)
		}
		if service.CodeOf(err) == "" && !complained && ctx.Err() == nil {
			complained = true
			w.feed.log.Error("an event could not be applied and will be tried again", "subject", j.subject, "error", err)
		}
		if !sleep.For(ctx, wait/2+rand.N(wait)) {
			return false
		}
	}
}

func (w *window) attempt(ctx context.Context, j job, waited time.Duration) error {
	sagas := w.feed.Sagas
	letter := service.DeadLetter{Subject: j.subject}
	if !w.feed.key.scouts() {
		letter.Tenant = w.feed.key.tenant
	}
	if j.refusal != nil {
		letter.Reason, letter.Message = j.refusal.Error(), string(j.data)
		letter.Key = digest(j.identity(), letter.Reason)
		return sagas.Bury(ctx, letter)
	}
	if j.existing {
		if _, err := sagas.Get(ctx, j.request.Ref, 0); service.CodeOf(err) == service.NotFound {
			return nil
		} else if err != nil {
			return err
		}
	}
	request, checkpoint := j.request, w.feed.key.checkpoint(w.floorAfter(j))
	request.Checkpoint, request.Stored = &checkpoint, saga.At(j.stored)
	_, err := sagas.Submit(ctx, request)
	switch {
	case err == nil || ctx.Err() != nil:
		return err
	case service.Permanent(err):
	case (time.Since(j.taken) > stuckWait || w.crowded()) && w.stuck(ctx, j, err, waited):
		err = fmt.Errorf("the instance could not take the event, which was set aside so that others go on: %w", err)
	default:
		return err
	}
	letter.Reason, letter.Request, letter.Key = err.Error(), &j.request, digest(j.identity(), request.Ref.Name, request.Ref.ID)
	return sagas.Bury(ctx, letter)
}

// stuck tells the trouble of one instance from that of the server or the tenant.
func (w *window) stuck(ctx context.Context, j job, err error, waited time.Duration) bool {
	if code := service.CodeOf(err); code != service.Busy {
		return code == "" && waited > brokenWait
	}
	if j.request.Input.Kind == saga.InputStart {
		if _, err := w.feed.Sagas.Get(ctx, j.request.Ref, 0); err != nil {
			return false
		}
	}
	// No quota applies to this trial, so only a full inbox is busy.
	trial := j.request
	trial.Input.Kind, trial.Source, trial.DryRun = saga.InputEvent, service.FromRuntime, true
	_, err = w.feed.Sagas.Submit(ctx, trial)
	return service.CodeOf(err) == service.Busy
}
