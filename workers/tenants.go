package workers

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const tenantPrefix = "tenant/"

// tenants are those that have consumers: the manifest's, and each that has used
// a saga. A shared saga serves a tenant that nothing has named before.
type tenants struct {
	node *node
	// added wakes follow.
	added chan struct{}

	mu sync.RWMutex
	// known says of each whether the shelf has it.
	known map[string]bool
	// joining counts the admissions that are being stored, by tenant.
	joining map[string]int
	// serving is set once the catalog is open. A result that came sooner would find no program.
	serving bool
}

func (t *tenants) load(ctx context.Context) error {
	keys, err := t.node.sagas.shelf.Keys(ctx, tenantPrefix)
	for _, key := range keys {
		t.mark(strings.TrimPrefix(key, tenantPrefix), true)
	}
	return err
}

func (t *tenants) mark(name string, stored bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.known[name] = t.known[name] || stored; t.serving {
		t.node.sagas.results.Add(name)
	}
}

// serve begins to read the results of each tenant, now and as they come.
func (t *tenants) serve() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.serving = true
	t.node.sagas.results.Add(slices.Collect(maps.Keys(t.known))...)
}

// include serves tenants that are named where a restart finds them again.
func (t *tenants) include(names ...string) {
	for _, name := range names {
		t.mark(name, false)
	}
}

func (t *tenants) list() []string {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return slices.Sorted(maps.Keys(t.known))
}

// admit serves a tenant from now on, also after a restart.
func (t *tenants) admit(ctx context.Context, name string) error {
	t.mu.RLock()
	stored := t.known[name]
	t.mu.RUnlock()
	if stored {
		return nil
	}
	release, err := t.reserve(name)
	if err != nil {
		return err
	}
	defer release()
	if err := t.node.sagas.shelf.Put(ctx, tenantPrefix+name, []byte{1}); err != nil {
		return err
	}
	t.mark(name, true)
	select {
	case t.added <- struct{}{}:
	default:
	}
	return nil
}

// reserve holds a tenant's place while it is stored, so that those who come together can't pass the limit.
func (t *tenants) reserve(name string) (release func(), err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	count := len(t.known)
	for other := range t.joining {
		if _, known := t.known[other]; !known {
			count++
		}
	}
	_, known := t.known[name]
	if limit := int(t.node.current.Load().Limits.Tenants); !known && t.joining[name] == 0 && count >= limit {
		return nil, service.Errorf(service.Conflict, "the server has reached its limit of %d tenants; check the tenant %q, or raise limits.tenants", limit, name)
	}
	t.joining[name]++
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.joining[name]--; t.joining[name] == 0 {
			delete(t.joining, name)
		}
	}, nil
}

// follow gives new tenants their triggers, off the path of the request that brought them.
func (t *tenants) follow() {
	for {
		select {
		case <-t.added:
			t.node.followCatalog(t.node.intake)
		case <-t.node.intake.Done():
			return
		}
	}
}

// Acquire implements [service.Programs]. It admits the tenant before any of its sagas is stored.
func (t *tenants) Acquire(ctx context.Context, ref abi.Ref, version string) (service.Lease, error) {
	lease, err := t.node.sagas.catalog.Acquire(ctx, ref, version)
	if err != nil {
		return lease, err
	}
	if version == "" {
		if cause := t.node.bus.CheckTenant(ref.Tenant); cause != nil {
			err = service.Errorf(service.Conflict, "%v", cause)
		}
	}
	if err == nil {
		err = t.admit(ctx, ref.Tenant)
	}
	if err != nil {
		lease.Release()
		return service.Lease{}, err
	}
	return lease, nil
}
