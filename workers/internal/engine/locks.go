package engine

import (
	"context"
	"sync"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// queuedInputsMax bounds the inputs waiting for one instance, so that a hot saga
// can't take up all of its tenant's requests or result deliveries.
const queuedInputsMax = 256

// locks gives each locator a first-come, first-served lock. Instances that share
// a locator share a lock, which is harmless: nobody ever holds two.
type locks struct {
	mu   sync.Mutex
	held map[saga.Locator]*lock
}

type lock struct {
	turn  chan struct{}
	users int
}

func (l *locks) acquire(ctx context.Context, at saga.Locator) (release func(), err error) {
	l.mu.Lock()
	k := l.held[at]
	if k == nil {
		if l.held == nil {
			l.held = map[saga.Locator]*lock{}
		}
		k = &lock{turn: make(chan struct{}, 1)}
		l.held[at] = k
	}
	if k.users > queuedInputsMax {
		l.mu.Unlock()
		return nil, service.Errorf(service.Busy, "%d inputs are already waiting for this saga; send this one again shortly", queuedInputsMax)
	}
	k.users++
	l.mu.Unlock()
	leave := func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if k.users--; k.users == 0 {
			delete(l.held, at)
		}
	}
	select {
	case k.turn <- struct{}{}:
		return func() { <-k.turn; leave() }, nil
	case <-ctx.Done():
		leave()
		return nil, interrupted(ctx)
	}
}

func interrupted(ctx context.Context) error {
	return service.Errorf(service.Unavailable, "the request ended before its turn (%v); send it again", context.Cause(ctx))
}

// withRecord runs do on a stored instance, under its lock; not at all if it is gone.
func (e *Engine) withRecord(ctx context.Context, n service.Number, do func(*store.Record) error) error {
	r, err := e.store.Read(n)
	if err != nil || r == nil {
		return err
	}
	return e.withLatest(ctx, r, do)
}

// withLatest is [Engine.withRecord] for an instance that was read without its lock.
func (e *Engine) withLatest(ctx context.Context, read *store.Record, do func(*store.Record) error) error {
	release, err := e.locks.acquire(ctx, saga.Locate(read.Instance.Ref))
	if err != nil {
		return err
	}
	defer release()
	r, err := e.store.Read(read.Number)
	if err != nil || r == nil {
		return err
	}
	return do(r)
}
