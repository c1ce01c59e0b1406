package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
)

const (
	// snapshotBytesDefault is a tail that a new copy applies in a fraction of a second.
	snapshotBytesDefault = 8 << 20
	// trimDelay lets a standby read the tail before it goes.
	trimDelay = 3 * time.Second
)

// snapshot points to an object: a store's backup, compressed as an S2 stream.
// The zero snapshot is an empty partition.
type snapshot struct {
	Object string `json:"object"`
	// Position is the last message of the log that it includes.
	Position uint64 `json:"position"`
	Bytes    int64  `json:"bytes"`
}

func (s *storage) snapshotOf(sh shard) snapshot {
	return decode[snapshot](s.state.entry(snapshotPrefix + sh.String()))
}

// saveSnapshot goes by way of a file in scratch, so that a slow NATS keeps no read transaction open.
//
// Without a guard, it replaces only the snapshot that it saw. A lease would not do:
// under one, a write that was held up could bring back a snapshot that is deleted.
func (s *storage) saveSnapshot(ctx context.Context, sh shard, db *kv.DB, scratch string, when guard) (saved snapshot, err error) {
	file, err := os.CreateTemp(scratch, "snapshot")
	if err != nil {
		return saved, err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	packed := s2.NewWriter(file, s2.WriterConcurrency(1))
	saved.Position, err = db.Dump(untilDone{ctx, packed})
	if err = errors.Join(err, packed.Close()); err != nil {
		return saved, err
	}
	if saved.Bytes, err = file.Seek(0, io.SeekCurrent); err != nil {
		return saved, err
	}
	key := snapshotPrefix + sh.String()
	latest := s.state.entry(key)
	old := decode[snapshot](latest)
	if old.Object != "" && old.Position >= saved.Position {
		return old, nil
	}
	saved.Object = "snapshot/" + sh.String() + "/" + rand.Text()
	if err := s.putObject(ctx, saved.Object, io.NewSectionReader(file, 0, saved.Bytes), saved.Bytes); err != nil {
		return saved, err
	}
	_, err = s.state.put(ctx, key, encode(saved), cmp.Or(when, s.state.at(key, latest.revision)))
	if errors.Is(err, errConflict) && s.state.sync(ctx) == nil && s.snapshotOf(sh) == saved {
		err = nil // An earlier attempt landed.
	}
	if err != nil {
		return saved, err
	}
	s.dropObject(ctx, old.Object)
	return saved, nil
}

// untilDone stops a long dump when its partition must move.
type untilDone struct {
	ctx context.Context
	io.Writer
}

func (u untilDone) Write(data []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, err
	}
	return u.Writer.Write(data)
}

func (s *storage) loadSnapshot(ctx context.Context, from snapshot, db *kv.DB) error {
	if from.Object == "" {
		return nil
	}
	object, err := s.openObject(ctx, from.Object)
	if err == nil {
		err = db.Load(s2.NewReader(object))
	}
	if err != nil && object.err != nil && !errors.Is(object.err, io.EOF) {
		err = object.err // Load takes a failure to read for damage.
	}
	if err != nil {
		return fmt.Errorf("load the snapshot %s: %w", from.Object, err)
	}
	return nil
}

// trim removes what a snapshot includes, but for its last message: the fence needs a last one.
func (s *storage) trim(ctx context.Context, sh shard, behind snapshot) error {
	if behind.Position <= 1 { // A purge takes these to mean everything, or nothing.
		return nil
	}
	log, err := s.js.Stream(ctx, logStream)
	if err != nil {
		return err
	}
	return log.Purge(ctx, jetstream.WithPurgeSubject(sh.subject()), jetstream.WithPurgeSequence(behind.Position))
}
