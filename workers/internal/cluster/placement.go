package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// A tenant's home is the pool that keeps its sagas. It is written once, before
// anything of the tenant's is stored, and never changes: so no two nodes can
// disagree on it, and a change of placement only moves whole pools.
const (
	homeShared = `"shared"`
	homeOwn    = `"own"`
)

// Placement names the group of nodes that hosts each pinned tenant, and under
// [service.AllTenants] all the others.
type Placement map[string]string

// poolOf gives the pool of a tenant, as far as this node knows it.
func (s *storage) poolOf(tenant string) (pool string, settled bool) {
	home := string(s.state.entry(homePrefix + escape(tenant)).value)
	if home == homeOwn {
		return tenant, true
	}
	return "", home != ""
}

// settle gives a tenant a home unless it has one, and returns its pool.
func (s *storage) settle(ctx context.Context, tenant, home string) (pool string, err error) {
	if pool, settled := s.poolOf(tenant); settled || abi.CheckTenant(tenant) != nil {
		return pool, nil
	}
	key := homePrefix + escape(tenant)
	if _, err = s.state.put(ctx, key, []byte(home), s.state.at(key, 0)); errors.Is(err, errConflict) {
		err = s.state.sync(ctx)
	}
	pool, _ = s.poolOf(tenant)
	return pool, unavailable(err)
}

// shards lists every partition of every pool, in order.
func (s *storage) shards() []shard {
	shards := s.shardsOf("")
	for tenant, home := range s.state.under(homePrefix) {
		if string(home.value) == homeOwn {
			shards = append(shards, s.shardsOf(unescape(tenant))...)
		}
	}
	slices.SortFunc(shards, shard.compare)
	return shards
}

// pin gives each tenant of the placement a pool of its own.
func (s *storage) pin(ctx context.Context, placement Placement) error {
	for _, tenant := range slices.Sorted(maps.Keys(placement)) {
		if tenant == service.AllTenants {
			continue
		}
		if pool, err := s.settle(ctx, tenant, homeOwn); err != nil {
			return err
		} else if pool != tenant {
			return refusal{service.Errorf(service.Invalid, "the tenant %q has sagas in the shared partitions, so it can't be pinned; "+
				"take it out of cluster.placement, or import a backup into a new cluster that pins it", tenant)}
		}
	}
	return nil
}

// Place puts a placement in force for the whole cluster.
func (c *Cluster) Place(ctx context.Context, placement Placement) error {
	if err := c.pin(ctx, placement); err != nil || maps.Equal(placement, c.Placement()) {
		return err
	}
	if _, err := c.state.put(ctx, placementKey, encode(placement), guard{}); err != nil {
		return unavailable(fmt.Errorf("store the placement: %w", err))
	}
	c.nudge()
	return nil
}

// Placement gives the one that is in force.
func (c *Cluster) Placement() Placement { return decode[Placement](c.state.entry(placementKey)) }

// hosts names the nodes, of those given by name and group, that may own a pool.
// With no word on it, those are the nodes in no group, or failing them, all.
func (p Placement) hosts(pool string, groups map[string]string) (names []string) {
	wanted, pinned := p[pool]
	if !pinned {
		wanted, pinned = p[service.AllTenants]
	}
	for name, group := range groups {
		if group == wanted {
			names = append(names, name)
		}
	}
	if len(names) == 0 && !pinned {
		names = slices.Collect(maps.Keys(groups))
	}
	slices.Sort(names)
	return names
}

// housed is the programs of one pool. No instance is stored before it has
// acquired a program, so this is where a tenant's home is settled.
type housed struct {
	*Cluster
	pool string
}

func (h housed) Acquire(ctx context.Context, ref abi.Ref, version string) (service.Lease, error) {
	lease, err := h.options.Programs.Acquire(ctx, ref, version)
	if err != nil {
		return lease, err
	}
	if err = h.admit(ctx, ref.Tenant); err == nil {
		return lease, nil
	}
	if lease.Release != nil {
		lease.Release()
	}
	return service.Lease{}, err
}

func (h housed) admit(ctx context.Context, tenant string) error {
	pool, err := h.settle(ctx, tenant, homeShared)
	if err == nil && pool != h.pool {
		return errMoved
	}
	return err
}

// unavailable gives a failure of JetStream the code that callers wait out.
func unavailable(err error) error {
	if err == nil || service.CodeOf(err) != "" {
		return err
	}
	return service.Errorf(service.Unavailable, "the cluster's storage in NATS did not answer (%v); try again", err)
}
