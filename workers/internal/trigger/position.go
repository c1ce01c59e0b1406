package trigger

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const (
	// clockSkew is how much further back a search by time begins. Event ids drop the repeats.
	clockSkew = time.Minute
	// byTime, as a checkpoint's StreamCreated, means that only its time is known.
	byTime = -1
)

// position is a checkpoint without its owner.
type position struct {
	sequence      uint64
	created, time int64
}

func (k feedKey) checkpoint(at position) service.Checkpoint {
	return service.Checkpoint{Tenant: k.tenant, Saga: k.saga, Stream: k.kind.Stream(), Sequence: at.sequence, StreamCreated: at.created, MessageTime: at.time}
}

// saved reads a feed's checkpoint; zero if it has none.
func (t *Triggers) saved(ctx context.Context, key feedKey) (position, error) {
	c, err := t.Sagas.Checkpoint(ctx, key.tenant, key.saga, key.kind.Stream())
	return position{c.Sequence, c.StreamCreated, c.MessageTime}, err
}

func endOf(info *jetstream.StreamInfo) position {
	at := position{info.State.LastSeq, info.Created.UnixNano(), info.State.LastTime.UnixNano()}
	if info.State.LastTime.Unix() <= 0 {
		at.time = at.created
	}
	return at
}

// place gives a feed that has no checkpoint its first.
func (t *Triggers) place(ctx context.Context, key feedKey, origin func() (position, error)) error {
	t.placing.Lock()
	defer t.placing.Unlock()
	at, err := t.saved(ctx, key)
	if err != nil || at != (position{}) {
		return err
	}
	if at, err = origin(); err != nil {
		return err
	}
	if err := t.Shelf.Put(ctx, key.shelfKey(), []byte{1}); err != nil {
		return err
	}
	return t.Sagas.SaveCheckpoint(ctx, key.checkpoint(at))
}

// origin is where a new feed starts: at the stream's end, or for a tenant of a
// shared saga where the lookout for new tenants has got to.
func (t *Triggers) origin(ctx context.Context, key feedKey) (position, error) {
	if at, err := t.saved(ctx, feedKey{service.AllTenants, key.saga, key.kind}); err != nil || at != (position{}) && key.tenant != "" {
		return at, err
	}
	now := position{created: byTime, time: time.Now().UnixNano()}
	if !t.Bus.Connected() {
		return now, nil
	}
	stream, err := t.stream(ctx, key)
	if err != nil {
		return now, nil //nolint:nilerr // The time will do, and the feed reports the trouble.
	}
	return endOf(stream.CachedInfo()), nil
}

func (t *Triggers) stream(ctx context.Context, key feedKey) (jetstream.Stream, error) {
	stream, err := t.Bus.JS.Stream(ctx, key.kind.Stream())
	if !errors.Is(err, jetstream.ErrStreamNotFound) {
		return stream, err
	}
	if err := t.Bus.Ensure(ctx); err != nil {
		return nil, err
	}
	return t.Bus.JS.Stream(ctx, key.kind.Stream())
}

// holds reports whether a checkpoint's sequence still means what it meant. It
// does not once the stream was made again, restored or lost its tail.
func holds(ctx context.Context, stream jetstream.Stream, at position) (bool, error) {
	info := stream.CachedInfo()
	if at.created != info.Created.UnixNano() || at.sequence > info.State.LastSeq {
		return false, nil
	}
	if at.sequence == 0 {
		return true, nil
	}
	last, err := stream.GetMsg(ctx, at.sequence)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return true, nil
	}
	return err == nil && last.Time.UnixNano() == at.time, err
}
