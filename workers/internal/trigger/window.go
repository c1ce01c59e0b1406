package trigger

import (
	"container/list"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
)

const (
	// heldMax and heldBytesMax bound the messages that one feed has taken and not settled.
	heldMax      = 4096
	heldBytesMax = 64 << 20
	// submitsMax is how many of them may wait for a commit at once: enough to fill one.
	submitsMax = 256
)

// window applies a feed's messages, in order for each instance and concurrently
// across instances, and knows up to where all are settled.
type window struct {
	feed         *feed
	size         int      // In messages: heldMax, or as many as the server leaves unacknowledged.
	saved        position // Only the session's watcher, then the session's end, use it.
	submits      chan struct{}
	freed        chan struct{}
	lanesRunning sync.WaitGroup
	refused      atomic.Bool // A job was turned down, for a quota or for room, since blocked last looked.

	mu    sync.Mutex
	last  position  // Of the latest message taken.
	held  list.List // Of *held, in the stream's order.
	bytes int
	lanes map[string][]job // By instance id. The first job of each is running.
	// The feed has no unread message up to readSequence, nor any stored before readUntil.
	readSequence uint64
	readUntil    time.Time
}

type held struct {
	*message
	delivery jetstream.Msg
	// before is the checkpoint while this is the oldest message held.
	before  position
	taken   time.Time
	element *list.Element
	open    int // Its jobs that are not done.
}

type job struct {
	task
	*held
}

func newWindow(f *feed, at position, consumer *jetstream.ConsumerInfo) *window {
	return &window{
		feed: f, saved: at, last: at, readSequence: consumer.Delivered.Stream, size: bus.Within(heldMax, consumer.Config.MaxAckPending),
		lanes: map[string][]job{}, submits: make(chan struct{}, submitsMax), freed: make(chan struct{}, 1),
	}
}

func (w *window) progress() (sequence uint64, until time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.readSequence, w.readUntil
}

// noneBefore notes that no message after a sequence was stored before a time.
func (w *window) noneBefore(after uint64, until time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.readSequence == after {
		w.readUntil = until
	}
}

// holdsEarlier reports whether the instance has an unsettled message that was stored before a time.
func (w *window) holdsEarlier(id string, before time.Time) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	lane := w.lanes[id]
	return len(lane) > 0 && lane[0].stored.Before(before)
}

// floor is the low-water mark: every message up to it is committed.
func (w *window) floor() position {
	w.mu.Lock()
	defer w.mu.Unlock()
	if oldest := w.held.Front(); oldest != nil {
		return oldest.Value.(*held).before
	}
	return w.last
}

// floorAfter is what the floor will be once the job is committed.
func (w *window) floorAfter(j job) position {
	w.mu.Lock()
	defer w.mu.Unlock()
	oldest := w.held.Front()
	if oldest == j.element && j.open == 1 {
		if oldest = oldest.Next(); oldest == nil {
			return w.last
		}
	}
	return oldest.Value.(*held).before
}

func (w *window) skipTo(at position) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if at.created != w.last.created || at.sequence > w.last.sequence {
		w.last, w.readSequence = at, max(w.readSequence, at.sequence)
	}
}

func (w *window) fills(share int) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.held.Len()*share >= w.size || w.bytes >= heldBytesMax/share
}

func (w *window) full() bool    { return w.fills(1) }
func (w *window) crowded() bool { return w.fills(2) }

// blocked reports whether the window is full and a job of it waits, and gives its oldest message.
func (w *window) blocked() (oldest uint64, blocked bool) {
	if !w.full() || !w.refused.Swap(false) {
		return 0, false
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.held.Len() == 0 {
		return 0, false
	}
	return w.held.Front().Value.(*held).sequence, true
}

func (w *window) awaitRoom(ctx context.Context) error {
	for w.full() {
		select {
		case <-w.freed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (w *window) add(ctx context.Context, m *message, delivery jetstream.Msg, at position, tasks []task) {
	w.mu.Lock()
	defer w.mu.Unlock()
	before := w.last
	w.readSequence, w.readUntil = m.sequence, m.stored
	if w.last = at; len(tasks) == 0 {
		w.feed.Bus.Answer(delivery.Reply(), nil) // The checkpoint, not the acknowledgement, says what is read again.
		return
	}
	h := &held{message: m, delivery: delivery, before: before, taken: time.Now(), open: len(tasks)}
	h.element, w.bytes = w.held.PushBack(h), w.bytes+len(m.data)
	for _, t := range tasks {
		if t.refusal != nil { // Dead letters have no order to keep. In a lane, each would take a commit of its own.
			w.lanesRunning.Go(func() { w.runAlone(ctx, job{t, h}) })
			continue
		}
		id := t.request.Ref.ID
		if w.lanes[id] = append(w.lanes[id], job{t, h}); len(w.lanes[id]) == 1 {
			w.lanesRunning.Go(func() { w.runLane(ctx, id, job{t, h}) })
		}
	}
}

func (w *window) runLane(ctx context.Context, id string, j job) {
	for more := true; more && w.settle(ctx, j); {
		j, more = w.next(id)
	}
}

func (w *window) runAlone(ctx context.Context, j job) {
	if w.settle(ctx, j) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.done(j.held)
	}
}

// done ends one job of a message. The caller holds the lock.
func (w *window) done(h *held) {
	if h.open--; h.open > 0 {
		return
	}
	w.held.Remove(h.element)
	w.bytes -= len(h.data)
	fault.Point("before ack event")
	w.feed.Bus.Answer(h.delivery.Reply(), nil)
	select {
	case w.freed <- struct{}{}:
	default:
	}
}

// next ends the lane's first job.
func (w *window) next(id string) (job, bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	lane := w.lanes[id]
	w.done(lane[0].held)
	if len(lane) == 1 {
		delete(w.lanes, id)
		return job{}, false
	}
	lane[0] = job{}
	w.lanes[id] = lane[1:]
	return lane[1], true
}
