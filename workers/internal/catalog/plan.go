package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sync"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// manifestActor is who the manifest's deploys are recorded as.
const manifestActor = "manifest"

// Source is a file that the manifest lists for a tenant, or for [service.AllTenants].
type Source struct {
	Tenant, Filename string
	Bytes            []byte
}

// Plan is the manifest's files, loaded but not stored. Close it.
type Plan struct {
	catalog *Catalog
	files   []*file
	wanted  map[string]map[string]planned // By tenant and saga.
	// Warnings are those of the workflow files.
	Warnings []string
}

type planned struct {
	Source
	file *file
}

// Prepare loads the files on all cores, and reports each that is broken.
func (c *Catalog) Prepare(ctx context.Context, sources []Source) (*Plan, error) {
	p := &Plan{catalog: c, files: make([]*file, len(sources)), wanted: map[string]map[string]planned{}}
	errs, slots := make([]error, len(sources)), make(chan struct{}, runtime.GOMAXPROCS(0))
	var loads sync.WaitGroup
	for i, s := range sources {
		slots <- struct{}{}
		loads.Go(func() {
			p.files[i], errs[i] = c.files.acquire(ctx, hashOf(s.Bytes), given(s.Filename, s.Bytes))
			<-slots
		})
	}
	loads.Wait()
	for i, f := range p.files {
		if f != nil {
			errs[i] = p.want(planned{sources[i], f})
		}
	}
	if err := errors.Join(errs...); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *Plan) want(entry planned) error {
	if p.wanted[entry.Tenant] == nil {
		p.wanted[entry.Tenant] = map[string]planned{}
	}
	for name := range entry.file.programs {
		if other, twice := p.wanted[entry.Tenant][name]; twice {
			return fmt.Errorf("%s and %s both hold the saga %q; list one of them, or rename a saga", other.Filename, entry.Filename, name)
		}
		p.wanted[entry.Tenant][name] = entry
	}
	for _, warning := range entry.file.Warnings {
		p.Warnings = append(p.Warnings, warning.String())
	}
	return nil
}

// Has reports whether the manifest gives the tenant a saga of that name.
func (p *Plan) Has(tenant, name string) bool { return p.find(tenant, name).file != nil }

func (p *Plan) find(tenant, name string) planned {
	if own, ok := p.wanted[tenant][name]; ok {
		return own
	}
	return p.wanted[service.AllTenants][name]
}

// Close lets the files be unloaded.
func (p *Plan) Close() {
	for _, f := range p.files {
		if f != nil {
			p.catalog.files.release(f)
		}
	}
	p.files = nil
}

// Apply switches, all at once, each saga whose file is not the one that the
// manifest last listed. It retires those that the manifest has dropped.
func (p *Plan) Apply(ctx context.Context) (deployed []service.Deployed, err error) {
	err = p.catalog.update(ctx, func(x index) error {
		for tenant, entries := range p.wanted {
			for name := range entries {
				x.own(tenant, name)
			}
		}
		sources := map[string][]byte{}
		for _, tenant := range slices.Sorted(maps.Keys(x)) {
			for _, name := range slices.Sorted(maps.Keys(x[tenant])) {
				l, entry := x[tenant][name], p.find(tenant, name)
				previous := l.Current
				if err := l.follow(name, entry); err != nil {
					return err
				}
				if entry.file != nil && l.version(entry.file.hash) != nil {
					sources[entry.file.hash] = entry.Bytes
				}
				if l.Current != previous {
					deployed = append(deployed, service.Deployed{Tenant: tenant, Name: name, Version: l.Current, Previous: previous, Changed: true})
				}
			}
		}
		var err error
		for hash, source := range sources {
			err = cmp.Or(err, p.catalog.putSource(ctx, hash, source))
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, d := range deployed {
		p.catalog.logDeploy(d, manifestActor)
	}
	return deployed, nil
}

func (l *line) follow(name string, entry planned) error {
	switch {
	case entry.file == nil:
		if l.Manifest != "" && l.Current == l.Manifest {
			l.switchTo("")
		}
		l.Manifest = ""
	case entry.file.hash != l.Manifest:
		if err := l.add(entry.file.describe(name, entry.Bytes, manifestActor)); err != nil {
			return err
		}
		l.switchTo(entry.file.hash)
		l.Manifest = entry.file.hash
	}
	return nil
}
