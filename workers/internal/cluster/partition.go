package cluster

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

const (
	// followInterval is how far a standby is behind. Its commits are that large, and so are cheap.
	followInterval = time.Second
	// flushWait is for an owner's last messages to go out. The next one sends what is left.
	flushWait = 250 * time.Millisecond
	// partitionBytesMin leaves a partition of a small store room for its largest commits.
	partitionBytesMin = 64 << 20
)

// partition is this node's part in a shard: none, standby or owner.
type partition struct {
	cluster *Cluster
	replica
	// replicate appends to the log in the present term.
	replicate func(record []byte) (uint64, error)
	owned     atomic.Pointer[owned]
	// claimed is set from taking the lease until the store is closed again.
	claimed atomic.Bool
	failure atomic.Pointer[error]
}

// owned is a partition while it serves.
type owned struct {
	shard  shard
	epoch  uint64
	store  *store.Store
	engine *engine.Engine

	mu       sync.RWMutex
	closing  bool
	requests sync.WaitGroup
}

// enter admits a request, for which the caller then calls requests.Done.
func (o *owned) enter() bool {
	o.mu.RLock()
	defer o.mu.RUnlock()
	if !o.closing {
		o.requests.Add(1)
	}
	return !o.closing
}

type trouble struct {
	err error
	at  time.Time
}

// trouble gives a recent failure of this node's disk.
func (c *Cluster) trouble() error {
	if t := c.troubled.Load(); t != nil && time.Since(t.at) < troubleTime {
		return t.err
	}
	return nil
}

func (c *Cluster) partition(s shard) *partition {
	p, _ := c.partitions.Load(s)
	found, _ := p.(*partition)
	return found
}

func (c *Cluster) owned() (all []*owned) {
	for _, p := range c.partitions.Range {
		if o := p.(*partition).owned.Load(); o != nil {
			all = append(all, o)
		}
	}
	return all
}

// partitionBytes is the limit of one partition, at which its engine refuses new work.
func partitionBytes(pool int64, partitions int) int64 {
	return max(cmp.Or(pool, store.BytesMaxDefault)/int64(partitions), partitionBytesMin)
}

// copyOptions reserve twice the limit, because a copy must take whatever the log has.
func (s *storage) copyOptions(of store.Options, sh shard) store.Options {
	return store.Options{Dir: filepath.Join(of.Dir, sh.String()), BytesMax: 2 * partitionBytes(of.BytesMax, s.charter.Partitions), Observe: of.Observe}
}

func (c *Cluster) runPartitions(ctx context.Context) {
	for ctx.Err() == nil {
		v := c.view.Load()
		for s, owner := range v.plan.Owners {
			if c.partition(s) == nil && (owner == c.options.Node || v.plan.Standbys[s] == c.options.Node) {
				p := &partition{cluster: c, replica: replica{storage: c.storage, shard: s, options: c.copyOptions(c.options.Store, s)}}
				p.options.Replicate = func(record []byte) (uint64, error) { return p.replicate(record) }
				c.partitions.Store(s, p)
				c.jobs.Go(func() { p.run(ctx) })
			}
		}
		sleep.Until(ctx, v.outdated, time.Minute)
	}
}

func (p *partition) run(ctx context.Context) {
	defer p.discard()
	c, failures := p.cluster, 0
	for ctx.Err() == nil {
		var err error
		v := c.view.Load()
		if v.plan.Owners[p.shard] == c.options.Node || v.plan.Standbys[p.shard] == c.options.Node {
			err = p.catchUp(ctx, 0)
		} else if p.db != nil {
			p.discard()
		}
		// The copy is ready before the lease is taken, so the old owner serves until the last moment.
		if now := c.view.Load(); err == nil && p.db != nil && now.plan.Owners[p.shard] == c.options.Node && c.Err() == nil {
			err = p.own(ctx, now)
		}
		if err == nil || errors.Is(err, errConflict) || errors.Is(err, errFenced) || ctx.Err() != nil {
			p.failure.Store(nil)
			failures = 0
			sleep.Until(ctx, v.outdated, followInterval)
			continue
		}
		p.fail(err, failures)
		sleep.For(ctx, retryPause<<min(failures, 6))
		failures++
	}
}

func (p *partition) fail(err error, before int) {
	const failuresForgiven = 3 // A copy can lose a race with a snapshot, or a request with an election.
	_, disk := errors.AsType[diskError](err)
	if disk {
		p.cluster.troubled.Store(&trouble{err, time.Now()})
	}
	if before == failuresForgiven || disk && before == 0 {
		p.cluster.logger.Error("a partition could not be loaded or has failed; trying again", "tenant", p.shard.Tenant, "partition", p.shard.Partition, "error", err)
	}
	if before >= failuresForgiven {
		p.failure.Store(&err)
	}
}

// own takes the partition and serves it until it is lost. The copy outlives that.
func (p *partition) own(ctx context.Context, v *view) error {
	c, key := p.cluster, p.shard.lease()
	epoch, err := c.take(ctx, v, key)
	if err != nil {
		return err
	}
	p.claimed.Store(true)
	defer p.claimed.Store(false)
	if old, live := v.holder(key); live && old.Session != c.session {
		// This is for the old owner's requests to end in good order. The fence needs no answer.
		polite, cancel := context.WithTimeout(ctx, attemptWait)
		_, _ = c.callPeer(polite, old, &call{Op: opYield, Shard: p.shard})
		cancel()
	}
	log, err := beginEpoch(ctx, c.log, p.shard.subject(), epoch, func(bytes int) {
		if p.tailBytes.Add(int64(bytes + messageCostBytes)); c.options.Appended != nil {
			c.options.Appended(bytes)
		}
	})
	if err == nil {
		err = p.catchUp(ctx, log.last)
	}
	if err == nil && p.base.Position == 0 {
		err = c.noteOrigin(ctx, p.shard)
	}
	if err != nil {
		return err
	}
	if p.position.Load() != log.last {
		return errFenced
	}
	return p.serve(ctx, log)
}

