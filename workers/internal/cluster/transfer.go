package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// Import founds a cluster with the contents of a lone node's store, which it
// does not change. options.Store.Dir is scratch space. No node can join until it
// has ended, and one that was cut short can be run again.
func Import(ctx context.Context, from *store.Store, options Options) (partitions int, err error) {
	partitions = cmp.Or(options.Store.Partitions, from.Partitions())
	if partitions > PartitionsMax {
		return 0, fmt.Errorf("the store has %d partitions and a cluster can have %d; set store.partitions", partitions, PartitionsMax)
	}
	if err := refuseIfLone(ctx, options.Bus.Conn); err != nil {
		return 0, err
	}
	s, err := openStorage(ctx, options.Bus, cmp.Or(options.Replicas, ReplicasDefault))
	if err != nil {
		return 0, err
	}
	if s.charter.Format != 0 && !s.charter.Importing {
		return 0, errors.New("these NATS streams have a cluster already, and an import can't be merged into one; import before the first node starts, or into a fresh NATS account")
	}
	s.charter = charter{Format: format, Partitions: partitions, Importing: true}
	claim, err := s.state.put(ctx, charterKey, encode(s.charter), s.state.at(charterKey, s.state.entry(charterKey).revision))
	if err != nil {
		return 0, fmt.Errorf("found the cluster: %w", err)
	}
	ours := s.state.at(charterKey, claim)
	if err := s.importInto(ctx, from, options, ours); err != nil {
		return 0, err
	}
	s.charter.Importing = false
	_, err = s.state.put(ctx, charterKey, encode(s.charter), ours)
	return partitions, err
}

func (s *storage) importInto(ctx context.Context, from *store.Store, options Options, ours guard) error {
	var errs []error
	put := func(key string, value []byte) {
		_, err := s.state.put(ctx, key, value, ours)
		errs = append(errs, err)
	}
	for key := range s.state.under("") { // What an import that was cut short has left.
		if key != charterKey {
			put(key, nil)
		}
	}
	usage, err := from.Usage()
	if err = errors.Join(err, errors.Join(errs...)); err != nil {
		return err
	}
	for tenant := range options.Placement {
		if tenant != service.AllTenants {
			put(homePrefix+escape(tenant), []byte(homeOwn))
		}
	}
	tenants, err := from.Shelf().Keys(ctx, "tenant/") // One may have nothing left but its dedupe markers.
	for _, key := range tenants {
		usage.Tenants[strings.TrimPrefix(key, "tenant/")] = store.TenantUsage{}
	}
	for tenant := range usage.Tenants {
		if _, settled := s.poolOf(tenant); !settled {
			put(homePrefix+escape(tenant), []byte(homeShared))
		}
	}
	checkpoints, readErr := from.Checkpoints()
	for _, c := range checkpoints {
		put(checkpointKey(c.Tenant, c.Saga, c.Stream), encode(c))
	}
	if err = errors.Join(err, readErr, errors.Join(errs...)); err != nil {
		return err
	}
	if err := s.importShelf(ctx, from.Shelf(), ours); err != nil {
		return err
	}
	return s.importPartitions(ctx, from, options.Store, ours)
}

func (s *storage) importShelf(ctx context.Context, from service.Shelf, ours guard) error {
	keys, err := from.Keys(ctx, "")
	for _, key := range keys {
		var value []byte
		if value, err = from.Get(ctx, key); err == nil {
			err = s.shelve(ctx, key, value, ours)
		}
		if err != nil {
			break
		}
	}
	return err
}

func (s *storage) importPartitions(ctx context.Context, from *store.Store, scratch store.Options, ours guard) error {
	parts := map[shard]*kv.DB{}
	for _, sh := range s.shards() {
		db, err := store.OpenCopy(scratchCopy(s.copyOptions(scratch, sh)))
		if err != nil {
			return err
		}
		defer db.Close()
		parts[sh] = db
	}
	err := from.Split(func(tenant string, n service.Number) *kv.DB {
		pool, _ := s.poolOf(tenant)
		return parts[shard{pool, n.Partition(s.charter.Partitions)}]
	})
	for sh, db := range parts {
		if err == nil {
			_, err = s.saveSnapshot(ctx, sh, db, scratch.Dir, ours)
		}
	}
	return err
}

// Backup writes the whole cluster as it was at one moment, in the form of a lone
// node's backup. It reads from NATS alone, so it needs no owner to be alive.
func (c *Cluster) Backup(ctx context.Context, w io.Writer) error {
	scratch := c.options.Store
	scratch.Dir, scratch.Observe = filepath.Join(scratch.Dir, "backup"), nil
	defer os.RemoveAll(scratch.Dir)
	copies := map[shard]*replica{}
	defer func() {
		for _, r := range copies {
			r.discard()
		}
	}()
	whole, err := store.Open(scratchCopy(store.Options{
		Dir: filepath.Join(scratch.Dir, "whole"), Partitions: c.charter.Partitions, BytesMax: int64(len(c.shards())) * c.copyOptions(scratch, shard{}).BytesMax,
	}))
	if err != nil {
		return err
	}
	defer whole.Close()
	var shared map[string]entry
	const attempts = 5 // A log can be trimmed past a copy while the others load.
	for attempt := 1; ; attempt++ {
		if shared, err = c.cut(ctx, copies, scratch); err == nil {
			break
		} else if attempt == attempts || ctx.Err() != nil {
			return unavailable(err)
		}
	}
	if err := c.backUpShared(ctx, shared, whole); err != nil {
		return unavailable(err)
	}
	for _, r := range copies {
		if err := whole.Absorb(r.db); err != nil {
			return store.Explain(err)
		}
		r.discard()
	}
	_, err = whole.Backup(w)
	return err
}

// cut brings a copy of every partition to one sequence of the log. It returns
// the state bucket as it was just before, so that no checkpoint is ahead of its
// sagas. Under the catalog's lease, no saga has a version that the shelf lacks.
func (c *Cluster) cut(ctx context.Context, copies map[shard]*replica, scratch store.Options) (map[string]entry, error) {
	for _, s := range c.shards() {
		if copies[s] == nil {
			copies[s] = &replica{storage: c.storage, shard: s, options: scratchCopy(c.copyOptions(scratch, s))}
		}
		if err := copies[s].catchUp(ctx, 0); err != nil {
			return nil, err
		}
	}
	unlock, err := c.catalog.Lock(ctx)
	if err != nil {
		return nil, err
	}
	err = c.state.sync(ctx)
	shared := c.state.under("")
	end, lastErr := c.log.last(ctx, logPrefix+">")
	unlock()
	if err = cmp.Or(err, lastErr, c.state.sync(ctx)); err != nil {
		return nil, err
	}
	if len(c.shards()) != len(copies) {
		return nil, errors.New("a tenant was pinned meanwhile")
	}
	for s, r := range copies {
		last, err := c.log.last(ctx, s.subject())
		if err == nil {
			err = r.advance(ctx, last.Sequence, end.Sequence)
		}
		if err != nil {
			return nil, err
		}
	}
	return shared, nil
}

func (c *Cluster) backUpShared(ctx context.Context, shared map[string]entry, into *store.Store) (err error) {
	for key, e := range shared {
		if token, shelved := strings.CutPrefix(key, shelfPrefix); shelved {
			var value []byte
			if value, err = c.unshelve(ctx, e); err == nil {
				err = into.Shelf().Put(ctx, unescape(token), value)
			}
		} else if strings.HasPrefix(key, checkpointPrefix) {
			err = into.SaveCheckpoint(decode[service.Checkpoint](e))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
