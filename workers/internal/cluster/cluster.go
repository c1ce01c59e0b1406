// Package cluster lets several nodes share the sagas and cover for each other.
//
// Each partition is a store and an engine on the node that holds its lease. A
// commit is first appended to a replicated log, and the local store is a copy that
// can be thrown away. Leases only decide who tries: the log's own condition is
// what keeps two owners from both committing. JetStream does all consensus.
package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// nudgeSubject tells all nodes to look at the buckets now, not at their next poll.
const nudgeSubject = "wasaga.nudge"

// Options configure [Open].
type Options struct {
	Bus         *bus.Bus
	Node, Group string
	// Replicas defaults to [ReplicasDefault].
	Replicas  int
	Placement Placement
	// PlaceLater leaves the stored placement in force until a call of [Cluster.Place].
	PlaceLater bool
	// Store has the folder for this node's copies, which is emptied; the limit of one
	// pool; and the number of partitions of a new cluster.
	Store store.Options
	// SnapshotBytes is the least that a log grows between snapshots; zero means the default.
	SnapshotBytes int64
	Programs      service.Programs
	Observer      engine.Observer
	// EventsApplied is that of [engine.Options]; see [Cluster.EventsApplied].
	EventsApplied func(context.Context, abi.Ref, saga.Time) bool
	// Appended, if set, is told the size of each message that the log takes.
	Appended func(bytes int)
	Log      *slog.Logger
	// Fail is called when the node can't go on.
	Fail func(error)
}

// Hooks are how the cluster reaches the rest of the node.
type Hooks struct {
	// Lead starts the jobs that run on one node at a time, and Resign stops them.
	Lead   func(context.Context)
	Resign func()
	// Refresh takes up what other nodes have written to the shelf.
	Refresh func(context.Context) error
	// Replay and EventsApplied run on the leading node.
	Replay        func(context.Context, service.Replay) (service.Replayed, error)
	EventsApplied func(context.Context, abi.Ref, saga.Time) bool
	// Hold is the other end of [Catalog.HoldElsewhere].
	Hold func([]service.VersionRef) (leased []service.VersionRef, release func())
}

// Cluster is one node's part in a cluster. It implements [service.Service] for all partitions.
type Cluster struct {
	*storage
	options Options
	hooks   Hooks
	conn    *nats.Conn
	logger  *slog.Logger
	session string
	folder  *flock.Flock
	nodes   *bucket
	parcels parcels
	// incoming passes calls to the goroutines that answering counts.
	incoming  chan *nats.Msg
	answering atomic.Int64
	catalog   Catalog
	policy    atomic.Pointer[engine.Policy]

	running       context.Context
	stop          context.CancelFunc
	jobs          sync.WaitGroup
	subscriptions []*nats.Subscription
	woken         chan struct{}
	shelfChanged  chan struct{}
	// snapshotting admits one at a time: partitions fill alike, and would all be due together.
	snapshotting chan struct{}
	// waits ends when callers' waits must.
	waits    context.Context
	endWaits context.CancelFunc

	beating  sync.Mutex
	beats    atomic.Int64
	lastBeat atomic.Uint64
	renewed  atomic.Pointer[time.Time]
	joined   atomic.Bool
	draining atomic.Bool
	led      atomic.Bool
	troubled atomic.Pointer[trouble]

	view atomic.Pointer[view]
	// looking guards what one view remembers for the next.
	looking    sync.Mutex
	seen       map[string]peer
	planned    uint64
	reconnects uint64

	// partitions has one for each shard that was ever planned here.
	partitions sync.Map
}

var _ service.Service = (*Cluster)(nil)

