package store

import (
	"bytes"
	"encoding/binary"
	"encoding/json"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Message is something that a commit owes the world: a fact, a request to another
// instance, or with neither, a step in the instance's ledger.
type Message struct {
	At      saga.Time        `cbor:"1,keyasint"`
	Fact    *Fact            `cbor:"2,keyasint,omitempty"`
	Request *service.Request `cbor:"3,keyasint,omitempty"`
}

// Fact is an event that an instance publishes.
type Fact struct {
	Ref         abi.Ref         `cbor:"1,keyasint"`
	Type        string          `cbor:"2,keyasint"`
	Payload     json.RawMessage `cbor:"3,keyasint,omitempty"`
	Traceparent string          `cbor:"4,keyasint,omitempty"`
	TraceID     string          `cbor:"5,keyasint,omitempty"`
	Tracestate  string          `cbor:"6,keyasint,omitempty"`
}

// Row is a message in the outbox.
type Row struct {
	// Key is unique for good, so it serves as the message's id.
	Key []byte
	Message
}

// Number is the instance that owes the row.
func (r Row) Number() service.Number { return lastNumber(r.Key[:8]) }

// Step is the index in the ledger of the step that the row stands for.
func (r Row) Step() int { return int(binary.BigEndian.Uint32(r.Key[16:])) }

// Outbox reads up to limit rows after a key, or from the first if that is nil.
func (s *Store) Outbox(afterKey []byte, limit int) (rows []Row, err error) {
	size := 0
	err = s.scanOutbox(nil, after(afterKey), func(row Row, rowBytes int) bool {
		rows, size = append(rows, row), size+rowBytes
		return len(rows) < limit && size < service.PageBytesMax
	})
	return rows, err
}

// OwesStart reports whether an instance has yet to start a child.
func (s *Store) OwesStart(parent service.Number, child abi.Ref) (owes bool, err error) {
	err = s.scanOutbox(numberKey(parent), nil, func(row Row, _ int) bool {
		owes = row.Request != nil && row.Request.Ref == child && row.Request.Input.Kind == saga.InputStart
		return !owes
	})
	return owes, err
}

func (s *Store) scanOutbox(prefix, from []byte, visit func(Row, int) bool) error {
	return s.db.View(func(tx *kv.Tx) (err error) {
		tx.Scan(tableOutbox, prefix, from, func(key, value []byte) bool {
			row := Row{Key: bytes.Clone(key)}
			err = decoding.Unmarshal(value, &row.Message)
			return err == nil && visit(row, len(value))
		})
		return err
	})
}

// Delivered removes a row, soon. If a crash comes first, it is delivered again.
func (s *Store) Delivered(rows ...Row) {
	var b kv.Batch
	for _, row := range rows {
		b.Delete(tableOutbox, row.Key)
	}
	s.db.Later(&b)
}
