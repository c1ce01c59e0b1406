package catalog

import (
	"context"
	"encoding/json"
	"maps"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/runtime/flow"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// List implements [service.Modules].
func (c *Catalog) List(ctx context.Context, tenant string) ([]service.Module, error) {
	x := *c.index.Load()
	return c.view(ctx, x, tenant, x.names(tenant)...)
}

// Module implements [service.Modules].
func (c *Catalog) Module(ctx context.Context, tenant, name string) (service.Module, error) {
	x := *c.index.Load()
	if _, err := x.need(tenant, name); err != nil {
		return service.Module{}, err
	}
	modules, err := c.view(ctx, x, tenant, name)
	if err != nil {
		return service.Module{}, err
	}
	return modules[0], nil
}

func (c *Catalog) view(ctx context.Context, x index, tenant string, names ...string) ([]service.Module, error) {
	counts, err := service.CountsOf(ctx, c.sagas, tenant)
	if err != nil {
		return nil, err
	}
	usages := tally(counts.Items, func(tenant, _ string) string { return tenant })
	modules := make([]service.Module, 0, len(names))
	for _, name := range names {
		l := x.find(tenant, name)
		m := service.Module{Name: name, Current: l.Current, Canary: l.Canary, CanaryPercent: l.Percent, Versions: []service.Version{}, Missing: counts.Missing}
		for _, v := range slices.Backward(l.Versions) {
			u := usages[leaseKey{tenant, versionKey{name, v.Hash}}]
			m.Versions = append(m.Versions, service.Version{
				Version: v.Hash, Format: v.Format, Bytes: v.Bytes, DeployedAt: v.At, DeployedBy: v.By,
				Description: v.Description, Live: u.live, Instances: u.all, Loaded: c.files.has(v.Hash),
			})
		}
		modules = append(modules, m)
	}
	return modules, nil
}

func (x index) resolve(tenant, name, version string) (*stored, error) {
	l, err := x.need(tenant, name)
	if err != nil {
		return nil, err
	}
	return l.resolve(name, version)
}

// Version implements [service.Modules].
func (c *Catalog) Version(ctx context.Context, tenant, name, version string) (service.Version, error) {
	x := *c.index.Load()
	v, err := x.resolve(tenant, name, version)
	if err != nil {
		return service.Version{}, err
	}
	modules, err := c.view(ctx, x, tenant, name)
	if err != nil {
		return service.Version{}, err
	}
	all := modules[0].Versions
	found := all[slices.IndexFunc(all, func(other service.Version) bool { return other.Version == v.Hash })]
	found.Missing = modules[0].Missing
	if v.Format != program.YAML {
		return found, nil
	}
	lease, err := c.Acquire(ctx, abi.Ref{Tenant: tenant, Name: name}, v.Hash)
	if err != nil {
		return found, err
	}
	defer lease.Release()
	found.Outline, err = json.Marshal(lease.Program.(*flow.Workflow).Outline())
	return found, err
}

// Source implements [service.Modules].
func (c *Catalog) Source(ctx context.Context, tenant, name, version string) ([]byte, error) {
	v, err := c.index.Load().resolve(tenant, name, version)
	if err != nil {
		return nil, err
	}
	_, source, err := c.storedSource(ctx, v.Hash)
	return source, err
}

// Names lists the sagas that a tenant can use.
func (c *Catalog) Names(tenant string) []string { return c.index.Load().names(tenant) }

// Tenants lists those with deployments of their own.
func (c *Catalog) Tenants() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(*c.index.Load())), func(tenant string) bool { return tenant == service.AllTenants })
}

// Loaded counts the files that are in memory.
func (c *Catalog) Loaded() int {
	c.files.mu.Lock()
	defer c.files.mu.Unlock()
	return len(c.files.loaded)
}

// Triggers gives the triggers of the versions that new instances get, and those
// that only older versions with live instances have.
func (c *Catalog) Triggers(tenant, name string) (current, old []abi.Trigger) {
	c.mu.Lock()
	defer c.mu.Unlock()
	x := *c.index.Load()
	l := x.find(tenant, name)
	if l == nil {
		return nil, nil
	}
	add := func(to *[]abi.Trigger, v *stored) {
		for _, t := range v.Description.Triggers {
			if !slices.Contains(current, t) && !slices.Contains(old, t) {
				*to = append(*to, t)
			}
		}
	}
	for _, hash := range []string{l.Current, l.Canary} {
		if v := l.version(hash); v != nil {
			add(&current, v)
		}
	}
	for _, v := range l.Versions {
		if !c.empty[leaseKey{x.scope(tenant, name), versionKey{name, v.Hash}}] {
			add(&old, &v)
		}
	}
	return current, old
}
