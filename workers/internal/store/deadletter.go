package store

import (
	"cmp"
	"math"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func letterKey(tenant string, id service.Number) []byte { return append64(textKey(tenant), id) }

func (s *Store) putLetter(b *kv.Batch, letter service.DeadLetter, at saga.Locator) service.Number {
	letter.ID = s.newNumber(at)
	b.Put(tableDeadLetters, letterKey(letter.Tenant, letter.ID), encode(&letter))
	b.Add(tableCounts, textKey(countLetters, letter.Tenant), 1)
	return letter.ID
}

func (s *Store) deleteLetter(b *kv.Batch, tenant string, id service.Number) error {
	return s.db.View(func(tx *kv.Tx) error {
		if _, ok := tx.Get(tableDeadLetters, letterKey(tenant, id)); ok {
			b.Delete(tableDeadLetters, letterKey(tenant, id))
			b.Add(tableCounts, textKey(countLetters, tenant), -1)
		}
		return nil
	})
}

// Bury stores a dead letter in the partition of a locator, unless it has had one
// with that key. The caller keeps two letters of one key apart.
func (s *Store) Bury(letter service.DeadLetter, at saga.Locator) (repeat bool, err error) {
	var b kv.Batch
	if letter.Key != "" {
		marker := appendTexts(locatorKey(at), letter.Tenant, "", "", letter.Key) // No instance has an empty name.
		err := s.db.View(func(tx *kv.Tx) error {
			_, repeat = tx.Get(tableDedupe, marker)
			return nil
		})
		if err != nil || repeat {
			return repeat, err
		}
		putMarker(&b, marker, letter.At)
		letter.Key = ""
	}
	s.putLetter(&b, letter, at)
	return false, s.db.Commit(&b)
}

// RemoveDeadLetter deletes a dead letter, if it is there. The caller keeps two
// removals of one letter apart, or it would be counted out twice.
func (s *Store) RemoveDeadLetter(tenant string, id service.Number) error {
	var b kv.Batch
	if err := s.deleteLetter(&b, tenant, id); err != nil {
		return err
	}
	return s.db.Commit(&b)
}

// DeadLetters reads a tenant's dead letters before the cursor, newest first.
func (s *Store) DeadLetters(tenant string, cursor service.Number, limit int) (page service.Page[service.DeadLetter], err error) {
	err = s.db.View(func(tx *kv.Tx) error {
		for size := 0; ; {
			key, value, ok := tx.Before(tableDeadLetters, textKey(tenant), letterKey(tenant, cmp.Or(cursor, math.MaxUint64)))
			if !ok {
				return nil
			}
			if len(page.Items) == limit || size > service.PageBytesMax {
				page.Next = cursor
				return nil
			}
			var letter service.DeadLetter
			if err := decoding.Unmarshal(value, &letter); err != nil {
				return err
			}
			page.Items, size, cursor = append(page.Items, letter), size+len(value), lastNumber(key)
		}
	})
	return page, err
}
