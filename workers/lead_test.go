package workers

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// falteringShelf fails its first listing, as a cluster's may while NATS elects a leader.
type falteringShelf struct {
	service.Shelf
	failed atomic.Bool
}

func (s *falteringShelf) Keys(ctx context.Context, prefix string) ([]string, error) {
	if !s.failed.Swap(true) {
		return nil, errors.New("no responders")
	}
	return s.Shelf.Keys(ctx, prefix)
}

func TestNewLeaderKeepsCheckpointsThatItCannotYetExplain(t *testing.T) {
	t.Parallel()
	site := orderSite(t, "")
	s, ctx := site.serve(), t.Context()
	must(s.bus.JS.Publish(ctx, "tenant.late.aggregate.Order.1", event("e", "Placed", "a")))
	s.await(abi.Ref{Tenant: "late", Name: "order", ID: "a"}, saga.Executing)
	w := s.sagas
	w.stopSingletons()
	w.tenants.mu.Lock()
	delete(w.tenants.known, "late") // As on a node that has not heard of it.
	w.shelf = &falteringShelf{Shelf: w.shelf}
	w.tenants.mu.Unlock()
	s.lead(ctx)
	if at := must(w.service.Checkpoint(ctx, "late", "order", wire.StreamAggregates)); at.Sequence != 1 {
		t.Errorf("the tenant's checkpoint became %+v", at)
	}
}
