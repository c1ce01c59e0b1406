package trigger

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
)

const (
	// prefetch full messages fit the client library's buffer of 64 MiB.
	prefetch = 48
	// ackWait is so long that nothing comes twice: a lost message shows as a gap,
	// and the consumer is then made again from the checkpoint.
	ackWait = 7 * 24 * time.Hour
	// standInSuffix can't end another consumer's name, as "+" would be encoded there.
	standInSuffix = "+"

	pullWait        = 10 * time.Second
	saveInterval    = 500 * time.Millisecond
	inspectInterval = 3 * time.Second
	saveWait        = 5 * time.Second
	reopenWaitMin   = 25 * time.Millisecond
	reopenWaitMax   = 2 * time.Second
)

var (
	errStarting = errors.New("it is starting")
	errRestart  = errors.New("the connection, the consumer or a message was lost")
)

// feed reads one stream for one tenant's saga.
type feed struct {
	*Triggers
	key      feedKey
	log      *slog.Logger
	subjects []string
	routes   atomic.Pointer[[]route]
	trouble  atomic.Pointer[error]
	starved  bus.Trouble             // Whether messages wait that it has room for and does not get.
	probes   bus.Trouble             // Whether the stream says what is unread.
	session  atomic.Pointer[session] // Nil unless it is reading.
	stop     func()
}

func (t *Triggers) startFeed(key feedKey, routes []route) *feed {
	f := &feed{Triggers: t, key: key, subjects: filters(key, routes), log: t.Log.With("tenant", key.tenant, "saga", key.saga, "stream", key.kind.Stream())}
	f.routes.Store(&routes)
	f.trouble.Store(&errStarting)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { f.run(ctx) })
	f.stop = func() { cancel(); running.Wait() }
	return f
}

func (f *feed) run(ctx context.Context) {
	var reported string
	for wait := reopenWaitMin; ; wait = min(2*wait, reopenWaitMax) {
		began := time.Now()
		err := f.read(ctx)
		f.trouble.Store(&err)
		if time.Since(began) > inspectInterval {
			wait, reported = reopenWaitMin, ""
		}
		if wait == reopenWaitMax && err.Error() != reported && ctx.Err() == nil {
			reported = err.Error()
			f.log.Warn("a trigger can't read its stream; still trying", "error", err)
		}
		if !sleep.For(ctx, wait) {
			return
		}
	}
}

// session is the life of one consumer. Each begins at the checkpoint, since a
// surviving consumer would hand out unacknowledged messages after later ones.
type session struct {
	*feed
	stream     jetstream.Stream
	consumer   jetstream.Consumer
	created    int64 // The stream's.
	born       time.Time
	interest   bool // The stream keeps only what a consumer waits for.
	reconnects uint64
	window     *window
	received   atomic.Uint64
	scouted    map[string]bool

	overtaken atomic.Pointer[passProgress] // Of the latest pass.
	probing   sync.Mutex
	nextProbe time.Time
}

// read always ends with an error.
func (f *feed) read(ctx context.Context) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	s, err := f.open(ctx)
	if err != nil {
		return err
	}
	messages, err := s.consumer.Messages(jetstream.PullMaxMessages(batchOf(s.consumer)), jetstream.PullExpiry(pullWait),
		jetstream.WithMessagesErrOnMissingHeartbeat(false)) // A full window hears no heartbeat; inspect finds real trouble.
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, messages.Stop)()
	defer messages.Stop()
	f.trouble.Store(nil)
	f.session.Store(s)
	var watching sync.WaitGroup
	watching.Go(func() { cancel(s.watch(ctx)) })
	if !f.key.scouts() {
		watching.Go(func() { s.overtake(ctx) })
	}
	cancel(s.take(ctx, messages))
	f.session.Store(nil)
	watching.Wait()
	s.window.lanesRunning.Wait()
	last, done := context.WithTimeout(context.WithoutCancel(ctx), saveWait)
	defer done()
	return errors.Join(context.Cause(ctx), s.save(last, s.window.floor()))
}

func (f *feed) open(ctx context.Context) (*session, error) {
	s := &session{feed: f, reconnects: f.Bus.Conn.Stats().Reconnects, scouted: map[string]bool{}}
	if err := f.place(ctx, f.key, func() (position, error) { return f.origin(ctx, f.key) }); err != nil {
		return nil, err
	}
	if !f.Bus.Connected() {
		return nil, nats.ErrDisconnected
	}
	at, err := f.saved(ctx, f.key)
	if err == nil {
		s.stream, err = f.stream(ctx, f.key)
	}
	if err != nil {
		return nil, err
	}
	info := s.stream.CachedInfo()
	s.interest = info.Config.Retention == jetstream.InterestPolicy
	config := jetstream.ConsumerConfig{
		Durable: f.key.consumer(), FilterSubjects: f.subjects, HeadersOnly: f.key.scouts(),
		AckPolicy: jetstream.AckExplicitPolicy, AckWait: ackWait, MaxAckPending: 2 * heldMax,
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: at.sequence + 1,
		Metadata: map[string]string{bus.OwnerKey: bus.Owner},
	}
	switch valid, err := holds(ctx, s.stream, at); {
	case err != nil:
		return nil, err
	case !valid:
		since := time.Unix(0, at.time).Add(-clockSkew)
		config.DeliverPolicy, config.OptStartSeq, config.OptStartTime = jetstream.DeliverByStartTimePolicy, 0, &since
		if at.created != byTime {
			f.log.Warn("the stream was made again or restored; reading on by time", "since", since)
		}
		at = position{created: byTime, time: at.time}
	case at.sequence+1 < info.State.FirstSeq:
		f.log.Warn("the stream dropped messages before this trigger read them; raise its limits", "from", at.sequence+1, "to", info.State.FirstSeq-1)
	}
	if s.consumer, err = f.replaceConsumer(ctx, s.stream, config); err != nil {
		return nil, fmt.Errorf("make the consumer %s: %w", config.Durable, err)
	}
	s.created, s.born, s.window = info.Created.UnixNano(), s.consumer.CachedInfo().Created, newWindow(f, at, s.consumer.CachedInfo())
	// The stream may have been replaced since it was looked at.
	if info, err = s.stream.Info(ctx); err == nil && info.Created.UnixNano() != s.created {
		err = errRestart
	}
	return s, err
}

