package trigger

import (
	"context"
	"hash/maphash"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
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
// wait for a quota: their events may be all that can free it.
func (s *session) overtake(ctx context.Context) {
	for wait := overtakeInterval; sleep.For(ctx, wait); {
		began := time.Now()
		if from, blocked := s.window.blocked(); blocked {
			if err := s.pass(ctx, from); err != nil && ctx.Err() == nil {
				s.log.Warn("could not read past the events that wait for a quota; trying again", "error", err)
			}
		}
		wait = max(overtakeInterval, overtakeRest*time.Since(began))
	}
}

// pass reads from the oldest unsettled message to the stream's end, and moves no
// checkpoint. Like the window, it gives an instance its events in order and with
// no gap, so whichever of the two is second finds a repeat.
func (s *session) pass(ctx context.Context, from uint64) error {
	began := fault.Now()
	stream, err := s.feed.stream(ctx, s.key)
	if err != nil {
		return err
	}
	consumer, err := s.Bus.CreateConsumer(ctx, stream, jetstream.ConsumerConfig{
		FilterSubjects: s.subjects, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: from,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: overtakerIdle,
	})
	if err != nil {
		return err
	}
	defer func() { _ = stream.DeleteConsumer(ctx, consumer.CachedInfo().Name) }() // Else it goes when idle.
	if info, err := stream.Info(ctx); err != nil || info.Created.UnixNano() != s.created {
		return err // The session ends too.
	}
	routes, progress := *s.routes.Load(), &passProgress{skipped: &skipSet{seed: maphash.MakeSeed()}}
	s.overtaken.Store(progress)
	// What arrives meanwhile is read too, up to a window's worth, as the next pass would first read the backlog again.
	pending := consumer.CachedInfo().NumPending
	for read, most := uint64(0), pending+heldMax; pending > 0 && read < most; {
		// FetchNoWait would cut the batch off after a second, too soon for large messages.
		batch, err := consumer.Fetch(int(min(pending, uint64(batchOf(consumer)))), jetstream.FetchContext(ctx))
		if err != nil {
			return err
		}
		before := read
		for delivery := range batch.Messages() {
			about, err := delivery.Metadata()
			if read++; err != nil || ctx.Err() != nil || about.Sequence.Consumer != read || s.reconnected() || !slices.Equal(routes, *s.routes.Load()) {
				return err // There may be a gap.
			}
			pending = about.NumPending
			progress.reach(about.Timestamp)
			for _, t := range newMessage(delivery, about).tasks(s.key, routes) {
				t.request.Stored = saga.At(about.Timestamp)
				if id := t.request.Ref.ID; t.refusal == nil && !progress.skipped.has(id) && !s.advance(ctx, t.request) {
					progress.skip(id)
				}
			}
		}
		if read == before {
			return batch.Error()
		}
	}
	if pending == 0 {
		progress.reach(began)
	}
	return nil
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

func (s *skipSet) locate(id string) (at *byte, mask byte) {
	bit := maphash.String(s.seed, id) % skipBits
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
