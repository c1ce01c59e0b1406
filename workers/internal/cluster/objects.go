package cluster

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"io"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	objectsStream = "OBJ_" + objectsBucket
	// The object store's subjects: an object's description, and its chunks.
	objectInfoPrefix   = "$O." + objectsBucket + ".M."
	objectChunksPrefix = "$O." + objectsBucket + ".C."

	// objectChunkBytes is the object store's own default.
	objectChunkBytes = 128 << 10
	// transferBytesPerSecond is the slowest that an object may be stored, after an allowance of [patience].
	transferBytesPerSecond = 1 << 20
)

// putObject needs a name that was never used: a late write to one would replace a good object.
//
// It reads the object back. The client sends a chunk again that found no leader,
// after later ones have landed, and then reports success for a damaged object.
func (s *storage) putObject(ctx context.Context, name string, content io.Reader, bytes int64) error {
	putting, cancel := context.WithTimeout(ctx, patience+time.Duration(bytes/transferBytesPerSecond)*time.Second)
	defer cancel()
	chunks := &jetstream.ObjectMetaOptions{ChunkSize: uint32(min(chunkBytes(s.log.conn), objectChunkBytes))}
	if _, err := s.objects.Put(putting, jetstream.ObjectMeta{Name: name, Opts: chunks}, content); err != nil {
		return err
	}
	object, err := s.openObject(ctx, name)
	if err == nil {
		_, err = io.Copy(io.Discard, object)
	}
	if err != nil {
		s.dropObject(ctx, name)
		return fmt.Errorf("read back %s: %w", name, err)
	}
	return nil
}

// objectReader reads an object from its stream. The client's own reader needs a
// consumer, and waits out its whole deadline for a lost answer or a deleted chunk.
type objectReader struct {
	ctx    context.Context
	stream stream
	info   jetstream.ObjectInfo
	// The chunks lie between these sequences.
	after, before uint64
	chunks        []message
	bytes         uint64
	sum           hash.Hash
	// err ends the reading. It is io.EOF only if the object was whole.
	err error
}

// openObject and its reader give [jetstream.ErrObjectNotFound] for an object that is deleted.
func (s *storage) openObject(ctx context.Context, name string) (*objectReader, error) {
	r := &objectReader{ctx: ctx, stream: stream{s.log.conn, objectsStream}, sum: sha256.New()}
	err := persist(ctx, func(ctx context.Context) error {
		m, err := r.stream.last(ctx, objectInfoPrefix+base64.URLEncoding.EncodeToString([]byte(name)))
		r.info, r.before = decode[jetstream.ObjectInfo](entry{value: m.Data}), m.Sequence
		return err
	})
	if err == nil && (r.before == 0 || r.info.Deleted) {
		err = jetstream.ErrObjectNotFound
	}
	return r, err
}

func (r *objectReader) Read(into []byte) (int, error) {
	for len(r.chunks) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.err = r.fetch()
	}
	n := copy(into, r.chunks[0].Data)
	if r.chunks[0].Data = r.chunks[0].Data[n:]; len(r.chunks[0].Data) == 0 {
		r.chunks = r.chunks[1:]
	}
	return n, nil
}

func (r *objectReader) fetch() error {
	if r.bytes >= r.info.Size {
		if jetstream.GetObjectDigestValue(r.sum) != r.info.Digest {
			return jetstream.ErrDigestMismatch
		}
		return io.EOF
	}
	err := persist(r.ctx, func(ctx context.Context) (err error) {
		r.chunks, _, err = r.stream.read(ctx, objectChunksPrefix+r.info.NUID, r.after, r.before)
		return err
	})
	if err == nil && len(r.chunks) == 0 {
		return fmt.Errorf("%w: it ends after %d of %d bytes", jetstream.ErrObjectNotFound, r.bytes, r.info.Size)
	}
	for _, chunk := range r.chunks {
		r.sum.Write(chunk.Data)
		r.after, r.bytes = chunk.Sequence, r.bytes+uint64(len(chunk.Data))
	}
	return err
}

// dropObject leaves what it can't remove to [storage.sweepObjects].
func (s *storage) dropObject(ctx context.Context, name string) {
	if name != "" {
		_ = s.objects.Delete(ctx, name)
	}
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
