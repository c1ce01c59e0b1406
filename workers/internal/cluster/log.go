package cluster

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// A message of the log is a frame: the format, its kind, the writer's epoch, the
// sequence of the subject's previous message, and a piece of a record that is
// compressed as an S2 block. This is stored user data: see [format].
const frameHeaderBytes = 1 + 1 + 8 + 8

// recordBytesMax is far above the largest commit, so that a damaged length is caught.
const recordBytesMax = 512 << 20

type frameKind uint8

const (
	frameEpoch  frameKind = iota + 1 // A new owner begins. Pieces before it that no commit ended are void.
	framePiece                       // More of this record follows.
	frameCommit                      // The last piece, or the only one.
)

type frame struct {
	kind            frameKind
	epoch, previous uint64
	piece           []byte
}

var errFenced = service.Errorf(service.Unavailable, "the partition has moved to another node, and nothing was stored; send it again")

func (f frame) encode() []byte {
	data := append(make([]byte, 0, frameHeaderBytes+len(f.piece)), format, byte(f.kind))
	data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, f.epoch), f.previous)
	return append(data, f.piece...)
}

func decodeFrame(m message) (frame, error) {
	if len(m.Data) < frameHeaderBytes || m.Data[0] != format || frameKind(m.Data[1]) < frameEpoch || frameKind(m.Data[1]) > frameCommit {
		return frame{}, fmt.Errorf("message %d of %s is damaged, or a later release wrote it; run that release, or import a backup", m.Sequence, logStream)
	}
	return frame{frameKind(m.Data[1]), binary.BigEndian.Uint64(m.Data[2:]), binary.BigEndian.Uint64(m.Data[10:]), m.Data[frameHeaderBytes:]}, nil
}

// appender writes one owner's commits. Each message expects the one before it to
// be the subject's last, and that sequence is never read again. So once a new
// owner has written, this one can't, however long it was paused.
type appender struct {
	log         stream
	subject     string
	epoch, last uint64
	// stored is told the size of each message.
	stored func(bytes int)
}

// beginEpoch fences every earlier owner. Epochs are the revisions of the lease, so they only grow.
func beginEpoch(ctx context.Context, log stream, subject string, epoch uint64, stored func(int)) (*appender, error) {
	a := &appender{log: log, subject: subject, epoch: epoch, stored: stored}
	var refusal error
	err := persist(ctx, func(ctx context.Context) error {
		last, err := log.last(ctx, subject)
		if err != nil {
			return err
		}
		if a.last = last.Sequence; a.last != 0 {
			var f frame
			if f, refusal = decodeFrame(last); refusal == nil && f.epoch > epoch {
				refusal = errFenced
			}
			if refusal != nil {
				return nil
			}
		}
		return a.append(ctx, frameEpoch, nil) // The old owner may get in first; then look again.
	})
	return a, errors.Join(err, refusal)
}

// commit stores a record and returns its position. After an error the appender must not be used again.
func (a *appender) commit(ctx context.Context, record []byte) (position uint64, err error) {
	if len(record) > recordBytesMax {
		return 0, fmt.Errorf("a commit has %d bytes, and the log takes %d", len(record), recordBytesMax)
	}
	rest, size := s2.Encode(nil, record), chunkBytes(a.log.conn)-frameHeaderBytes
	for ; len(rest) > size && err == nil; rest = rest[size:] {
		err = a.append(ctx, framePiece, rest[:size])
	}
	if err == nil {
		err = a.append(ctx, frameCommit, rest)
	}
	return a.last, err
}

// append needs no message id. A repeat fails its condition, whether the first
// attempt landed or another owner wrote, and the next message tells which it was.
func (a *appender) append(ctx context.Context, kind frameKind, piece []byte) error {
	data, fenced := frame{kind, a.epoch, a.last, piece}.encode(), false
	err := persist(ctx, func(ctx context.Context) error {
		sequence, err := a.log.publish(ctx, &nats.Msg{Subject: a.subject, Data: data}, guard{a.subject, a.last})
		if errors.Is(err, errConflict) {
			sequence, err = a.findLanded(ctx)
			fenced = err == nil && sequence == 0
		}
		if err == nil && !fenced {
			a.last = sequence
		}
		return err
	})
	switch {
	case fenced:
		return errFenced
	case err != nil:
		return service.Errorf(service.Unavailable, "the replicated log did not confirm a commit, which may or may not be stored (%v); send it again with the same id", err)
	}
	a.stored(len(data))
	return nil
}

// findLanded gives the sequence of the message being appended; zero if another owner's took its place.
func (a *appender) findLanded(ctx context.Context) (uint64, error) {
	next, err := a.log.next(ctx, a.subject, a.last)
	if err != nil {
		return 0, err
	}
	if next.Sequence == 0 {
		return 0, errors.New("the log has lost this partition's last message")
	}
	f, err := decodeFrame(next)
	switch {
	case err == nil && f.previous != a.last: // Trimmed since, so there is no telling.
		return 0, errConflict
	case err == nil && f.epoch == a.epoch:
		return next.Sequence, nil
	}
	return 0, err
}

// errGap is a log that does not go on from where a copy stands.
var errGap = errors.New("the log does not go on from the snapshot")

// assembler turns a subject's messages back into whole records.
type assembler struct {
	// read is the last message taken; whole, the last that ended a record.
	read, whole uint64
	pieces      []byte
}

// take returns the record that the message completes, if any.
func (a *assembler) take(m message) (record []byte, err error) {
	f, err := decodeFrame(m)
	if err != nil {
		return nil, err
	}
	if f.previous != a.read {
		return nil, fmt.Errorf("%w: message %d follows %d, not %d", errGap, m.Sequence, f.previous, a.read)
	}
	a.read, a.pieces = m.Sequence, append(a.pieces, f.piece...)
	if f.kind == framePiece {
		return nil, nil
	}
	if f.kind == frameCommit {
		if record, err = decompress(a.pieces); err != nil {
			return nil, fmt.Errorf("message %d of %s is damaged: %w; import a backup", m.Sequence, logStream, err)
		}
	}
	a.whole, a.pieces = m.Sequence, nil
	return record, nil
}

func decompress(block []byte) ([]byte, error) {
	if size, err := s2.DecodedLen(block); err == nil && size > recordBytesMax {
		return nil, s2.ErrTooLarge
	}
	return s2.Decode(nil, block)
}
