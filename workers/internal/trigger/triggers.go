// Package trigger starts and advances sagas from JetStream. Each tenant, saga and
// stream has a feed: a durable consumer, and a checkpoint in the store up to which
// every message is committed. Event ids, not the checkpoint, drop repeats.
package trigger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// attachWait is how long Sync waits for the first try of new feeds.
const attachWait = 5 * time.Second

// Catalog says which sagas a tenant has, and what triggers them.
type Catalog interface {
	Names(tenant string) []string
	Triggers(tenant, name string) (current, old []abi.Trigger)
}

// Options configure [New].
type Options struct {
	Bus     *bus.Bus
	Sagas   service.Service
	Shelf   service.Shelf
	Catalog Catalog
	// Tenants lists the tenants that are served.
	Tenants func() []string
	// Admit adds one, durably, and sees to a later [Triggers.Sync].
	Admit func(ctx context.Context, tenant string) error
	Log   *slog.Logger
}

// Triggers runs the feeds between Start and Stop. One process of a cluster runs them.
type Triggers struct {
	Options
	placing sync.Mutex

	mu      sync.Mutex
	running bool
	feeds   map[feedKey]*feed
	// shown is a copy of feeds for probes and timers, which must not wait for a Sync.
	shown atomic.Pointer[map[feedKey]*feed]
}

// New makes triggers that are stopped.
func New(options Options) *Triggers {
	t := &Triggers{Options: options, feeds: map[feedKey]*feed{}}
	t.show()
	return t
}

func (t *Triggers) show() { t.shown.Store(new(maps.Clone(t.feeds))) }

// Start begins to read; see [Triggers.Sync].
func (t *Triggers) Start(ctx context.Context) error {
	t.mu.Lock()
	t.running = true
	t.mu.Unlock()
	return t.Sync(ctx)
}

// Stop returns when the transitions under way and the checkpoints are committed.
func (t *Triggers) Stop() {
	t.mu.Lock()
	defer t.mu.Unlock()
	var stops sync.WaitGroup
	for _, f := range t.feeds {
		stops.Go(f.stop)
	}
	stops.Wait()
	t.running, t.feeds = false, map[feedKey]*feed{}
	t.show()
}

func (t *Triggers) routesOf(key feedKey) []route {
	current, old := t.Catalog.Triggers(key.tenant, key.saga)
	return routesOn(key.kind, current, old)
}

// Sync makes the feeds agree with the catalog and the tenants. No event that is
// published after it returns nil is missed. A feed that fails keeps trying.
func (t *Triggers) Sync(ctx context.Context) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.running {
		return nil
	}
	defer t.show()
	listed, err := t.Shelf.Keys(ctx, shelfPrefix)
	errs, wanted := []error{err}, map[feedKey]bool{}
	for _, tenant := range append([]string{service.AllTenants}, t.Tenants()...) {
		for _, name := range t.Catalog.Names(tenant) {
			for _, kind := range kinds {
				key := feedKey{tenant, name, kind}
				if routes := t.routesOf(key); len(routes) > 0 {
					wanted[key] = true
					errs = append(errs, t.update(ctx, key, routes))
				}
			}
		}
	}
	for key, f := range t.feeds {
		if !wanted[key] {
			f.stop()
			delete(t.feeds, key)
		}
	}
	for _, text := range listed {
		if key := parseShelfKey(text); !wanted[key] {
			errs = append(errs, t.forget(ctx, key))
		}
	}
	// A stream with interest retention keeps an event only once the consumer exists.
	deadline := time.Now().Add(attachWait)
	for _, f := range t.feeds {
		for f.trouble.Load() == &errStarting && time.Now().Before(deadline) {
			time.Sleep(time.Millisecond)
		}
	}
	return errors.Join(errs...)
}

func (t *Triggers) update(ctx context.Context, key feedKey, routes []route) error {
	if f := t.feeds[key]; f != nil {
		if f.routes.Store(&routes); slices.Equal(f.subjects, filters(key, routes)) {
			return nil
		}
		f.stop()
	}
	err := t.place(ctx, key, func() (position, error) { return t.origin(ctx, key) })
	t.feeds[key] = t.startFeed(key, routes)
	return err
}

// forget clears a feed, so that a trigger that comes back starts afresh.
func (t *Triggers) forget(ctx context.Context, key feedKey) error {
	if err := t.Sagas.SaveCheckpoint(ctx, key.checkpoint(position{})); err != nil || !t.Bus.Connected() {
		return err // It stays listed for the next Sync.
	}
	err := t.Bus.JS.DeleteConsumer(ctx, key.kind.Stream(), key.consumer())
	if err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	return t.Shelf.Delete(ctx, key.shelfKey())
}

// Err says why a feed is not reading; nil if all are.
func (t *Triggers) Err() error {
	for _, f := range *t.shown.Load() {
		err := cmp.Or(f.starved.Err(), f.probes.Err())
		if trouble := f.trouble.Load(); trouble != nil {
			err = *trouble
		}
		if err != nil {
			return fmt.Errorf("a consumer of %s is not reading: %w", f.key.kind.Stream(), err)
		}
	}
	return nil
}

// Consumers names the consumers of a tenant, or of [service.AllTenants].
func (t *Triggers) Consumers(tenant string) (names []string) {
	for _, f := range *t.shown.Load() {
		if tenant == service.AllTenants || tenant == f.key.tenant {
			names = append(names, f.key.consumer())
		}
	}
	return names
}
