package trigger

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Replay moves a saga's checkpoints back. Events stored before remembered are left
// out unless asked for, since nothing shows any more whether they were applied.
func (t *Triggers) Replay(ctx context.Context, r service.Replay, remembered time.Time) (done service.Replayed, err error) {
	switch {
	case !r.Confirm:
		return done, service.Errorf(service.Invalid, "a replay starts sagas for every event that they have not yet had; confirm it if that is meant")
	case r.FromSequence != 0 && (r.Stream == "" || !r.Since.IsZero()):
		return done, service.Errorf(service.Invalid, "a sequence belongs to one stream; name the stream, and give no time beside it")
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.running || !t.Bus.Connected() {
		return done, service.Errorf(service.Unavailable, "the triggers are not reading now; try again when the server is ready")
	}
	defer t.show()
	for _, kind := range kinds {
		key := feedKey{r.Tenant, r.Saga, kind}
		f := t.feeds[key]
		if f == nil || r.Stream != "" && r.Stream != kind.Stream() {
			continue
		}
		f.stop()
		stream, err := t.rewind(ctx, key, r, remembered)
		t.feeds[key] = t.startFeed(key, *f.routes.Load())
		if err != nil {
			return done, err
		}
		f.log.Warn("replaying a stream", "from", stream.FromSequence)
		done.Streams = append(done.Streams, stream)
	}
	if len(done.Streams) == 0 {
		return done, service.Errorf(service.NotFound, "the saga %.200q has no trigger on such a stream; check the saga, the stream and the tenant", r.Saga)
	}
	return done, nil
}

func (t *Triggers) rewind(ctx context.Context, key feedKey, r service.Replay, remembered time.Time) (service.ReplayedStream, error) {
	done := service.ReplayedStream{Stream: key.kind.Stream()}
	stream, err := t.stream(ctx, key)
	if err != nil {
		return done, err
	}
	info := stream.CachedInfo()
	done.FromSequence = max(r.FromSequence, info.State.FirstSeq, 1)
	var since time.Time
	notBefore := func(limit time.Time) (moved bool) {
		if err != nil || limit.IsZero() {
			return false
		}
		var first uint64
		if first, err = firstSince(ctx, stream, limit); first > done.FromSequence {
			done.FromSequence, since, moved = first, limit, true
		}
		return moved
	}
	if notBefore(r.Since); !r.IncludeExpired && notBefore(remembered) {
		done.Note = fmt.Sprintf("events from before %s are left out: retention may have removed their ids, so they could repeat effects", remembered.UTC().Format(time.RFC3339))
	}
	if err != nil {
		return done, err
	}
	// Never forward: what has not been read yet must still be.
	current, err := t.saved(ctx, key)
	if err != nil {
		return done, err
	}
	if valid, err := holds(ctx, stream, current); err != nil {
		return done, err
	} else if !valid {
		return done, service.Errorf(service.Unavailable, "the trigger is still finding its place in %s; try again in a few seconds", done.Stream)
	}
	if current.sequence < done.FromSequence {
		done.FromSequence = current.sequence + 1
		return done, nil
	}
	at := position{done.FromSequence - 1, info.Created.UnixNano(), max(since.UnixNano(), 0)}
	if since.IsZero() {
		at.time = info.State.FirstTime.UnixNano()
	}
	if at.sequence > 0 {
		previous, err := stream.GetMsg(ctx, at.sequence)
		if err == nil {
			at.time = previous.Time.UnixNano()
		} else if !errors.Is(err, jetstream.ErrMsgNotFound) {
			return done, err
		}
	}
	return done, t.Sagas.SaveCheckpoint(ctx, key.checkpoint(at))
}

// firstSince asks the server for the first sequence at or after a time.
func firstSince(ctx context.Context, stream jetstream.Stream, since time.Time) (uint64, error) {
	probe, err := stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartTimePolicy, OptStartTime: &since, AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true,
	})
	if err != nil {
		return 0, err
	}
	return probe.CachedInfo().Delivered.Stream + 1, stream.DeleteConsumer(ctx, probe.CachedInfo().Name)
}
