package store

import (
	"bytes"
	"cmp"
	"encoding/binary"

	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// copyBytes is how much of a store is copied in one commit.
const copyBytes = 1 << 20

// Confirm returns nil if a replicated store was still its log's one writer at
// some moment during the call. A store without a log always is.
func (s *Store) Confirm() error {
	if s.options.Replicate == nil {
		return nil
	}
	return s.db.Commit(&kv.Batch{})
}

// Checkpoints reads them all.
func (s *Store) Checkpoints() (checkpoints []service.Checkpoint, err error) {
	err = s.db.View(func(tx *kv.Tx) (err error) {
		tx.Scan(tableCheckpoints, nil, nil, func(_, value []byte) bool {
			checkpoints = append(checkpoints, service.Checkpoint{})
			err = decoding.Unmarshal(value, &checkpoints[len(checkpoints)-1])
			return err == nil
		})
		return err
	})
	return checkpoints, err
}

// row is a copy of a row that belongs to a partition.
type row struct {
	table      kv.Table
	key, value []byte
}

// instance gives the bytes of the row that hold its instance's number; nil if it has none.
func (r row) instance() []byte {
	switch r.table {
	case tableIndex:
		return r.value
	case tableInstances, tableHistory, tableOutbox:
		return r.key[:8]
	case tableTimers, tableStatus, tableEnded:
		return r.key[len(r.key)-8:]
	}
	return nil
}

// eachRow visits the tables that partitions divide. Counters are left out: see [copier.put].
func eachRow(tx *kv.Tx, visit func(row) error) (err error) {
	for _, table := range []kv.Table{tableIndex, tableInstances, tableHistory, tableOutbox, tableTimers, tableStatus, tableEnded, tableDedupe, tableDedupeAge, tableDeadLetters} {
		if err == nil {
			tx.Scan(table, nil, nil, func(key, value []byte) bool {
				err = visit(row{table, bytes.Clone(key), bytes.Clone(value)})
				return err == nil
			})
		}
	}
	return err
}

// owners finds whose each row is. An instance's rows are neighbours, so it remembers one.
type owners struct {
	tx     *kv.Tx
	number service.Number
	tenant string
}

// of gives the tenant of a row, and a number in its slot.
func (o *owners) of(r row) (tenant string, n service.Number, err error) {
	firstText := func(texts []byte) string { return string(texts[:bytes.IndexByte(texts, 0)]) }
	located := func(key []byte) (string, service.Number, error) {
		return firstText(key[locatorBytes:]), service.Number(binary.BigEndian.Uint16(key[locatorBytes-2:])), nil
	}
	switch r.table {
	case tableIndex, tableDedupe:
		return located(r.key)
	case tableDedupeAge:
		return located(r.key[8:])
	case tableStatus, tableDeadLetters:
		return firstText(r.key), lastNumber(r.key), nil
	case tableOutbox: // A fact or a request can outlive its instance.
		var m Message
		if err := decoding.Unmarshal(r.value, &m); err != nil {
			return "", 0, err
		} else if m.Fact != nil {
			return m.Fact.Ref.Tenant, lastNumber(r.instance()), nil
		} else if m.Request != nil {
			return m.Request.Ref.Tenant, lastNumber(r.instance()), nil
		}
	}
	if n = lastNumber(r.instance()); n != o.number {
		record, err := readRecord(o.tx, n)
		if record == nil {
			return "", n, err
		}
		o.number, o.tenant = n, record.Instance.Ref.Tenant
	}
	return o.tenant, n, nil
}

// copier writes rows to stores, and counts them anew.
type copier map[*kv.DB]*kv.Batch

func (c copier) put(to *kv.DB, r row, tenant string) error {
	b := cmp.Or(c[to], &kv.Batch{})
	b.Put(r.table, r.key, r.value)
	switch {
	case r.table == tableStatus:
		texts := splitTexts(r.key[:len(r.key)-8])
		b.Add(tableCounts, textKey(countInstances, tenant, texts[1], string(r.value), texts[2]), 1)
	case r.table == tableDeadLetters:
		b.Add(tableCounts, textKey(countLetters, tenant), 1)
	case r.table == tableOutbox && lastNumber(r.key[:16]) == 0:
		b.Add(tableCounts, textKey(countOwedSteps, tenant), 1)
	}
	if c[to] = b; b.Bytes() < copyBytes {
		return nil
	}
	delete(c, to)
	return to.Commit(b)
}

func (c copier) flush() (err error) {
	for to, b := range c {
		err = cmp.Or(err, to.Commit(b))
	}
	return err
}

// copyRows copies each row of from, as change leaves it, to the store that it names.
func copyRows(from *kv.DB, change func(r row, tenant string, n service.Number) *kv.DB) error {
	c := copier{}
	err := from.View(func(tx *kv.Tx) error {
		o := owners{tx: tx}
		return eachRow(tx, func(r row) error {
			tenant, n, err := o.of(r)
			if err != nil {
				return err
			}
			return c.put(change(r, tenant, n), r, tenant)
		})
	})
	return cmp.Or(err, c.flush())
}

// Split copies the instances, dedupe markers and dead letters, each to the empty
// store that its tenant and the slot of n choose. Checkpoints and the shelf stay behind.
func (s *Store) Split(choose func(tenant string, n service.Number) *kv.DB) error {
	return copyRows(s.db, func(_ row, tenant string, n service.Number) *kv.DB { return choose(tenant, n) })
}

// Absorb undoes a split, a part at a time. Parts that ran side by side may have
// given two instances one number; the later then gets the next that is free.
func (s *Store) Absorb(part *kv.DB) error {
	renumbered, given := map[service.Number]service.Number{}, map[service.Number]bool{}
	err := s.db.View(func(whole *kv.Tx) error {
		return part.View(func(tx *kv.Tx) error {
			for _, table := range numberedTables {
				tx.Scan(table, nil, nil, func(key, _ []byte) bool {
					if n := lastNumber(key[:8]); renumbered[n] == 0 && usesNumber(whole, n) {
						free := n
						for usesNumber(whole, free) || usesNumber(tx, free) || given[free] {
							free += service.PartitionsMax // The slot stays.
						}
						renumbered[n], given[free] = free, true
					}
					return true
				})
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	return copyRows(part, func(r row, _ string, _ service.Number) *kv.DB {
		if at := r.instance(); at != nil && renumbered[lastNumber(at)] != 0 {
			binary.BigEndian.PutUint64(at, uint64(renumbered[lastNumber(at)]))
		}
		return s.db
	})
}

var numberedTables = []kv.Table{tableInstances, tableOutbox}

func usesNumber(tx *kv.Tx, n service.Number) (uses bool) {
	for _, table := range numberedTables {
		tx.Scan(table, numberKey(n), nil, func(_, _ []byte) bool {
			uses = true
			return false
		})
	}
	return uses
}
