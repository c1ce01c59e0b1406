package kv

import (
	"encoding/binary"
	"errors"
)

// A record is a commit as the replicated log and a dump hold it: for each write,
// its kind, its table, then its key and its value, each after a varint length.

var errRecord = errors.New("a record is damaged, or was written by a later release")

var positionKey = []byte("position")

func encodeRecord(batches []*Batch) []byte {
	const opOverhead = 8
	size := 0
	for _, b := range batches {
		size += b.bytes + opOverhead*len(b.ops)
	}
	record := make([]byte, 0, size)
	for _, b := range batches {
		for _, o := range b.ops {
			record = appendOp(record, o)
		}
	}
	return record
}

func appendOp(record []byte, o op) []byte {
	record = append(record, byte(o.kind), byte(o.table))
	record = append(binary.AppendUvarint(record, uint64(len(o.key))), o.key...)
	return append(binary.AppendUvarint(record, uint64(len(o.value))), o.value...)
}

// positionTable marks the table of the log position in a record, so that its
// number does not move when a later release adds tables.
const positionTable = 0xff

func decodeRecord(record []byte, tables int) (*Batch, error) {
	batch := &Batch{}
	for len(record) > 0 {
		if len(record) < 2 {
			return nil, errRecord
		}
		o := op{kind: opKind(record[0]), table: Table(record[1])}
		if o.kind < opPut || o.kind > opAdd || int(o.table) >= tables && o.table != positionTable {
			return nil, errRecord
		}
		if o.table == positionTable {
			o.table = Table(tables)
		}
		record = record[2:]
		for _, field := range []*[]byte{&o.key, &o.value} {
			size, n := binary.Uvarint(record)
			if n <= 0 || size > uint64(len(record)-n) {
				return nil, errRecord
			}
			*field, record = record[n:n+int(size)], record[n+int(size):]
		}
		batch.append(o)
	}
	return batch, nil
}

func (db *DB) positionBatch(position uint64) *Batch {
	var b Batch
	b.Put(Table(len(db.options.Tables)), positionKey, binary.BigEndian.AppendUint64(nil, position))
	return &b
}

// Follow applies records that [Options.Replicate] was given, in one transaction,
// and notes the position of the last. Nothing else may be committing.
func (db *DB) Follow(position uint64, records ...[]byte) error {
	batches := make([]*Batch, 0, len(records)+1)
	for _, record := range records {
		batch, err := decodeRecord(record, len(db.options.Tables))
		if err != nil {
			return err
		}
		batches = append(batches, batch)
	}
	return db.update(append(batches, db.positionBatch(position)))
}

// Position is the place in the log of the last commit that the snapshot has.
func (tx *Tx) Position() uint64 {
	value, _ := tx.Get(Table(len(tx.db.options.Tables)), positionKey)
	return uint64(Counter(value))
}
