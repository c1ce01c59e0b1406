package cluster

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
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
	// objectChunkBytes is the object store's own default.
	objectChunkBytes = 128 << 10
	// transferBytesPerSecond is the slowest that an object may move, after an allowance of [patience].
	transferBytesPerSecond = 1 << 20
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

func transferTime(bytes int64) time.Duration {
	return patience + time.Duration(bytes/transferBytesPerSecond)*time.Second
}

func (s *storage) putObject(ctx context.Context, name string, content io.Reader, bytes int64) error {
	ctx, cancel := context.WithTimeout(ctx, transferTime(bytes))
	defer cancel()
	chunks := &jetstream.ObjectMetaOptions{ChunkSize: uint32(min(chunkBytes(s.log.conn), objectChunkBytes))}
	_, err := s.objects.Put(ctx, jetstream.ObjectMeta{Name: name, Opts: chunks}, content)
	return err
}

// dropObject leaves what it can't remove to [storage.sweepObjects].
func (s *storage) dropObject(ctx context.Context, name string) {
	if name != "" {
		_ = s.objects.Delete(ctx, name)
	}
}

// saveSnapshot goes by way of a file in scratch, so that a slow NATS keeps no read transaction open.
func (s *storage) saveSnapshot(ctx context.Context, sh shard, db *kv.DB, scratch string, when guard) (saved snapshot, err error) {
	file, err := os.CreateTemp(scratch, "snapshot")
	if err != nil {
		return saved, err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	sum := sha256.New()
	packed := s2.NewWriter(io.MultiWriter(file, sum), s2.WriterConcurrency(1))
	saved.Position, err = db.Dump(untilDone{ctx, packed})
	if err = errors.Join(err, packed.Close()); err != nil {
		return saved, err
	}
	if saved.Bytes, err = file.Seek(0, io.SeekCurrent); err != nil {
		return saved, err
	}
	saved.Object = "snapshot/" + sh.String() + "/" + hex.EncodeToString(sum.Sum(nil))
	old := s.snapshotOf(sh)
	if old.Object == saved.Object {
		return saved, nil
	}
	if err := s.putObject(ctx, saved.Object, io.NewSectionReader(file, 0, saved.Bytes), saved.Bytes); err != nil {
		return saved, err
	}
	if _, err := s.state.put(ctx, snapshotPrefix+sh.String(), encode(saved), when); err != nil {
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

var errReplaced = errors.New("a newer one has replaced it")

func (s *storage) loadSnapshot(ctx context.Context, sh shard, from snapshot, db *kv.DB) error {
	if from.Object == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, transferTime(from.Bytes))
	defer cancel()
	// A read of an object that is deleted meanwhile hangs until its deadline, so it goes by a pipe that we can break.
	reader, writer := io.Pipe()
	go func() {
		object, err := s.objects.Get(ctx, from.Object)
		if err == nil {
			defer object.Close()
			_, err = io.Copy(writer, object)
		}
		writer.CloseWithError(err)
	}()
	go func() {
		for s.snapshotOf(sh) == from && sleep(ctx, 4*retryPause) {
		}
		writer.CloseWithError(cmp.Or(ctx.Err(), errReplaced))
	}()
	if err := db.Load(s2.NewReader(reader)); err != nil {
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

// sweepObjects removes those that a crash left behind, if they are older than a time.
func (s *storage) sweepObjects(ctx context.Context, before time.Time) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	objects, err := s.objects.List(ctx)
	if errors.Is(err, jetstream.ErrNoObjectsFound) {
		return nil
	}
	if err = errors.Join(err, s.state.sync(ctx)); err != nil {
		return err
	}
	used := map[string]bool{}
	for _, e := range s.state.under(snapshotPrefix) {
		used[decode[snapshot](e).Object] = true
	}
	for _, e := range s.state.under(shelfPrefix) {
		used[objectOf(e)] = true
	}
	for _, object := range objects {
		if !used[object.Name] && object.ModTime.Before(before) {
			s.dropObject(ctx, object.Name)
		}
	}
	return nil
}
