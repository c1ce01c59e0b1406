package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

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
	keepers atomic.Int32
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
	if p.keepers.Add(-1) >= 0 {
		return
	}
	for _, f := range p.files {
		if f != nil {
			p.catalog.files.release(f)
		}
	}
	p.files = nil
}

// Keep keeps the plan usable beyond its Close, until release.
func (p *Plan) Keep() (release func()) {
	p.keepers.Add(1)
	return p.Close
}

// Switches lists what [Plan.Apply] would change now.
func (p *Plan) Switches() (switches []Switch) {
	x := index{}
	for tenant, lines := range *p.catalog.index.Load() {
		x[tenant] = maps.Clone(lines)
	}
	for tenant, name := range p.sagas(x) {
		if s, changes := x[tenant][name].switchFor(tenant, name, p.find(tenant, name)); changes {
			switches = append(switches, s)
		}
	}
	return switches
}

// sagas gives x a line for each saga that the manifest lists, and visits all its lines in order.
func (p *Plan) sagas(x index) iter.Seq2[string, string] {
	for tenant, entries := range p.wanted {
		for name := range entries {
			x.own(tenant, name)
		}
	}
	return func(yield func(tenant, name string) bool) {
		for _, tenant := range slices.Sorted(maps.Keys(x)) {
			for _, name := range slices.Sorted(maps.Keys(x[tenant])) {
				if !yield(tenant, name) {
					return
				}
			}
		}
	}
}

// Apply switches, all at once, each saga whose file is not the one that the
// manifest last listed. It retires those that the manifest has dropped. A switch
// that is not allowed is held back, and a later Apply can make it.
func (p *Plan) Apply(ctx context.Context, allowed func(Switch) bool) (made, held []Switch, err error) {
	err = p.catalog.update(ctx, func(x index) error {
		sources := map[string][]byte{}
		for tenant, name := range p.sagas(x) {
			l, entry := x[tenant][name], p.find(tenant, name)
			if s, changes := l.switchFor(tenant, name, entry); changes && !allowed(s) {
				held = append(held, s)
				continue
			} else if changes {
				made = append(made, s)
			}
			if err := l.follow(name, entry); err != nil {
				return err
			}
			if entry.file != nil && l.version(entry.file.hash) != nil {
				sources[entry.file.hash] = entry.Bytes
			}
		}
		var err error
		for hash, source := range sources {
			err = cmp.Or(err, p.catalog.putSource(ctx, hash, source))
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	for _, s := range made {
		p.catalog.logDeploy(service.Deployed{Tenant: s.Tenant, Name: s.Name, Version: s.To, Previous: s.From}, manifestActor)
	}
	return made, held, nil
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
