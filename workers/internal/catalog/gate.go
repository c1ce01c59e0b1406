package catalog

import (
	"context"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// The gate's sample. Rollbacks are rare and run other code, so they have a share of their own.
const (
	gateRecent    = 40
	gateRollbacks = 10
	gateEntries   = 200 // Of one history, from its start.
	gateTime      = 10 * time.Second
)

// gate replays recent histories on the candidate, and returns how many.
func (c *Catalog) gate(ctx context.Context, candidate abi.Program, recent service.Query, current string) (replayed int, err error) {
	rollbacks := recent
	recent.Limit = gateRecent
	rollbacks.Limit, rollbacks.Statuses = gateRollbacks, []saga.Status{saga.Compensating, saga.Compensated, saga.CompensationFailed}
	deadline, seen := time.Now().Add(gateTime), map[string]bool{}
	for _, query := range []service.Query{rollbacks, recent} {
		page, err := c.sagas.List(ctx, query)
		if err != nil {
			return replayed, err
		}
		for _, summary := range page.Items {
			if seen[summary.ID] || time.Now().After(deadline) {
				continue
			}
			seen[summary.ID] = true
			ran, err := c.replay(ctx, candidate, abi.Ref{Tenant: query.Tenant, Name: query.Name, ID: summary.ID}, current)
			if err != nil {
				return replayed, err
			}
			if ran {
				replayed++
			}
		}
	}
	return replayed, ctx.Err()
}

func (c *Catalog) replay(ctx context.Context, candidate abi.Program, ref abi.Ref, current string) (ran bool, err error) {
	history, err := c.sagas.History(ctx, ref, 0, gateEntries)
	if err != nil && service.CodeOf(err) != service.NotFound {
		return false, err
	}
	if len(history.Items) == 0 || history.Items[0].Seq != 1 {
		return false, nil // Retention has taken its beginning.
	}
	verdict, err := sagatest.Replay(candidate, ref, history.Items)
	if err != nil || verdict.Difference == nil {
		return true, err
	}
	// A history of an older version counts only as far as the current one agrees with it.
	if lease, err := c.Acquire(ctx, ref, current); err == nil {
		defer lease.Release()
		if accepted, err := sagatest.Replay(lease.Program, ref, history.Items); err == nil && accepted.Difference != nil && accepted.Difference.Seq <= verdict.Difference.Seq {
			return true, nil
		}
	}
	return true, &service.GateError{Saga: ref, Difference: verdict.Difference}
}
