package engine

import (
	"cmp"
	"context"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/expression"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

func checkRef(ref abi.Ref) error {
	if err := ref.Check(); err != nil {
		return service.Errorf(service.Invalid, "%v", err)
	}
	return nil
}

func pageSize(limit int) int { return min(cmp.Or(max(limit, 0), service.PageDefault), service.PageMax) }

// Get implements [service.Service].
func (e *Engine) Get(ctx context.Context, ref abi.Ref, wait time.Duration) (*saga.Instance, error) {
	if err := checkRef(ref); err != nil {
		return nil, err
	}
	var done chan *saga.Instance
	if wait > 0 {
		done = e.waiters.add(ref) // Before the read, so that no commit falls between.
		defer e.waiters.remove(ref, done)
	}
	r, _, err := e.store.Find(ref, "")
	switch {
	case err != nil:
		return nil, store.Explain(err)
	case r.Instance.Status == saga.Pending:
		return nil, notFound(r.Instance)
	case done == nil || settled(r.Instance):
		return r.Instance, nil
	}
	return e.await(ctx, r.Instance, done, wait), nil
}

// History implements [service.Service].
func (e *Engine) History(_ context.Context, ref abi.Ref, after uint64, limit int) (page service.Page[saga.Entry], err error) {
	if err := checkRef(ref); err != nil {
		return page, err
	}
	page, found, err := e.store.History(ref, after, pageSize(limit))
	if err == nil && !found {
		err = notFound(saga.New(ref))
	}
	return page, store.Explain(err)
}

// List implements [service.Service].
func (e *Engine) List(_ context.Context, q service.Query) (page service.Page[service.Summary], err error) {
	if q.ID != "" {
		if err := abi.CheckID("the id", q.ID); err != nil {
			return page, service.Errorf(service.Invalid, "%v", err)
		}
	}
	match := func(*saga.Instance) bool { return true }
	if q.Filter != "" {
		filter, err := expression.Compile(q.Filter, "state", "output", "id", "name", "status", "reason")
		if err != nil {
			return page, service.Errorf(service.Invalid, "the filter is not valid: %v", err)
		}
		text := func(s string) []byte { return rawjson.AppendString(nil, s) }
		match = func(in *saga.Instance) bool {
			holds, _, err := filter.Bool(in.State, in.Output, text(in.Ref.ID), text(in.Ref.Name), text(string(in.Status)), text(in.Reason))
			return err == nil && holds
		}
	}
	q.Limit = pageSize(q.Limit)
	page, err = e.store.List(q, match)
	return page, store.Explain(err)
}

// Counts implements [service.Service].
func (e *Engine) Counts(context.Context) (service.Page[service.Count], error) {
	counts, err := e.store.Counts()
	return service.Page[service.Count]{Items: counts}, store.Explain(err)
}

// Checkpoint implements [service.Service].
func (e *Engine) Checkpoint(_ context.Context, tenant, sagaName, stream string) (service.Checkpoint, error) {
	checkpoint, err := e.store.Checkpoint(tenant, sagaName, stream)
	return checkpoint, store.Explain(err)
}

// SaveCheckpoint implements [service.Service].
func (e *Engine) SaveCheckpoint(_ context.Context, checkpoint service.Checkpoint) error {
	checkpoint.SavedAt = now()
	return store.Explain(e.store.SaveCheckpoint(checkpoint))
}
