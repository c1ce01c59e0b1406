package kv

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/erigontech/mdbx-go/mdbx"
)

// Batch is a list of writes that commit together. It keeps the slices given to it.
type Batch struct {
	ops   []op
	bytes int
}

// opKind values are stored in the replicated log.
type opKind uint8

const (
	opPut opKind = iota + 1
	opDelete
	opDeleteRange
	opAdd
)

type op struct {
	kind       opKind
	table      Table
	key, value []byte
}

func (b *Batch) append(o op) {
	b.ops, b.bytes = append(b.ops, o), b.bytes+len(o.key)+len(o.value)
}

// Grow makes room for n more writes.
func (b *Batch) Grow(n int) { b.ops = slices.Grow(b.ops, n) }

// Put sets a key.
func (b *Batch) Put(table Table, key, value []byte) { b.append(op{opPut, table, key, value}) }

// Delete removes a key, if it is there.
func (b *Batch) Delete(table Table, key []byte) { b.append(op{opDelete, table, key, nil}) }

// DeleteRange removes the keys from first up to, but not including, limit.
func (b *Batch) DeleteRange(table Table, first, limit []byte) {
	b.append(op{opDeleteRange, table, first, limit})
}

// Add changes a counter. One that reaches zero is removed.
func (b *Batch) Add(table Table, key []byte, delta int64) {
	b.append(op{opAdd, table, key, binary.BigEndian.AppendUint64(nil, uint64(delta))})
}

// Bytes is the size of the keys and values in the batch.
func (b *Batch) Bytes() int { return b.bytes }

// Counter reads a value that [Batch.Add] wrote; an absent one is zero.
func Counter(value []byte) int64 {
	if len(value) != 8 {
		return 0
	}
	return int64(binary.BigEndian.Uint64(value))
}

type counterKey struct {
	table Table
	key   string
}

// apply writes batches in order. Counters are summed first, as most batches
// change the same few.
func (db *DB) apply(txn *mdbx.Txn, batches []*Batch) error {
	sums := map[counterKey]int64{}
	for _, b := range batches {
		for _, o := range b.ops {
			var err error
			switch dbi := db.tables[o.table]; o.kind {
			case opPut:
				err = txn.Put(dbi, o.key, o.value, 0)
			case opDelete:
				err = txn.Del(dbi, o.key, nil)
			case opDeleteRange:
				err = deleteRange(txn, dbi, o.key, o.value)
			case opAdd:
				sums[counterKey{o.table, string(o.key)}] += Counter(o.value)
			}
			if err != nil && !mdbx.IsNotFound(err) {
				return err
			}
		}
	}
	for c, delta := range sums {
		if err := add(txn, db.tables[c.table], []byte(c.key), delta); err != nil {
			return err
		}
	}
	return nil
}

func add(txn *mdbx.Txn, dbi mdbx.DBI, key []byte, delta int64) error {
	if delta == 0 {
		return nil
	}
	value, err := txn.Get(dbi, key)
	if err != nil && !mdbx.IsNotFound(err) {
		return err
	}
	if sum := Counter(value) + delta; sum != 0 {
		return txn.Put(dbi, key, binary.BigEndian.AppendUint64(nil, uint64(sum)), 0)
	}
	return txn.Del(dbi, key, nil)
}

func deleteRange(txn *mdbx.Txn, dbi mdbx.DBI, first, limit []byte) error {
	cursor, err := txn.OpenCursor(dbi)
	if err != nil {
		return err
	}
	defer cursor.Close()
	for {
		key, _, err := cursor.Get(first, nil, mdbx.SetRange)
		if err != nil || bytes.Compare(key, limit) >= 0 {
			return err
		}
		if err := cursor.Del(0); err != nil {
			return err
		}
	}
}
