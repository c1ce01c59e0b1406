package cluster

import (
	"context"
	"errors"
	"os"
	"sync/atomic"

	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// messageCostBytes is what a message costs a reader beside its size, so that
// many small commits bring a snapshot too.
const messageCostBytes = 256

// replica is a local copy of a partition, made from a snapshot and the log.
type replica struct {
	*storage
	shard   shard
	options store.Options

	db  *kv.DB // Nil while there is no copy.
	log assembler
	// position is where the copy stands, and tailBytes how much log a new copy would read.
	position  atomic.Uint64
	tailBytes atomic.Int64
	base      snapshot
}

// diskError is a failure of this node's own store.
type diskError struct{ error }

func (e diskError) Unwrap() error { return e.error }

func onDisk(err error) error {
	if err == nil {
		return nil
	}
	return diskError{err}
}

// scratchCopy makes a copy that is never synced.
func scratchCopy(options store.Options) store.Options {
	options.Replicate = func([]byte) (uint64, error) { return 0, nil }
	return options
}

func (r *replica) open() (err error) {
	if r.db, err = store.OpenCopy(r.options); err != nil {
		return onDisk(err)
	}
	return r.db.View(func(tx *kv.Tx) error {
		r.log = assembler{read: tx.Position(), whole: tx.Position()}
		r.position.Store(tx.Position())
		return nil
	})
}

// restore makes a new copy from the latest snapshot.
func (r *replica) restore(ctx context.Context) error {
	r.discard()
	if err := r.state.sync(ctx); err != nil {
		return err
	}
	r.base = r.snapshotOf(r.shard)
	if r.base.Position == 0 {
		if err := r.checkOrigin(ctx, r.shard); err != nil {
			return err
		}
	}
	err := r.open()
	if err == nil {
		err = r.loadSnapshot(ctx, r.base, r.db)
	}
	if errors.Is(err, kv.ErrFull) {
		err = onDisk(err)
	}
	if err != nil {
		r.discard()
		return err
	}
	r.log = assembler{read: r.base.Position, whole: r.base.Position}
	r.position.Store(r.base.Position)
	r.tailBytes.Store(0)
	return nil
}

func (r *replica) discard() {
	if r.db != nil {
		_ = r.db.Close() // Nothing in it is wanted.
		r.db = nil
	}
	_ = os.RemoveAll(r.options.Dir) // What is left fails the next restore, which reports it.
	r.position.Store(0)
}

// catchUp reads the log as far as it goes, and at least to a known sequence.
// A copy that the log was trimmed past starts again from the snapshot.
func (r *replica) catchUp(ctx context.Context, known uint64) error {
	if r.db != nil {
		if err := r.advance(ctx, known, ^uint64(0)); !errors.Is(err, errGap) {
			return err
		}
	}
	if err := r.restore(ctx); err != nil {
		return err
	}
	return r.advance(ctx, known, ^uint64(0))
}

// advance applies the whole records up to a limit.
func (r *replica) advance(ctx context.Context, known, limit uint64) error {
	if latest := r.snapshotOf(r.shard); latest != r.base {
		r.base = latest
		r.tailBytes.Store(0)
	}
	for {
		messages, pending, err := r.storage.log.read(ctx, r.shard.subject(), r.log.read, known)
		if err != nil {
			return err
		}
		if len(messages) == 0 && r.log.read < known {
			return errGap
		}
		if reached, err := r.apply(messages, limit); err != nil {
			r.discard()
			return err
		} else if reached || pending == 0 && r.log.read >= known {
			return nil
		}
	}
}

func (r *replica) apply(messages []message, limit uint64) (reached bool, err error) {
	var records [][]byte
	for _, m := range messages {
		if reached = m.Sequence > limit; reached {
			break
		}
		record, err := r.log.take(m)
		if err != nil {
			return false, err
		}
		records = append(records, record)
		r.tailBytes.Add(int64(len(m.Data) + messageCostBytes))
	}
	if r.log.whole == r.position.Load() {
		return reached, nil
	}
	r.position.Store(r.log.whole)
	return reached, onDisk(r.db.Follow(r.log.whole, records...))
}
