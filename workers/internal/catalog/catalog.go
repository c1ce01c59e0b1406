// Package catalog keeps the deployed sagas: each file by its hash, which version
// new instances get, and which versions are loaded.
package catalog

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// deploysMax are compiled at a time, so that transitions keep most of the processor.
const deploysMax = 2

// Options configure [New].
type Options struct {
	Loader *program.Loader
	Log    *slog.Logger
	// Changed, if set, follows each change of the deployments, before the call that
	// made it returns.
	Changed func(context.Context)
	// Admit may refuse a tenant deployments of its own, which would give it consumers.
	// It is asked last, so that a change which fails anyway takes no tenant's place.
	// A catalog that is opened needs it.
	Admit func(ctx context.Context, tenant string) error
}

// Catalog implements [service.Modules].
type Catalog struct {
	options Options
	files   files
	shelf   service.Shelf
	sagas   service.Service
	deploys chan struct{}

	index atomic.Pointer[index]
	// writing orders all reads and writes of the stored index, of which encoded is the latest.
	writing sync.Mutex
	encoded []byte
	// removal is held, outside writing, by whoever fills removing.
	removal sync.Mutex

	mu     sync.Mutex
	leases map[leaseKey]int
	// removing holds back new leases while a version's instances are counted.
	removing map[versionKey]chan struct{}
	// empty has the old versions that had no live instance at the last count.
	empty map[leaseKey]bool
}

type versionKey struct{ name, hash string }

type leaseKey struct {
	tenant string
	versionKey
}

var _ service.Modules = (*Catalog)(nil)

// New makes an empty catalog. It can [Catalog.Prepare] at once; all else needs [Catalog.Open].
func New(options Options) *Catalog {
	options.Log = cmp.Or(options.Log, slog.Default())
	c := &Catalog{options: options, deploys: make(chan struct{}, deploysMax), leases: map[leaseKey]int{}, removing: map[versionKey]chan struct{}{}}
	c.files = files{loader: options.Loader, log: options.Log, loaded: map[string]*file{}}
	c.index.Store(&index{})
	return c
}

// Open reads the deployments from the shelf. The gate and the counts use sagas.
func (c *Catalog) Open(ctx context.Context, shelf service.Shelf, sagas service.Service) error {
	c.shelf, c.sagas = shelf, sagas
	return c.Refresh(ctx)
}

// Refresh takes up what another process has written to the shelf.
func (c *Catalog) Refresh(ctx context.Context) error {
	changed, err := c.rewrite(ctx, nil)
	if changed {
		c.announce(ctx)
	}
	return err
}

// update applies change to the stored index, and publishes the outcome once it is durable.
func (c *Catalog) update(ctx context.Context, change func(index) error) error {
	unlock, err := c.exclusively(ctx)
	if err != nil {
		return err
	}
	changed, err := c.rewrite(ctx, change)
	if unlock(); changed {
		c.announce(ctx)
	}
	return err
}

func (c *Catalog) announce(ctx context.Context) {
	if c.options.Changed != nil {
		c.options.Changed(context.WithoutCancel(ctx))
	}
}

// rewrite only reads if change is nil.
func (c *Catalog) rewrite(ctx context.Context, change func(index) error) (changed bool, err error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	before, err := c.shelf.Get(ctx, indexKey)
	if err != nil {
		return false, err
	}
	if before == nil {
		before = []byte("{}")
	}
	var next index
	if err := json.Unmarshal(before, &next); err != nil {
		return false, fmt.Errorf("read the stored deployments: %w; restore a backup", err)
	}
	if change != nil {
		if err := change(next); err != nil {
			return false, err
		}
	}
	after, err := json.Marshal(next)
	if err == nil && change != nil && !bytes.Equal(before, after) {
		err = c.shelf.Put(ctx, indexKey, after)
	}
	if err != nil || bytes.Equal(after, c.encoded) {
		return false, err
	}
	c.encoded = after
	c.mu.Lock()
	defer c.mu.Unlock()
	c.index.Store(&next)
	needed := next.active()
	next.each(func(_, _ string, l *line) {
		for _, v := range l.Versions {
			if v.revivedWithin(revivalTime) {
				needed[v.Hash] = true
			}
		}
	})
	maps.DeleteFunc(c.empty, func(key leaseKey, _ bool) bool { return needed[key.hash] })
	return true, nil
}

// Acquire implements [service.Programs].
func (c *Catalog) Acquire(ctx context.Context, ref abi.Ref, version string) (service.Lease, error) {
	key, err := c.lease(ctx, ref, version)
	if service.CodeOf(err) == service.NotFound && len(version) == 2*sha256.Size {
		// The instance may have started on a node that knew of a deploy before this one.
		var changed bool
		if changed, err = c.rewrite(ctx, nil); changed {
			go c.announce(ctx) // It may wait for this very transition.
		}
		if err == nil {
			key, err = c.lease(ctx, ref, version)
		}
	}
	if err != nil {
		return service.Lease{}, err
	}
	f, err := c.files.acquire(ctx, key.hash, c.storedSource)
	if err != nil {
		c.release(key)
		return service.Lease{}, err
	}
	return service.Lease{Program: f.programs[ref.Name], Version: key.hash, Release: func() {
		c.files.release(f)
		c.release(key)
	}}, nil
}

func (c *Catalog) lease(ctx context.Context, ref abi.Ref, version string) (leaseKey, error) {
	for {
		key, wait, err := c.tryLease(ref, version)
		if wait == nil {
			return key, err
		}
		select {
		case <-wait:
		case <-ctx.Done():
			return key, ctx.Err()
		}
	}
}

func (c *Catalog) tryLease(ref abi.Ref, version string) (key leaseKey, wait <-chan struct{}, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	l, err := c.index.Load().need(ref.Tenant, ref.Name)
	if err != nil {
		return key, nil, err
	}
	if version == "" && l.givesCanary(ref.ID) {
		version = l.Canary
	}
	v, err := l.resolve(ref.Name, version)
	if err != nil {
		return key, nil, err
	}
	key = leaseKey{ref.Tenant, versionKey{ref.Name, v.Hash}}
	if wait = c.removing[key.versionKey]; wait == nil {
		c.leases[key]++
	}
	return key, wait, nil
}

func (c *Catalog) release(key leaseKey) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.leases[key]--; c.leases[key] == 0 {
		delete(c.leases, key)
	}
}

func (c *Catalog) storedSource(ctx context.Context, hash string) (filename string, source []byte, err error) {
	source, err = c.shelf.Get(ctx, sourcePrefix+hash)
	if err == nil && hashOf(source) != hash {
		err = fmt.Errorf("the stored file of version %s is missing or damaged; deploy that file again", hash)
	}
	return "version " + hash[:12], source, err
}

// Warm loads the versions that new instances get. Older ones load on first use.
func (c *Catalog) Warm(ctx context.Context) {
	var loads sync.WaitGroup
	for hash := range c.index.Load().active() {
		loads.Go(func() {
			if f, err := c.files.acquire(ctx, hash, c.storedSource); err == nil {
				c.files.release(f)
			} else {
				c.options.Log.Error("a deployed version does not load; deploy another or roll back", "version", hash, "error", err)
			}
		})
	}
	loads.Wait()
}