// serve closes the store before it returns, and opens it again as a copy if it is sound.
func (p *partition) serve(ctx context.Context, log *appender) error {
	c := p.cluster
	term, end := context.WithCancelCause(ctx)
	defer end(nil)
	// Appends outlive the term for a moment, so that requests under way learn their outcome.
	appends, endAppends := context.WithCancel(context.WithoutCancel(ctx))
	defer endAppends()
	var logErr atomic.Pointer[error]
	p.replicate = func(record []byte) (uint64, error) {
		position, err := log.commit(appends, record)
		if err != nil {
			logErr.Store(&err)
			end(err)
		}
		return position, err
	}
	o, err := p.adopt(log.epoch)
	if err != nil {
		return err // The copy is gone. An empty one opened in its place would follow the log without an import's snapshot.
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	var jobs sync.WaitGroup
	jobs.Go(func() { o.engine.Run(running) })
	jobs.Go(func() { p.runSnapshots(term) })
	p.owned.Store(o)
	o.engine.SetPolicy(*c.policy.Load()) // After the above, so that no reload falls between.
	p.failure.Store(nil)
	c.logger.Info("took a partition", "tenant", p.shard.Tenant, "partition", p.shard.Partition, "epoch", log.epoch)

	c.until(term, func(v *view) bool { return v.leases[p.shard.lease()].revision != log.epoch || o.store.Err() != nil })
	end(nil)
	defer time.AfterFunc(attemptWait, endAppends).Stop()
	p.owned.Store(nil)
	o.finish(logErr.Load() == nil && o.store.Err() == nil)
	stop()
	jobs.Wait()
	err = errors.Join(o.store.Close(), o.store.Err())
	p.db = nil
	c.logger.Info("gave up a partition", "tenant", p.shard.Tenant, "partition", p.shard.Partition, "epoch", log.epoch)
	if err = onDisk(err); logErr.Load() != nil {
		err = *logErr.Load()
	}
	if _, disk := errors.AsType[diskError](err); disk || ctx.Err() != nil || p.open() != nil {
		p.discard()
	}
	return err
}

func (p *partition) adopt(epoch uint64) (o *owned, err error) {
	c, db := p.cluster, p.db
	options := p.options
	options.BytesMax, options.Partitions = partitionBytes(c.options.Store.BytesMax, c.charter.Partitions), c.charter.Partitions
	o = &owned{shard: p.shard, epoch: epoch}
	if o.store, err = store.Adopt(db, options); err == nil {
		o.engine, err = engine.New(engine.Options{
			Store: o.store, Programs: housed{c, p.shard.Tenant}, Conn: c.conn, Peers: c, Log: c.logger, Policy: *c.policy.Load(), Observer: c.options.Observer,
			Elsewhere:     func(tenant string) store.TenantUsage { return c.usageBeside(o, tenant) },
			EventsApplied: c.options.EventsApplied,
		})
	}
	if err != nil {
		p.discard()
	}
	return o, err
}

// finish lets the requests under way end, and with flush what they owe go out.
func (o *owned) finish(flush bool) {
	o.mu.Lock()
	o.closing = true
	o.mu.Unlock()
	o.engine.ReleaseWaiters()
	o.requests.Wait()
	if flush {
		ctx, cancel := context.WithTimeout(context.Background(), flushWait)
		defer cancel()
		_ = o.engine.Flush(ctx) // The outbox moves with the partition.
	}
}

// runSnapshots takes one whenever the log has grown by half of the last. So what
// snapshots write stays in proportion to what the sagas do, however large the store.
func (p *partition) runSnapshots(ctx context.Context) {
	c, db := p.cluster, p.db
	var trimmed snapshot
	for pause := followInterval; sleep.For(ctx, pause); {
		var err error
		if tail := p.tailBytes.Load(); tail >= max(cmp.Or(c.options.SnapshotBytes, snapshotBytesDefault), p.base.Bytes/2) {
			err = p.snapshot(ctx, db, tail)
		}
		if err == nil && trimmed != p.base && sleep.For(ctx, trimDelay) {
			if err = c.trim(ctx, p.shard, p.base); err == nil {
				trimmed = p.base
			}
		}
		if pause = followInterval; err != nil && !errors.Is(err, errConflict) && ctx.Err() == nil { // A conflict is another owner's snapshot.
			pause = patience
			c.logger.Warn("could not take a snapshot, so the log grows; trying again", "tenant", p.shard.Tenant, "partition", p.shard.Partition, "error", err)
		}
	}
}

func (p *partition) snapshot(ctx context.Context, db *kv.DB, tail int64) error {
	c := p.cluster
	select {
	case c.snapshotting <- struct{}{}:
		defer func() { <-c.snapshotting }()
	case <-ctx.Done():
		return ctx.Err()
	}
	saved, err := c.saveSnapshot(ctx, p.shard, db, c.options.Store.Dir, guard{})
	if err == nil {
		p.base = saved
		p.tailBytes.Add(-tail)
	}
	return err
}
