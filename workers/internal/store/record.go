package store

import (
	"fmt"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Record is an instance with the store's own bookkeeping.
type Record struct {
	// Number is zero until the record is stored.
	Number   service.Number `cbor:"-"`
	Instance *saga.Instance `cbor:"1,keyasint"`
	// Seq counts transitions. History has those after Trimmed, in HistoryBytes.
	Seq          uint64 `cbor:"2,keyasint,omitempty"`
	Trimmed      uint64 `cbor:"3,keyasint,omitempty"`
	HistoryBytes int64  `cbor:"4,keyasint,omitempty"`
	// InputHash tells a repeated start from one with another input.
	InputHash   []byte `cbor:"5,keyasint,omitempty"`
	Traceparent string `cbor:"6,keyasint,omitempty"`
	// Wake is the time of the record's row among the timers; zero if it has none.
	Wake saga.Time `cbor:"7,keyasint,omitempty"`
	// FaultLetter is the dead letter of the instance's fault.
	FaultLetter service.Number `cbor:"8,keyasint,omitempty"`
	// TraceID is that of the start's request, or a random one if that was in no trace.
	TraceID    string `cbor:"9,keyasint,omitempty"`
	Tracestate string `cbor:"10,keyasint,omitempty"`
}

func readRecord(tx *kv.Tx, n service.Number) (*Record, error) {
	value, ok := tx.Get(tableInstances, numberKey(n))
	if !ok {
		return nil, nil
	}
	r := &Record{Number: n}
	if err := decoding.Unmarshal(value, r); err != nil {
		return nil, fmt.Errorf("instance %s is damaged; restore the store from a backup: %w", n, err)
	}
	return r, nil
}

func findRecord(tx *kv.Tx, ref abi.Ref) (*Record, error) {
	value, ok := tx.Get(tableIndex, indexKey(ref))
	if !ok {
		return nil, nil
	}
	return readRecord(tx, lastNumber(value))
}

// Find reads an instance, which is new and PENDING if it is not stored. With an
// event id, it also reports whether that event has been applied to it.
func (s *Store) Find(ref abi.Ref, eventID string) (r *Record, seen bool, err error) {
	err = s.db.View(func(tx *kv.Tx) (err error) {
		if eventID != "" {
			_, seen = tx.Get(tableDedupe, dedupeKey(ref, eventID))
		}
		r, err = findRecord(tx, ref)
		return err
	})
	if r == nil {
		r = &Record{Instance: saga.New(ref)}
	}
	return r, seen, err
}

// FindCommand reads the tenant's instance that issued a command; nil if none did.
// The caller keeps others from changing the instances at that locator meanwhile.
func (s *Store) FindCommand(tenant string, at saga.Locator, commandID string) (found *Record, err error) {
	if r := s.recent.take(at); r != nil && r.Instance.Ref.Tenant == tenant && r.Instance.Command(commandID) != nil {
		return r, nil
	}
	err = s.db.View(func(tx *kv.Tx) (err error) {
		tx.Scan(tableIndex, appendTexts(locatorKey(at), tenant), nil, func(_, value []byte) bool {
			var r *Record
			if r, err = readRecord(tx, lastNumber(value)); r != nil && r.Instance.Command(commandID) != nil {
				found = r
			}
			return found == nil && err == nil
		})
		return err
	})
	return found, err
}

// Read reads an instance by number; nil if it is gone.
func (s *Store) Read(n service.Number) (r *Record, err error) {
	err = s.db.View(func(tx *kv.Tx) (err error) {
		r, err = readRecord(tx, n)
		return err
	})
	return r, err
}

// History reads an instance's entries after a sequence number.
func (s *Store) History(ref abi.Ref, afterSeq uint64, limit int) (page service.Page[saga.Entry], found bool, err error) {
	err = s.db.View(func(tx *kv.Tx) (err error) {
		r, err := findRecord(tx, ref)
		if found = r != nil && r.Instance.Status != saga.Pending; !found {
			return err
		}
		size := 0
		tx.Scan(tableHistory, numberKey(r.Number), after(historyKey(r.Number, afterSeq)), func(_, value []byte) bool {
			if len(page.Items) == limit || size > service.PageBytesMax {
				page.Next = service.Number(page.Items[len(page.Items)-1].Seq)
				return false
			}
			var entry saga.Entry
			err = decoding.Unmarshal(value, &entry)
			page.Items, size = append(page.Items, entry), size+len(value)
			return err == nil
		})
		return err
	})
	return page, found, err
}

// Due is an instance's row among the timers.
type Due struct {
	At     saga.Time
	Number service.Number
	Tenant string
}

// Timers visits the timers that follow a row, earliest first, until visit returns false.
func (s *Store) Timers(from Due, visit func(Due) bool) error {
	return s.db.View(func(tx *kv.Tx) error {
		tx.Scan(tableTimers, nil, after(timerKey(from.At, from.Number)), func(key, tenant []byte) bool {
			return visit(Due{firstTime(key), lastNumber(key), string(tenant)})
		})
		return nil
	})
}
