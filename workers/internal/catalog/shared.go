package catalog

import (
	"context"
	"maps"
	"slices"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// exclusively keeps the other nodes of a cluster from writing the index.
func (c *Catalog) exclusively(ctx context.Context) (unlock func(), err error) {
	if shared, ok := c.shelf.(service.SharedShelf); ok {
		return shared.Lock(ctx)
	}
	return func() {}, nil
}

// holdEverywhere is [Catalog.hold] on every node.
func (c *Catalog) holdEverywhere(ctx context.Context, x index, keys []leaseKey, held *[]versionKey) (unleased map[leaseKey]bool, err error) {
	unleased = map[leaseKey]bool{}
	var versions []service.VersionRef
	for _, key := range keys {
		unleased[key] = c.hold(x, key, held)
		versions = append(versions, service.VersionRef{Tenant: key.tenant, Name: key.name, Version: key.hash})
	}
	if shared, ok := c.shelf.(service.SharedShelf); ok {
		versions, err = shared.HoldElsewhere(ctx, versions)
		for _, v := range versions {
			unleased[keyOf(v)] = false
		}
	}
	return unleased, err
}

func keyOf(v service.VersionRef) leaseKey { return leaseKey{v.Tenant, versionKey{v.Name, v.Version}} }

// Hold stops new leases of versions that another node wants to remove, until
// release. It returns those that are in use here.
func (c *Catalog) Hold(versions []service.VersionRef) (leased []service.VersionRef, release func()) {
	c.removal.Lock()
	var held []versionKey
	x := maps.Clone(*c.index.Load())
	for _, v := range versions { // The remover may have just given the tenant a line of its own.
		x[v.Tenant] = maps.Clone(x[v.Tenant])
		x.own(v.Tenant, v.Name)
	}
	leased = slices.DeleteFunc(slices.Clone(versions), func(v service.VersionRef) bool { return c.hold(x, keyOf(v), &held) })
	return leased, func() { c.letGo(held) }
}

// letGo ends a removal.
func (c *Catalog) letGo(held []versionKey) {
	c.mu.Lock()
	for _, key := range held {
		close(c.removing[key])
		delete(c.removing, key)
	}
	c.mu.Unlock()
	c.removal.Unlock()
}
