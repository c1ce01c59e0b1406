package cluster

import (
	"bytes"
	"errors"
	"testing"

	"github.com/klauspost/compress/s2"
)

// FuzzFrames gives a reader any two messages.
func FuzzFrames(f *testing.F) {
	packed := s2.Encode(nil, bytes.Repeat([]byte("record "), 20))
	half := len(packed) / 2
	f.Add(frame{frameEpoch, 1, 0, nil}.encode(), frame{frameCommit, 1, 1, packed}.encode())
	f.Add(frame{framePiece, 1, 0, packed[:half]}.encode(), frame{frameCommit, 1, 1, packed[half:]}.encode())
	f.Add(frame{framePiece, 1, 0, packed[:half]}.encode(), frame{frameEpoch, 2, 1, nil}.encode())
	f.Add(frame{frameCommit, 1, 0, packed}.encode(), frame{frameCommit, 1, 7, packed}.encode())
	f.Add(frame{frameCommit, 1, 0, []byte{0xff, 0xff, 0xff, 0xff, 0x0f}}.encode(), []byte{})
	f.Add([]byte{format, 0}, []byte{})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var a assembler
		for i, data := range [][]byte{first, second} {
			m, before := message{Sequence: uint64(i + 1), Data: data}, a
			decoded, damaged := decodeFrame(m)
			if damaged == nil && !bytes.Equal(decoded.encode(), data) {
				t.Fatalf("%x is written back as %x", data, decoded.encode())
			}
			record, err := a.take(m)
			switch {
			case errors.Is(err, errGap) != (damaged == nil && decoded.previous != before.read), damaged != nil && err == nil:
				t.Fatalf("after %d, %x gave %v", before.read, data, err)
			case (err != nil || decoded.kind == framePiece) && a.whole != before.whole:
				t.Fatalf("%x ended a record", data)
			case len(record) > recordBytesMax, record != nil && (err != nil || decoded.kind != frameCommit):
				t.Fatalf("%x gave a record of %d bytes, %v", data, len(record), err)
			case err != nil:
				return
			}
		}
	})
}

// FuzzRecordInPieces cuts a record anywhere, after a dead owner's unfinished one.
func FuzzRecordInPieces(f *testing.F) {
	f.Add([]byte("a record"), []byte("torn"), uint8(2))
	f.Add([]byte{}, []byte{}, uint8(0))
	f.Fuzz(func(t *testing.T, record, torn []byte, size uint8) {
		var a assembler
		take := func(kind frameKind, epoch uint64, piece []byte) []byte {
			return must(a.take(message{Sequence: a.read + 3, Data: frame{kind, epoch, a.read, piece}.encode()}))
		}
		take(framePiece, 1, torn)
		take(frameEpoch, 2, nil)
		rest, n := s2.Encode(nil, record), int(size)+1
		for ; len(rest) > n; rest = rest[n:] {
			take(framePiece, 2, rest[:n])
		}
		if got := take(frameCommit, 2, rest); !bytes.Equal(got, record) || a.whole != a.read {
			t.Fatalf("%x came back as %x", record, got)
		}
	})
}