// Open founds the cluster or finds it, and waits for NATS until ctx ends. The
// shelf then works; partitions come with [Cluster.Join].
func Open(ctx context.Context, options Options) (*Cluster, error) {
	c := &Cluster{
		options: options, conn: options.Bus.Conn, logger: cmp.Or(options.Log, slog.Default()), session: rand.Text(),
		nodes: newBucket(options.Bus.Conn, nodesBucket), seen: map[string]peer{}, incoming: make(chan *nats.Msg),
		woken: make(chan struct{}, 1), shelfChanged: make(chan struct{}, 1), snapshotting: make(chan struct{}, 1),
	}
	c.running, c.stop = context.WithCancel(context.WithoutCancel(ctx))
	c.waits, c.endWaits = context.WithCancel(c.running)
	c.view.Store(&view{outdated: make(chan struct{})})
	c.policy.Store(&engine.Policy{})
	c.catalog.shelf, c.catalog.turn = shelf{c, &c.catalog.held}, make(chan struct{}, 1)
	err := c.claimFolder()
	if err == nil {
		err = untilUsable(ctx, c.logger, c.found)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// claimFolder empties it, since copies are not synced and a crash may have torn them.
func (c *Cluster) claimFolder() error {
	dir := c.options.Store.Dir
	if err := os.MkdirAll(filepath.Dir(dir), 0o700); err != nil {
		return err
	}
	folder := flock.New(dir + ".lock")
	if locked, err := folder.TryLock(); err != nil {
		return err
	} else if !locked {
		return fmt.Errorf("another process uses %s; stop it, or give this one its own data folder", dir)
	}
	c.folder = folder
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	return os.Mkdir(dir, 0o700)
}

// untilUsable repeats a step of the start that fails for as long as NATS is down or has no quorum.
func untilUsable(ctx context.Context, log *slog.Logger, step func(context.Context) error) error {
	for reported := ""; ; {
		err := step(ctx)
		if _, refused := errors.AsType[refusal](err); err == nil || refused || bus.Unsuitable(err) || ctx.Err() != nil {
			return err
		}
		if err.Error() != reported {
			reported = err.Error()
			log.Warn("waiting for NATS, which has the cluster's data", "error", err)
		}
		sleep.For(ctx, 10*retryPause)
	}
}

func (c *Cluster) found(ctx context.Context) (err error) {
	if !c.conn.IsConnected() {
		return nats.ErrDisconnected
	}
	if err := cmp.Or(refuseIfLone(ctx, c.conn), c.refuseIfNamesake(ctx)); err != nil {
		return err
	}
	if c.storage, err = openStorage(ctx, c.options.Bus, cmp.Or(c.options.Replicas, ReplicasDefault)); err != nil {
		return err
	}
	wanted := c.options.Store.Partitions
	if c.charter.Format == 0 {
		first := charter{Format: format, Partitions: cmp.Or(wanted, store.PartitionsDefault)}
		if _, err = c.state.put(ctx, charterKey, encode(first), c.state.at(charterKey, 0)); errors.Is(err, errConflict) {
			err = c.state.sync(ctx)
		}
		c.charter = decode[charter](c.state.entry(charterKey))
	}
	switch {
	case err != nil:
		return err
	case c.charter.Format != format:
		return refusef("the cluster has format %d and this release reads format %d; run the release that wrote it, or a later one", c.charter.Format, format)
	case c.charter.Importing:
		return refusef("an import is under way or was cut short; let it end, or run 'wasaga cluster import' again")
	case wanted != 0 && wanted != c.charter.Partitions:
		return refusef("the cluster was made with %d partitions, which can't become %d; remove store.partitions", c.charter.Partitions, wanted)
	}
	c.state.changed = c.noteChanges
	if !c.options.PlaceLater {
		if err := c.Place(ctx, c.options.Placement); err != nil {
			return err
		}
	}
	// Until it joins, the node counts as draining: it can hold the catalog's lease, and is given nothing.
	c.draining.Store(true)
	if err := cmp.Or(c.options.Bus.Ensure(ctx), c.beat(ctx, false)); err != nil {
		return err
	}
	if err := c.listen(); err != nil {
		return refusal{err}
	}
	c.jobs.Go(func() { c.runBeats(c.running) })
	c.jobs.Go(func() { c.runFollowing(c.running) })
	return nil
}

// Join takes this node's share of the partitions. It returns once the cluster
// works, or has had fair time to.
func (c *Cluster) Join(ctx context.Context, hooks Hooks) {
	c.hooks = hooks
	c.joined.Store(true)
	for hooks.Refresh(ctx) != nil && sleep.For(ctx, beatInterval) { // Until now it ignored other nodes' word of changes.
	}
	c.draining.Store(false)
	c.announce(ctx)
	c.jobs.Go(func() { c.runLead(c.running) })
	c.jobs.Go(func() { c.runPartitions(c.running) })
	c.jobs.Go(func() { c.runRefreshing(c.running) })
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	c.until(ctx, func(v *view) bool {
		leader, led := v.holder(leadKey)
		for s := range v.plan.Owners {
			if _, held := v.holder(s.lease()); !held {
				return false
			}
		}
		return led && leader.Leading
	})
	c.Spread(ctx)
}

// until waits for a view of which the condition holds, and reports whether one came.
func (c *Cluster) until(ctx context.Context, holds func(*view) bool) bool {
	for v := c.view.Load(); !holds(v); v = c.view.Load() {
		if !sleep.Until(ctx, v.outdated, beatInterval) {
			return false
		}
	}
	return true
}

// announce beats now. If that fails, the next regular beat says the same.
func (c *Cluster) announce(ctx context.Context) {
	if c.beat(ctx, false) == nil {
		c.nudge()
	}
}

func (c *Cluster) nudge() { _ = c.conn.Publish(nudgeSubject, nil) } // Polling makes up for a lost one.

func (c *Cluster) wake() { signal(c.woken) }

func signal(to chan struct{}) {
	select {
	case to <- struct{}{}:
	default:
	}
}

func (c *Cluster) noteChanges(keys []string) {
	if slices.ContainsFunc(keys, func(key string) bool { return strings.HasPrefix(key, shelfPrefix) }) {
		signal(c.shelfChanged)
	}
}

// runFollowing keeps the view up to date, and frees the catalog's lease if giving it back had failed.
func (c *Cluster) runFollowing(ctx context.Context) {
	for sleep.Until(ctx, c.woken, beatInterval) {
		// The beats report a JetStream that does not answer.
		if c.state.sync(ctx) == nil && c.nodes.follow(ctx, 0) == nil {
			c.look()
			c.catalog.tidy(ctx)
		}
	}
}

func (c *Cluster) runRefreshing(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.shelfChanged:
		}
		if err := c.hooks.Refresh(ctx); err != nil && sleep.For(ctx, time.Second) {
			c.logger.Warn("could not read the cluster's deployments; trying again", "error", err)
			signal(c.shelfChanged)
		}
	}
}

