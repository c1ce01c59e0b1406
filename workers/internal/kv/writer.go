package kv

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/erigontech/mdbx-go/mdbx"
)

const (
	// commitBytesMax stops gathering, to bound the memory and time of one commit.
	// Each waiter has one batch queued, so callers bound the queue itself.
	commitBytesMax = 16 << 20
	// laterWait is how long a write that nobody waits for may look for a commit to join.
	laterWait = 100 * time.Millisecond
)

type request struct {
	batch *Batch
	done  chan error // Nil if nobody waits.
}

// writer is the one goroutine that commits.
type writer struct {
	mu      sync.Mutex
	queue   []request
	stopped bool
	timer   *time.Timer
	armed   bool
	wake    chan struct{}
	exited  chan struct{}
}

func (w *writer) start(db *DB) {
	w.wake, w.exited = make(chan struct{}, 1), make(chan struct{})
	w.timer = time.AfterFunc(laterWait, w.signal)
	go func() {
		defer close(w.exited)
		for range w.wake {
			for {
				// Let transitions that are ready to run join this commit. It costs
				// nothing on an idle machine, and saves syncs on a busy one.
				runtime.Gosched()
				requests, more, stopped := w.take()
				db.commit(requests)
				if stopped && !more {
					return
				}
				if !more {
					break
				}
			}
		}
	}()
}

func (w *writer) signal() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

func (w *writer) take() (requests []request, more, stopped bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	n := 0
	for size := 0; n < len(w.queue) && size < commitBytesMax; n++ {
		size += w.queue[n].batch.bytes
	}
	requests = w.queue[:n]
	w.queue = append(make([]request, 0, len(w.queue)), w.queue[n:]...)
	w.timer.Stop()
	w.armed = false
	return requests, len(w.queue) > 0, w.stopped
}

func (w *writer) enqueue(r request) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stopped {
		return false
	}
	w.queue = append(w.queue, r)
	if r.done != nil {
		w.signal()
	} else if !w.armed {
		w.armed = true
		w.timer.Reset(laterWait)
	}
	return true
}

func (w *writer) stop() {
	w.mu.Lock()
	w.stopped = true
	w.mu.Unlock()
	w.signal()
	<-w.exited
}

// Commit returns once the batch is durable. After an error none of it is stored,
// unless the error is [ErrBroken] or [Options.Replicate]'s: then all of it may be.
func (db *DB) Commit(batch *Batch) error {
	done := make(chan error, 1)
	if !db.writer.enqueue(request{batch, done}) {
		return ErrClosed
	}
	return <-done
}

// Later adds the batch to a coming commit. Use it for writes that can be lost.
func (db *DB) Later(batch *Batch) { db.writer.enqueue(request{batch: batch}) }

func (db *DB) commit(requests []request) {
	if len(requests) == 0 {
		return
	}
	batches, size := make([]*Batch, len(requests)), 0
	for i, r := range requests {
		batches[i], size = r.batch, size+r.batch.bytes
	}
	began := time.Now()
	err := db.write(batches)
	if errors.Is(err, ErrFull) && len(requests) > 1 && db.options.Replicate == nil {
		// One large batch must not sink the small ones, least of all deletions.
		db.commit(requests[:len(requests)/2])
		db.commit(requests[len(requests)/2:])
		return
	}
	before := db.Err()
	if db.failure.Store(&err); errors.Is(err, ErrBroken) && !errors.Is(before, ErrBroken) {
		close(db.broken)
	}
	if err == nil && db.options.Observe != nil {
		db.options.Observe(len(batches), size, time.Since(began))
	}
	for _, r := range requests {
		if r.done != nil {
			r.done <- err
		}
	}
}

func (db *DB) write(batches []*Batch) error {
	if err := db.Err(); err != nil && (db.options.Replicate != nil || errors.Is(err, ErrBroken)) {
		return err
	}
	if db.options.Replicate != nil {
		position, err := db.options.Replicate(encodeRecord(batches))
		if err != nil {
			return err
		}
		batches = append(batches, db.positionBatch(position))
	}
	return db.update(batches)
}

func (db *DB) update(batches []*Batch) error {
	err := db.env.Update(func(txn *mdbx.Txn) error { return db.apply(txn, batches) })
	// MDBX gives up on an environment whose meta page it could not write or sync.
	if err != nil && mdbx.IsErrno(db.env.View(func(*mdbx.Txn) error { return nil }), mdbx.Panic) {
		return fmt.Errorf("%w (%w)", ErrBroken, err)
	}
	return classify(err)
}
