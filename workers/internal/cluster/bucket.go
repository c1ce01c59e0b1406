package cluster

import (
	"context"
	"encoding/json"
	"strings"
	"sync"

	"github.com/nats-io/nats.go"
)

// bucket is a JetStream KV bucket and a copy of it in memory. The copy may be
// behind, so whatever is decided from it is written under a guard.
type bucket struct {
	stream
	prefix string
	// changed, if set, follows the changes of the copy. It must not block.
	changed func(keys []string)

	mu      sync.RWMutex
	cursor  uint64
	entries map[string]entry
}

// entry is a key's value, which is empty once it is deleted.
type entry struct {
	value    []byte
	revision uint64
}

func newBucket(conn *nats.Conn, name string) *bucket {
	return &bucket{stream: stream{conn, "KV_" + name}, prefix: "$KV." + name + ".", entries: map[string]entry{}}
}

// follow reads what is new, and at least up to a revision.
func (b *bucket) follow(ctx context.Context, known uint64) error {
	var news []message
	for cursor := b.position(); ; {
		messages, pending, err := b.read(ctx, b.prefix+">", cursor, known)
		if err != nil {
			return err
		}
		if news = append(news, messages...); len(messages) > 0 {
			cursor = messages[len(messages)-1].Sequence
		}
		if len(messages) == 0 || pending == 0 && cursor >= known {
			b.apply(news, cursor)
			return nil
		}
	}
}

// sync returns once the copy has every write that was acknowledged before the call.
func (b *bucket) sync(ctx context.Context) error {
	return persist(ctx, func(ctx context.Context) error {
		last, err := b.last(ctx, b.prefix+">")
		if err != nil || last.Sequence <= b.position() {
			return err
		}
		return b.follow(ctx, last.Sequence)
	})
}

func (b *bucket) position() uint64 {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return b.cursor
}

func (b *bucket) apply(news []message, cursor uint64) {
	var keys []string
	b.mu.Lock()
	b.cursor = max(b.cursor, cursor)
	for _, m := range news {
		if key := strings.TrimPrefix(m.Subject, b.prefix); m.Sequence > b.entries[key].revision {
			b.entries[key], keys = entry{m.Data, m.Sequence}, append(keys, key)
		}
	}
	b.mu.Unlock()
	if len(keys) > 0 && b.changed != nil {
		b.changed(keys)
	}
}

func (b *bucket) entry(key string) entry {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return b.entries[key]
}

// under gives the keys with a prefix that are not deleted, without the prefix.
func (b *bucket) under(prefix string) map[string]entry {
	b.mu.RLock()
	defer b.mu.RUnlock()
	found := map[string]entry{}
	for key, e := range b.entries {
		if rest, ok := strings.CutPrefix(key, prefix); ok && len(e.value) > 0 {
			found[rest] = e
		}
	}
	return found
}

// at guards a write with a key's revision; zero means that the key must not exist.
func (b *bucket) at(key string, revision uint64) guard { return guard{b.prefix + key, revision} }

// try makes one attempt to write a key. An empty value deletes it.
func (b *bucket) try(ctx context.Context, key string, value []byte, when guard) (revision uint64, err error) {
	m := &nats.Msg{Subject: b.prefix + key, Data: value}
	if len(value) == 0 {
		m.Header = nats.Header{"KV-Operation": {"DEL"}}
	}
	if revision, err = b.publish(ctx, m, when); err == nil {
		b.apply([]message{{m.Subject, revision, value}}, 0)
	}
	return revision, err
}

// put keeps trying. A write that guards its own key can conflict with its own earlier attempt.
func (b *bucket) put(ctx context.Context, key string, value []byte, when guard) (revision uint64, err error) {
	err = persist(ctx, func(ctx context.Context) (err error) {
		revision, err = b.try(ctx, key, value, when)
		return err
	})
	return revision, err
}

// decode reads one of the cluster's own values. An absent one is the zero value.
func decode[T any](e entry) (value T) {
	_ = json.Unmarshal(e.value, &value) // The format is checked on joining, and only nodes write these.
	return value
}

func encode(value any) []byte {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err) // Our own types hold nothing that JSON can't.
	}
	return data
}