func batchOf(consumer jetstream.Consumer) int {
	return bus.Within(prefetch, consumer.CachedInfo().Config.MaxRequestBatch)
}

func (f *feed) replaceConsumer(ctx context.Context, stream jetstream.Stream, config jetstream.ConsumerConfig) (consumer jetstream.Consumer, err error) {
	switch stream.CachedInfo().Config.Retention {
	case jetstream.WorkQueuePolicy:
		return nil, errors.New("the stream is a work queue, from which a trigger would take others' events; give it limits or interest retention")
	case jetstream.InterestPolicy:
		// Such a stream drops what no consumer waits for, so another stands in meanwhile.
		standIn := config
		standIn.Durable += standInSuffix
		if _, err := f.Bus.CreateConsumer(ctx, stream, standIn); err != nil && !errors.Is(err, jetstream.ErrConsumerExists) {
			return nil, err
		}
		defer func() {
			if err == nil {
				err = stream.DeleteConsumer(ctx, standIn.Durable)
			}
		}()
	}
	if err := stream.DeleteConsumer(ctx, config.Durable); err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
		return nil, err
	}
	return f.Bus.CreateConsumer(ctx, stream, config)
}

func (s *session) reconnected() bool { return s.Bus.Conn.Stats().Reconnects != s.reconnects }

func (s *session) take(ctx context.Context, messages jetstream.MessagesContext) error {
	for {
		if err := s.window.awaitRoom(ctx); err != nil {
			return err
		}
		delivery, err := messages.Next()
		if err != nil {
			return err
		}
		about, err := delivery.Metadata()
		switch {
		case err != nil:
			return err
		case ctx.Err() != nil: // The filters may have changed: what follows must not move the checkpoint.
			return ctx.Err()
		case about.Sequence.Consumer != s.received.Load()+1 || about.NumDelivered > 1 || s.reconnected():
			return errRestart
		}
		m := newMessage(delivery, about)
		var tasks []task
		if s.key.scouts() {
			tasks, err = s.scout(ctx, m)
		} else {
			tasks = m.tasks(s.key, *s.routes.Load())
		}
		if err != nil {
			return err
		}
		s.window.add(ctx, m, delivery, position{about.Sequence.Stream, s.created, about.Timestamp.UnixNano()}, tasks)
		s.received.Add(1)
	}
}

func (s *session) save(ctx context.Context, at position) error {
	if at == s.window.saved {
		return nil
	}
	err := s.Sagas.SaveCheckpoint(ctx, s.key.checkpoint(at))
	if err == nil {
		s.window.saved = at
	}
	return err
}

// watch saves the checkpoint, and returns when the session is in doubt.
func (s *session) watch(ctx context.Context) error {
	var last sighting
	for inspected := time.Now(); sleep.For(ctx, saveInterval); {
		if s.reconnected() {
			return errRestart
		}
		if time.Since(inspected) >= inspectInterval {
			var err error
			if last, err = s.inspect(ctx, last); err != nil {
				return err
			}
			inspected = time.Now()
		}
		_ = s.save(ctx, s.window.floor()) // A full store only makes a restart read more again.
	}
	return ctx.Err()
}

// sighting is what one inspection saw.
type sighting struct {
	end                 position
	delivered, received uint64
}

// inspect checks the consumer, and moves the checkpoint of an idle feed past other
// subjects' messages. It goes only as far as the previous inspection saw, because
// a consumer learns of a message a moment after its stream.
func (s *session) inspect(ctx context.Context, last sighting) (sighting, error) {
	stream, err := s.stream.Info(ctx)
	if err != nil {
		return last, err
	}
	consumer, err := s.consumer.Info(ctx)
	if err != nil {
		return last, err
	}
	now := sighting{endOf(stream), consumer.Delivered.Consumer, s.received.Load()}
	stalled := now.received == last.received && last.delivered > last.received && !s.window.full()
	if stalled || !consumer.Created.Equal(s.born) || now.end.created != s.created || now.end.sequence < last.end.sequence || s.reconnected() {
		return now, errRestart
	}
	if consumer.NumPending > 0 && now.received == last.received && !s.window.full() {
		s.starved.Note(bus.ErrPullUnanswered)
	} else {
		s.starved.Note(nil)
	}
	if consumer.NumPending == 0 && now.delivered <= now.received && last.end.created != 0 && ctx.Err() == nil {
		s.window.skipTo(last.end)
	}
	return now, nil
}
