package trigger

import (
	"context"
	"hash/maphash"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
)

const (
	overtakeInterval = 500 * time.Millisecond
	// overtakeRest is how many times its own length follows a pass, since each reads the whole backlog.
	overtakeRest = 3
	// overtakerIdle is when the server removes the consumer of a pass that a crash cut short.
	overtakerIdle = time.Minute
	// skipBits leaves out by mistake one instance in eight when a million wait.
	skipBits = 1 << 23
)

// overtake keeps running instances fed while the window is full of messages that
// wait for a quota or for room: their events and timers may be all that can free it.
func (s *session) overtake(ctx context.Context) {
	for wait := overtakeInterval; sleep.For(ctx, wait); {
		began, rested := time.Now(), false
		if from, blocked := s.window.blocked(); blocked {
			var err error
			if rested, err = s.pass(ctx, from); err != nil && ctx.Err() == nil {
				s.log.Warn("could not read past the events that wait for a quota; trying again", "error", err)
			}
		}
		if wait = restAfter(began); rested {
			wait = 0
		}
	}
}

func restAfter(began time.Time) time.Duration {
	return max(overtakeInterval, overtakeRest*time.Since(began))
}

// pass reads from the oldest unsettled message to the stream's end, and moves no
// checkpoint. Like the window, it gives an instance its events in order and with
// no gap, so whichever of the two is second finds a repeat. It spends its rest
// following the stream, or every timer would have to wait for the next pass.
func (s *session) pass(ctx context.Context, from uint64) (rested bool, err error) {
	began := time.Now()
	stream, err := s.feed.stream(ctx, s.key)
	if err != nil {
		return false, err
	}
	consumer, err := s.Bus.CreateConsumer(ctx, stream, jetstream.ConsumerConfig{
		FilterSubjects: s.subjects, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: from,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: overtakerIdle,
	})
	if err != nil {
		return false, err
	}
	defer func() { _ = stream.DeleteConsumer(ctx, consumer.CachedInfo().Name) }() // Else it goes when idle.
	if info, err := stream.Info(ctx); err != nil || info.Created.UnixNano() != s.created {
		return false, err // The session ends too.
	}
	backlog := consumer.CachedInfo().NumPending
	r := passReader{session: s, consumer: consumer, routes: *s.routes.Load(), progress: newPassProgress(), sequence: from - 1, pending: backlog}
	s.overtaken.Store(r.progress)
	goesOn := true
	for goesOn && r.pending > 0 && r.read < backlog {
		goesOn, err = r.readBatch(ctx)
	}
	for end := time.Now().Add(restAfter(began)); goesOn && time.Now().Before(end); {
		if r.pending > 0 {
			goesOn, err = r.readBatch(ctx)
		} else {
			goesOn, err = r.awaitMore(ctx)
		}
	}
	return goesOn, err
}

// passReader is the place of one pass in the stream. Its methods report whether the pass can go on.
type passReader struct {
	*session
	consumer jetstream.Consumer
	routes   []route
	progress *passProgress
	// sequence is that of the last message read. The others count messages.
	sequence, read, pending uint64
}

func (r *passReader) inDoubt(ctx context.Context) bool {
	return ctx.Err() != nil || r.reconnected() || !slices.Equal(r.routes, *r.session.routes.Load())
}

func (r *passReader) readBatch(ctx context.Context) (bool, error) {
	// FetchNoWait would cut the batch off after a second, too soon for large messages.
	batch, err := r.consumer.Fetch(int(min(r.pending, uint64(batchOf(r.consumer)))), jetstream.FetchContext(ctx))
	if err != nil {
		return false, err
	}
	before := r.read
	for delivery := range batch.Messages() {
		about, err := delivery.Metadata()
		if r.read++; err != nil || about.Sequence.Consumer != r.read || r.inDoubt(ctx) {
			return false, err // There may be a gap.
		}
		r.sequence, r.pending = about.Sequence.Stream, about.NumPending
		r.progress.reach(about.Timestamp)
		for _, t := range newMessage(delivery, about).tasks(r.key, r.routes) {
			if t.refusal != nil {
				continue
			}
			t.request.Stored = saga.At(about.Timestamp)
			if id := t.request.Ref.ID; r.progress.skipped.has(id) || !r.advance(ctx, t.request) {
				r.progress.skip(id, r.sequence)
			}
		}
	}
	if r.read == before {
		return false, batch.Error()
	}
	return true, nil
}

func (r *passReader) awaitMore(ctx context.Context) (bool, error) {
	until, found, err := r.firstUnread(ctx, r.sequence)
	if err != nil || r.inDoubt(ctx) {
		return false, err
	}
	if r.progress.reach(until); found {
		r.pending = 1 // That message tells how many follow.
		return true, nil
	}
	return sleep.For(ctx, probeRest), nil
}

// advance reports whether the instance had started and took the event. All else is left to the window.
func (s *session) advance(ctx context.Context, request service.Request) bool {
	_, err := s.Sagas.Get(ctx, request.Ref, 0)
	if err == nil {
		_, err = s.Sagas.Submit(ctx, request)
	}
	return err == nil
}

// skipSet holds, in fixed memory, the instances that have missed an event in a
// pass. One that it holds by mistake waits for the next pass, which has another seed.
type skipSet struct {
	seed maphash.Seed
	bits [skipBits / 8]byte
}

func (s *skipSet) hash(id string) uint64 { return maphash.String(s.seed, id) }

func (s *skipSet) locate(id string) (at *byte, mask byte) {
	bit := s.hash(id) % skipBits
	return &s.bits[bit/8], 1 << (bit % 8)
}

func (s *skipSet) add(id string) {
	at, mask := s.locate(id)
	*at |= mask
}

func (s *skipSet) has(id string) bool {
	at, mask := s.locate(id)
	return *at&mask != 0
}
