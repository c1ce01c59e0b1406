package catalog

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Deploy implements [service.Modules]. Compiling and the gate hold no lock.
func (c *Catalog) Deploy(ctx context.Context, d service.Deploy) (service.Deployed, error) {
	done := service.Deployed{Tenant: d.Tenant, Name: d.Name, Version: hashOf(d.Source)}
	if err := cmp.Or(abi.CheckTenant(d.Tenant), abi.CheckName("the saga's name", d.Name)); err != nil {
		return done, service.Errorf(service.Invalid, "%v", err)
	}
	select {
	case c.deploys <- struct{}{}:
		defer func() { <-c.deploys }()
	case <-ctx.Done():
		return done, ctx.Err()
	}
	f, err := c.files.acquire(ctx, done.Version, given(d.Name, d.Source))
	if err != nil {
		return done, service.Errorf(service.Invalid, "%v", err)
	}
	defer c.files.release(f)
	// The file may have been loaded for another tenant, so the name that it came under stays out of the answer.
	candidate := f.programs[d.Name]
	if candidate == nil {
		names := slices.Sorted(maps.Keys(f.programs))
		return done, service.Errorf(service.Invalid, "the file has no saga %q; %s", d.Name, yamlfile.Suggest(d.Name, names))
	}
	for _, warning := range f.Warnings {
		warning.File = d.Name
		done.Warnings = append(done.Warnings, warning.String())
	}
	report, err := c.judgeUpload(ctx, d, candidate, done.Version)
	switch {
	case err != nil && !d.Force:
		return done, err
	case err != nil:
		done.Warnings = append(done.Warnings, fmt.Sprintf("no history was compared, and the instances could not be counted: %v", err))
	case report != nil:
		done.Replayed, done.Gate = report.Agreed, report
	}
	err = c.update(ctx, func(x index) error {
		l := x.own(d.Tenant, d.Name)
		if len(l.Versions) == 0 && len(x[d.Tenant]) > SagasMax {
			return service.Errorf(service.Conflict, "the tenant has %d sagas, which is the limit; deploy under a name that it has", SagasMax)
		}
		was := *l
		if err := cmp.Or(l.add(f.describe(d.Name, d.Source, d.Actor)), l.route(f.hash, cmp.Or(d.Canary, 100))); err != nil {
			return err
		}
		if err := c.options.Admit(ctx, d.Tenant); err != nil {
			return err
		}
		done.Previous, done.Canary = was.Current, l.Percent
		done.Changed = was.Current != l.Current || was.Canary != l.Canary || was.Percent != l.Percent
		return c.putSource(ctx, f.hash, d.Source)
	})
	if err == nil && done.Changed {
		c.logDeploy(done, d.Actor)
	}
	return done, err
}

func (c *Catalog) logDeploy(d service.Deployed, actor string) {
	c.options.Log.Info("deployed", "tenant", d.Tenant, "saga", d.Name, "version", d.Version, "previous", d.Previous, "canary", d.Canary, "actor", actor)
}

func (f *file) describe(name string, source []byte, actor string) stored {
	return stored{Hash: f.hash, Format: f.Format, Bytes: len(source), At: saga.At(time.Now()), By: actor, Description: f.programs[name].Describe()}
}

// putSource also mends a stored copy that is damaged.
func (c *Catalog) putSource(ctx context.Context, hash string, source []byte) error {
	if present, err := c.shelf.Get(ctx, sourcePrefix+hash); err != nil || bytes.Equal(present, source) {
		return err
	}
	return c.shelf.Put(ctx, sourcePrefix+hash, source)
}

// Rollback implements [service.Modules].
func (c *Catalog) Rollback(ctx context.Context, tenant, name, version string) (service.Module, error) {
	return c.reroute(ctx, tenant, name, func(l *line) error {
		switch last := len(l.Past) - 1; {
		case version != "":
			v, err := l.resolve(name, version)
			if err != nil {
				return err
			}
			l.switchTo(v.Hash)
		case l.Canary != "":
			l.switchTo(l.Current)
		case last < 0:
			return service.Errorf(service.Conflict, "the saga %q has no earlier deploy to go back to; name a version, or deploy a file", name)
		default:
			l.Current, l.Past = l.Past[last], l.Past[:last]
		}
		return nil
	})
}

// SetCanary implements [service.Modules].
func (c *Catalog) SetCanary(ctx context.Context, tenant, name, version string, percent int) (service.Module, error) {
	return c.reroute(ctx, tenant, name, func(l *line) error {
		if version == "" && l.Canary == "" && percent != 0 {
			return service.Errorf(service.Conflict, "the saga %q has no canary; name a stored version, or deploy one as a canary", name)
		}
		v, err := l.resolve(name, cmp.Or(version, l.Canary))
		if err != nil {
			return err
		}
		return l.route(v.Hash, percent)
	})
}

// reroute changes which stored versions new instances get, once those are loaded.
func (c *Catalog) reroute(ctx context.Context, tenant, name string, change func(*line) error) (service.Module, error) {
	var after line
	err := c.update(ctx, func(x index) error {
		if _, err := x.need(tenant, name); err != nil {
			return err
		}
		l := x.own(tenant, name)
		if err := change(l); err != nil {
			return err
		}
		after = *l
		f, err := c.files.acquire(ctx, cmp.Or(l.Canary, l.Current), c.storedSource)
		if err != nil {
			return err
		}
		c.files.release(f)
		return c.options.Admit(ctx, tenant)
	})
	if err != nil {
		return service.Module{}, err
	}
	c.options.Log.Info("switched versions", "tenant", tenant, "saga", name, "version", after.Current, "canary_version", after.Canary, "canary", after.Percent)
	return c.Module(ctx, tenant, name)
}
