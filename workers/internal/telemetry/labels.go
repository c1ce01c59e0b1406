package telemetry

import "sync"

const (
	// LabelSetsMax bounds the tenants, sagas, effects or consumers that one metric
	// tells apart. All beyond it count under [Other].
	LabelSetsMax = 500
	// Other is no tenant's name.
	Other = "(other)"
)

// pair is a tenant and something of its own.
type pair struct{ tenant, name string }

// bounded keeps a value for each of the first pairs that it is asked for, and one for all others.
type bounded[T any] struct {
	create func(pair) T
	mu     sync.RWMutex
	values map[pair]T
}

func newBounded[T any](create func(pair) T) *bounded[T] {
	return &bounded[T]{create: create, values: map[pair]T{}}
}

func (b *bounded[T]) get(key pair) T {
	b.mu.RLock()
	value, ok := b.values[key]
	b.mu.RUnlock()
	if ok {
		return value
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if _, ok := b.values[key]; !ok && len(b.values) >= LabelSetsMax {
		key = pair{Other, Other}
	}
	if value, ok = b.values[key]; !ok {
		value = b.create(key)
		b.values[key] = value
	}
	return value
}
