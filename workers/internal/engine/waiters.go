package engine

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// waitersMax bounds the callers waiting for outcomes; each holds a connection.
// Past it, a caller gets the instance as it stands, as if its wait had run out.
const waitersMax = 50_000

// waiters are the callers who wait for instances to settle.
type waiters struct {
	mu       sync.Mutex
	byRef    map[abi.Ref][]chan *saga.Instance
	count    int
	released chan struct{}
	release  func()
}

func (w *waiters) init() {
	w.byRef, w.released = map[abi.Ref][]chan *saga.Instance{}, make(chan struct{})
	w.release = sync.OnceFunc(func() { close(w.released) })
}

// ReleaseWaiters ends every wait, now and from now on, as a stop must.
func (e *Engine) ReleaseWaiters() { e.waiters.release() }

func settled(in *saga.Instance) bool { return in.Status.Ended() || in.Status.NeedsOperator() }

// add returns nil if there is no room. Whoever gets a channel must call [Engine.await].
func (w *waiters) add(ref abi.Ref) chan *saga.Instance {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.count >= waitersMax {
		return nil
	}
	done := make(chan *saga.Instance, 1)
	w.byRef[ref] = append(w.byRef[ref], done)
	w.count++
	return done
}

func (w *waiters) remove(ref abi.Ref, done chan *saga.Instance) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if i := slices.Index(w.byRef[ref], done); i >= 0 {
		w.count--
		if w.byRef[ref] = slices.Delete(w.byRef[ref], i, i+1); len(w.byRef[ref]) == 0 {
			delete(w.byRef, ref)
		}
	}
}

func (w *waiters) notify(in *saga.Instance) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, done := range w.byRef[in.Ref] {
		done <- in
		w.count--
	}
	delete(w.byRef, in.Ref)
}

// await gives the instance once it settles, or as it stands when the wait ends.
func (e *Engine) await(ctx context.Context, last *saga.Instance, done chan *saga.Instance, wait time.Duration) *saga.Instance {
	timer := time.NewTimer(min(wait, service.WaitMax))
	defer timer.Stop()
	select {
	case in := <-done:
		return in
	case <-timer.C:
	case <-ctx.Done():
	case <-e.waiters.released:
	}
	e.waiters.remove(last.Ref, done)
	// The request itself was committed, so a failed read must not look like a refusal.
	if r, _, err := e.store.Find(last.Ref, ""); err == nil && r.Number != 0 {
		return r.Instance
	}
	return last
}
