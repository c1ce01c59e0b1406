package catalog

import (
	"context"
	"maps"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const (
	unloadInterval = time.Second
	pruneInterval  = 5 * time.Second
)

// usage is the instances of one version of one line.
type usage struct{ live, compensated, all int64 }

// usages counts a tenant's instances, or all, by line. Those of tenants without their own fall to the shared one.
func (c *Catalog) usages(ctx context.Context, x index, tenant string) (map[leaseKey]usage, error) {
	counts, err := service.CountsOf(ctx, c.sagas, tenant)
	if err != nil {
		return nil, err
	}
	if len(counts.Missing) > 0 {
		return nil, &service.MissingError{Partitions: counts.Missing, Consequence: "instances can't be counted, and no version is removed; try again"}
	}
	return tally(counts.Items, x.scope), nil
}

func tally(counts []service.Count, scope func(tenant, name string) string) map[leaseKey]usage {
	usages := map[leaseKey]usage{}
	for _, count := range counts {
		key := leaseKey{scope(count.Tenant, count.Name), versionKey{count.Name, count.Version}}
		u := usages[key]
		if u.all += count.Instances; !count.Status.Ended() {
			u.live += count.Instances
		} else if count.Status == saga.Compensated {
			u.compensated += count.Instances
		}
		usages[key] = u
	}
	return usages
}

func (x index) scope(tenant, name string) string {
	if x[tenant][name] == nil {
		return service.AllTenants
	}
	return tenant
}

// hold stops new leases of a version until it is let go, and reports whether the
// line has none left. Only then does a count of its instances stay true.
func (c *Catalog) hold(x index, key leaseKey, held *[]versionKey) (unleased bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.removing[key.versionKey] == nil {
		c.removing[key.versionKey] = make(chan struct{})
		*held = append(*held, key.versionKey)
	}
	for lease := range c.leases {
		if lease.versionKey == key.versionKey && x.scope(lease.tenant, lease.name) == key.tenant {
			return false
		}
	}
	return true
}

// removeVersions is [Catalog.update] for a change that holds versions.
func (c *Catalog) removeVersions(ctx context.Context, change func(x index, held *[]versionKey) error) error {
	unlock, err := c.exclusively(ctx)
	if err != nil {
		return err
	}
	c.removal.Lock()
	var held []versionKey
	changed, err := c.rewrite(ctx, func(x index) error { return change(x, &held) })
	c.letGo(held)
	unlock()
	if !changed {
		return err
	}
	c.announce(ctx)
	return c.sweepSources(ctx)
}

// Remove implements [service.Modules].
func (c *Catalog) Remove(ctx context.Context, tenant, name, version string) error {
	return c.removeVersions(ctx, func(x index, held *[]versionKey) error {
		if _, err := x.need(tenant, name); err != nil {
			return err
		}
		l := x.own(tenant, name)
		v, err := l.resolve(name, version)
		if err != nil {
			return err
		}
		if v.Hash == l.Current || v.Hash == l.Canary {
			return service.Errorf(service.Conflict, "new instances of %q get the version %.12s; deploy another or roll back first", name, v.Hash)
		}
		key := leaseKey{tenant, versionKey{name, v.Hash}}
		unleased, err := c.holdEverywhere(ctx, x, []leaseKey{key}, held)
		if err != nil {
			return err
		}
		usages, err := c.usages(ctx, x, tenant)
		if err != nil {
			return err
		}
		if live := usages[key].live; live > 0 || !unleased[key] {
			return service.Errorf(service.Conflict, "the version %.12s of %q is in use by %d instances; let them end, or migrate them", v.Hash, name, max(live, 1))
		}
		l.drop(v.Hash)
		return c.options.Admit(ctx, tenant)
	})
}

// prunable lists the old versions that nothing needs. A late success can reopen
// a compensated instance, so its version stays until retention removes it.
func (x index) prunable(usages map[leaseKey]usage) (keys []leaseKey) {
	x.each(func(scope, name string, l *line) {
		for _, v := range l.Versions[:max(0, len(l.Versions)-VersionsKept)] {
			key := leaseKey{scope, versionKey{name, v.Hash}}
			lastDeploy := len(l.Past) > 0 && v.Hash == l.Past[len(l.Past)-1]
			if u := usages[key]; u.live+u.compensated == 0 && v.Hash != l.Current && v.Hash != l.Canary && !lastDeploy {
				keys = append(keys, key)
			}
		}
	})
	return keys
}

// Prune removes the old versions that nothing needs.
func (c *Catalog) Prune(ctx context.Context) error {
	x := *c.index.Load()
	if len(x.prunable(nil)) == 0 {
		return nil
	}
	usages, err := c.usages(ctx, x, service.AllTenants)
	if err != nil || len(x.prunable(usages)) == 0 {
		return err
	}
	return c.removeVersions(ctx, func(x index, held *[]versionKey) error {
		unleased, err := c.holdEverywhere(ctx, x, x.prunable(usages), held)
		if err != nil {
			return err
		}
		usages, err := c.usages(ctx, x, service.AllTenants)
		if err != nil {
			return err
		}
		for _, key := range x.prunable(usages) {
			if unleased[key] {
				x[key.tenant][key.name].drop(key.hash)
			}
		}
		return nil
	})
}

// sweepSources deletes the files that no line lists, also those of a deploy that was cut short.
func (c *Catalog) sweepSources(ctx context.Context) error {
	return c.update(ctx, func(x index) error {
		listed := map[string]bool{}
		x.each(func(_, _ string, l *line) {
			for _, v := range l.Versions {
				listed[v.Hash] = true
			}
		})
		keys, err := c.shelf.Keys(ctx, sourcePrefix)
		for _, key := range keys {
			if err == nil && !listed[strings.TrimPrefix(key, sourcePrefix)] {
				err = c.shelf.Delete(ctx, key)
			}
		}
		return err
	})
}

// Recount notes which old versions have no live instance, so that their triggers can stop.
// While a partition is missing, triggers can come back but none stops.
func (c *Catalog) Recount(ctx context.Context) error {
	c.mu.Lock()
	x, leases, before := c.index.Load(), maps.Clone(c.leases), maps.Clone(c.empty)
	c.mu.Unlock()
	empty := map[leaseKey]bool{}
	x.each(func(scope, name string, l *line) {
		for _, v := range l.Versions {
			if l.mayLoseTriggers(&v) && !v.revivedWithin(revivalTime) {
				empty[leaseKey{scope, versionKey{name, v.Hash}}] = true
			}
		}
	})
	if len(empty) > 0 {
		counts, err := c.sagas.Counts(ctx)
		if err != nil {
			return err
		}
		usages := tally(counts.Items, x.scope)
		maps.DeleteFunc(empty, func(key leaseKey, _ bool) bool {
			unknown := len(counts.Missing) > 0 && !before[key]
			return unknown || usages[key].live > 0
		})
		for lease := range leases {
			delete(empty, leaseKey{x.scope(lease.tenant, lease.name), lease.versionKey})
		}
	}
	c.mu.Lock()
	changed := c.index.Load() == x && !maps.Equal(empty, c.empty)
	if changed {
		c.empty = empty
	}
	c.mu.Unlock()
	if changed {
		c.announce(ctx)
	}
	return nil
}

// RunUnloading frees idle versions until ctx ends.
func (c *Catalog) RunUnloading(ctx context.Context) {
	every(ctx, unloadInterval, func() { c.files.unload(c.index.Load().active(), time.Now()) })
}

// RunPruning prunes and recounts until ctx ends. One process of a cluster runs it.
func (c *Catalog) RunPruning(ctx context.Context) {
	every(ctx, pruneInterval, func() {
		for _, job := range []func(context.Context) error{c.Prune, c.Recount} {
			if err := job(ctx); err != nil && ctx.Err() == nil {
				c.options.Log.Warn("could not tidy old versions; trying again", "error", err)
			}
		}
	})
}

func every(ctx context.Context, interval time.Duration, job func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			job()
		case <-ctx.Done():
			return
		}
	}
}
