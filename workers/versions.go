package workers

import (
	"context"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// triggered is what the triggers call. It gives each start to a version that asked for it,
// or else holds it for a wait.
type triggered struct {
	service.Service
	worker *sagaWorker
}

func (t triggered) Submit(ctx context.Context, request service.Request) (service.Receipt, error) {
	if request.Input.Kind != saga.InputStart {
		return t.Service.Submit(ctx, request)
	}
	var existingOnly bool
	if request.Input, existingOnly = t.worker.catalog.FitStart(request.Ref, request.Input); existingOnly {
		if _, err := t.Get(ctx, request.Ref, 0); service.CodeOf(err) == service.NotFound {
			return service.Receipt{}, nil
		} else if err != nil {
			return service.Receipt{}, err
		}
	}
	receipt, err := t.Service.Submit(ctx, request)
	passedOver := err == nil && !receipt.Changed && receipt.Instance.Status == saga.Pending
	if !passedOver || !t.worker.catalog.Awaits(request.Ref, request.Input) {
		return receipt, err
	}
	request.Input.Kind, request.Input.Version = saga.InputEvent, ""
	return t.Service.Submit(ctx, request)
}

// migrating is what the API calls. It moves an instance to a version only once that version's triggers are read.
type migrating struct {
	service.Service
	worker *sagaWorker
}

func (m migrating) Submit(ctx context.Context, request service.Request) (service.Receipt, error) {
	if request.Input.Kind == saga.InputMigrate && !request.DryRun {
		changed, err := m.worker.catalog.Revive(ctx, request.Ref, request.Input.Version)
		// A migration may be the way out of a full store. The next count then brings the triggers back.
		if err != nil && service.CodeOf(err) != service.Full {
			return service.Receipt{}, err
		}
		if changed && m.worker.cluster != nil {
			m.worker.cluster.Spread(ctx)
		}
	}
	return m.Service.Submit(ctx, request)
}

// CountsOf implements [service.TenantCounter], which the embedded interface would hide.
func (m migrating) CountsOf(ctx context.Context, tenant string) (service.Page[service.Count], error) {
	return service.CountsOf(ctx, m.Service, tenant)
}
