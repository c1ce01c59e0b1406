package store

import (
	"bytes"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// EndedBefore reads up to limit instances that ended before a time, oldest first
// within each stage. With withHistory, it leaves out those whose history is gone.
func (s *Store) EndedBefore(cutoff saga.Time, withHistory bool, limit int) (numbers []service.Number, err error) {
	stages := []byte{stageWithHistory, stageWithoutHistory}
	if withHistory {
		stages = stages[:1]
	}
	err = s.db.View(func(tx *kv.Tx) error {
		for _, stage := range stages {
			tx.Scan(tableEnded, []byte{stage}, nil, func(key, _ []byte) bool {
				if len(numbers) == limit || firstTime(key[1:]) >= cutoff {
					return false
				}
				numbers = append(numbers, lastNumber(key))
				return true
			})
		}
		return nil
	})
	return numbers, err
}

// Purge deletes an ended instance and its history.
func (s *Store) Purge(r *Record) error {
	var b kv.Batch
	remove(&b, r)
	return s.db.Commit(&b)
}

// PurgeHistory deletes an ended instance's history.
func (s *Store) PurgeHistory(r *Record) error {
	c := s.Change(r)
	c.batch.DeleteRange(tableHistory, numberKey(r.Number), numberKey(r.Number+1))
	c.Record.Trimmed, c.Record.HistoryBytes = r.Seq, 0
	return c.Commit()
}

// PurgeMarkers deletes up to limit dedupe markers set before a time, and returns how many.
func (s *Store) PurgeMarkers(cutoff saga.Time, limit int) (n int, err error) {
	var b kv.Batch
	err = s.db.View(func(tx *kv.Tx) error {
		tx.Scan(tableDedupeAge, nil, nil, func(key, _ []byte) bool {
			if firstTime(key) >= cutoff {
				return false
			}
			key = bytes.Clone(key)
			b.Delete(tableDedupeAge, key)
			// A marker that was forgotten and set again has a later row of its own.
			if at, _ := tx.Get(tableDedupe, key[8:]); bytes.Equal(at, key[:8]) {
				b.Delete(tableDedupe, key[8:])
			}
			n++
			return n < limit
		})
		return nil
	})
	if err != nil || n == 0 {
		return 0, err
	}
	return n, s.db.Commit(&b)
}
