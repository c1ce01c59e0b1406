package engine

import (
	"context"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// Bury implements [service.Service].
func (e *Engine) Bury(ctx context.Context, letter service.DeadLetter) error {
	if letter.Key != "" {
		// The lock is the key's, so that a flood of letters still shares commits.
		release, err := e.locks.acquire(ctx, saga.Locate(abi.Ref{Tenant: letter.Tenant, ID: letter.Key}))
		if err != nil {
			return err
		}
		defer release()
	}
	letter.At = now()
	if repeat, err := e.store.Bury(letter, letter.Locate()); err != nil || repeat {
		return store.Explain(err)
	}
	e.log.Warn("dead letter", "tenant", letter.Tenant, "subject", letter.Subject, "reason", letter.Reason)
	return nil
}

// DeadLetters implements [service.Service].
func (e *Engine) DeadLetters(_ context.Context, tenant string, cursor service.Number, limit int) (service.Page[service.DeadLetter], error) {
	page, err := e.store.DeadLetters(tenant, cursor, pageSize(limit))
	return page, store.Explain(err)
}

// DeadLetter implements [service.Service].
func (e *Engine) DeadLetter(ctx context.Context, tenant string, id service.Number) (service.DeadLetter, error) {
	page, err := e.DeadLetters(ctx, tenant, id+1, 1)
	if err != nil {
		return service.DeadLetter{}, err
	}
	if len(page.Items) == 0 || page.Items[0].ID != id {
		return service.DeadLetter{}, service.Errorf(service.NotFound, "there is no dead letter %s; it may have been redriven or discarded", id)
	}
	return page.Items[0], nil
}

// RemoveDeadLetter implements [service.Service].
func (e *Engine) RemoveDeadLetter(ctx context.Context, tenant string, id service.Number) error {
	letter, err := e.DeadLetter(ctx, tenant, id)
	if service.CodeOf(err) == service.NotFound {
		return nil
	} else if err != nil {
		return err
	}
	// A transition may be removing it too, under its instance's lock.
	release, err := e.locks.acquire(ctx, letter.Locate())
	if err != nil {
		return err
	}
	defer release()
	return store.Explain(e.store.RemoveDeadLetter(tenant, id))
}
