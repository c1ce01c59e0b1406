package engine

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

const (
	retentionInterval = time.Second
	// purgesAtOnce share a commit. More would keep up no better, and delay live sagas.
	purgesAtOnce  = 256
	markersAtOnce = 2048
)

func (e *Engine) runRetention(ctx context.Context) {
	for sleep.For(ctx, retentionInterval) {
		for more := true; more && ctx.Err() == nil; {
			var err error
			if more, err = e.purgeSome(ctx); err != nil {
				if ctx.Err() == nil {
					e.log.Error("retention failed and will be tried again", "error", err)
				}
				break
			}
		}
	}
}

// purgeSome deletes a batch of each kind of expired data, and reports whether there may be more.
func (e *Engine) purgeSome(ctx context.Context) (more bool, err error) {
	retention, at := e.policy.Load().Retention, fault.Now()
	instances, instancesErr := e.purgeEnded(ctx, saga.At(at.Add(-retention.Ended)), false, e.store.Purge)
	histories, historiesErr := 0, error(nil)
	if retention.History < retention.Ended {
		histories, historiesErr = e.purgeEnded(ctx, saga.At(at.Add(-retention.History)), true, e.store.PurgeHistory)
	}
	markers, markersErr := e.store.PurgeMarkers(saga.At(at.Add(-retention.Dedupe)), markersAtOnce)
	return max(instances, histories) == purgesAtOnce || markers == markersAtOnce, errors.Join(instancesErr, historiesErr, markersErr)
}

func (e *Engine) purgeEnded(ctx context.Context, cutoff saga.Time, withHistory bool, purge func(*store.Record) error) (int, error) {
	numbers, err := e.store.EndedBefore(cutoff, withHistory, purgesAtOnce)
	var purges sync.WaitGroup
	var first sync.Once
	for _, n := range numbers {
		purges.Go(func() {
			failure := e.withRecord(ctx, n, func(r *store.Record) error {
				if !r.Instance.Status.Ended() || r.Instance.UpdatedAt >= cutoff {
					return nil // A late result has just reopened it.
				}
				return purge(r)
			})
			if failure != nil {
				first.Do(func() { err = failure })
			}
		})
	}
	purges.Wait()
	return len(numbers), err
}
