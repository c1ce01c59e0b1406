package bus

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// troubleLasting is how long tries must keep failing before they count as a stall.
	troubleLasting = time.Second
	// troubleForgotten outlasts a try that times out. After it, nothing is being tried any more.
	troubleForgotten = 3 * requestWait
)

// Trouble tells an operation that keeps failing from one that failed in passing.
type Trouble struct {
	failing atomic.Bool // Spares a success the lock.

	mu          sync.Mutex
	err         error
	first, last time.Time
}

// Note takes the outcome of one try.
func (t *Trouble) Note(err error) {
	if err == nil && !t.failing.Load() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.err == nil || time.Since(t.last) > troubleForgotten {
		t.first = time.Now()
	}
	t.err, t.last = err, time.Now()
	t.failing.Store(err != nil)
}

// Err gives the latest error, if tries have failed for a while with no success between.
func (t *Trouble) Err() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.last.Sub(t.first) < troubleLasting || time.Since(t.last) > troubleForgotten {
		return nil
	}
	return t.err
}