// Drain hands the lead and every partition to other nodes. A partition that no
// other node may take is served until [Cluster.Close]. Requests are answered throughout.
func (c *Cluster) Drain(ctx context.Context) error {
	c.draining.Store(true)
	c.announce(ctx)
	placement := c.Placement()
	done := c.until(ctx, func(v *view) bool {
		takers := v.takers()
		return c.Err() != nil || !c.led.Load() && !slices.ContainsFunc(c.owned(), func(o *owned) bool { return len(placement.hosts(o.shard.Tenant, takers)) > 0 })
	})
	if !done {
		return fmt.Errorf("hand the partitions over: %w", ctx.Err())
	}
	return nil
}

// Close gives up what this node still holds, and leaves.
func (c *Cluster) Close() {
	c.stop()
	for _, s := range c.subscriptions {
		_ = s.Unsubscribe() // It fails only once the connection is closed.
	}
	c.jobs.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), attemptWait)
	defer cancel()
	if key, last := escape(c.options.Node), c.lastBeat.Load(); last != 0 {
		// The leases end with the session. A beat that the stop cut short may have landed.
		if stored, err := c.nodes.last(ctx, c.nodes.prefix+key); err == nil && decode[member](entry{value: stored.Data}).Session == c.session {
			_, _ = c.nodes.try(ctx, key, nil, c.nodes.at(key, stored.Sequence)) // Else the others wait out the lease.
			c.nudge()
		}
	}
	if c.folder != nil {
		if err := errors.Join(os.RemoveAll(c.options.Store.Dir), c.folder.Unlock()); err != nil {
			c.logger.Warn("could not remove the local copies", "error", err)
		}
	}
}
