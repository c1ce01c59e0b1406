package store

import (
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func putCheckpoint(b *kv.Batch, c service.Checkpoint) {
	b.Put(tableCheckpoints, textKey(c.Tenant, c.Saga, c.Stream), encode(&c))
}

// SaveCheckpoint stores a checkpoint by itself.
func (s *Store) SaveCheckpoint(c service.Checkpoint) error {
	var b kv.Batch
	putCheckpoint(&b, c)
	return s.db.Commit(&b)
}

// Checkpoint reads a checkpoint; its Sequence is zero if there is none.
func (s *Store) Checkpoint(tenant, sagaName, stream string) (service.Checkpoint, error) {
	c := service.Checkpoint{Tenant: tenant, Saga: sagaName, Stream: stream}
	err := s.db.View(func(tx *kv.Tx) error {
		if value, ok := tx.Get(tableCheckpoints, textKey(tenant, sagaName, stream)); ok {
			return decoding.Unmarshal(value, &c)
		}
		return nil
	})
	return c, err
}
