package store

import (
	"context"

	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Shelf gives the store's map for what belongs to no instance.
func (s *Store) Shelf() service.Shelf { return shelf{s.db} }

type shelf struct{ db *kv.DB }

func (s shelf) Get(_ context.Context, key string) (value []byte, err error) {
	err = s.db.View(func(tx *kv.Tx) error {
		if stored, ok := tx.Get(tableShelf, []byte(key)); ok {
			value = append([]byte{}, stored...)
		}
		return nil
	})
	return value, Explain(err)
}

func (s shelf) Put(_ context.Context, key string, value []byte) error {
	var b kv.Batch
	b.Put(tableShelf, []byte(key), value)
	return Explain(s.db.Commit(&b))
}

func (s shelf) Delete(_ context.Context, key string) error {
	var b kv.Batch
	b.Delete(tableShelf, []byte(key))
	return Explain(s.db.Commit(&b))
}

func (s shelf) Keys(_ context.Context, prefix string) (keys []string, err error) {
	err = s.db.View(func(tx *kv.Tx) error {
		tx.Scan(tableShelf, []byte(prefix), nil, func(key, _ []byte) bool {
			keys = append(keys, string(key))
			return true
		})
		return nil
	})
	return keys, Explain(err)
}
