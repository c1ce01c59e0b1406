package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// AckWaitDefault is how soon a dead process's messages move to another. A
	// live one renews its hold on each tick.
	AckWaitDefault = 5 * time.Second
	// ticksPerAckWait lets a process stall for over half the ack wait.
	ticksPerAckWait = 5

	pullWait       = 2 * time.Second // The life of one pull; silence beyond it shows that the pull was lost.
	pullGrace      = 2 * time.Second
	attachWaitMin  = 50 * time.Millisecond
	attachWaitMax  = 2 * time.Second
	ackPendingMax  = 100_000  // Over all processes; each one bounds its own share.
	parkedMax      = 4096     // Messages that one consumer holds beyond those in flight,
	parkedBytesMax = 32 << 20 // and their size.
	// Large messages are bounded by size too: in flight, and in one pull, as the
	// server cuts off a client that falls 64 MiB behind.
	inFlightBytesMax = 32 << 20
	pullBytesMax     = 4 << 20
)

// ErrPullUnanswered is a consumer that exists and hands out nothing.
var ErrPullUnanswered = errors.New("NATS does not answer its pulls; check the connection, and the user's permissions on $JS.API.> and _INBOX.>")

// ConsumerOptions describe a durable pull consumer and what to do with its messages.
type ConsumerOptions struct {
	Stream string
	// Config needs Durable and its filters. Acks are always explicit, and filters
	// that the stream can't match are left out.
	Config jetstream.ConsumerConfig
	// InFlightMax bounds the messages that were handed over and not yet settled.
	InFlightMax int
	// Handle gets each message, one at a time. It should not block, and someone
	// must Ack or Nak each message in the end.
	Handle func(*Message)
	// LingerAck holds each ack back until the next one or the next tick. The server
	// deletes and creates a file whenever a work queue runs empty, which under
	// light load would be after every message.
	LingerAck bool
}

// Consumer pulls messages until it is stopped. It makes its durable consumer,
// and the streams, again whenever they are gone.
type Consumer struct {
	bus     *Bus
	options ConsumerOptions
	next    string        // The subject that takes pulls.
	lost    chan struct{} // Wakes the supervisor.
	cancel  context.CancelFunc
	done    chan struct{}

	mu          sync.Mutex
	inbox       *nats.Subscription // Nil unless attached.
	asked       int                // Messages pulled and yet to come.
	heard       time.Time          // The last tick before which the server spoke, or nothing was asked.
	spoke       bool
	held        map[*Message]struct{}
	lingering   *Message // Settled, but not yet acknowledged.
	parked      int
	heldBytes   int
	parkedBytes int
	stopped     bool
	created     time.Time
	reattached  time.Time     // When it last attached again, after a doubt.
	skew        time.Duration // How far the server's clock is ahead.
	err         error
	// limits are the durable consumer's, which the server may have lowered.
	limits jetstream.ConsumerConfig
	// trouble has the outcome of each pull, and each failure to attach.
	trouble Trouble
}

// Consume starts a consumer. It attaches in the background, and keeps trying.
func (b *Bus) Consume(options ConsumerOptions) *Consumer {
	config := &options.Config
	config.AckPolicy = jetstream.AckExplicitPolicy
	config.AckWait = cmp.Or(config.AckWait, AckWaitDefault)
	config.MaxAckPending = cmp.Or(config.MaxAckPending, ackPendingMax)
	config.Metadata = maps.Collect(maps.All(config.Metadata))
	config.Metadata[OwnerKey] = Owner
	options.InFlightMax = max(options.InFlightMax, 1)
	ctx, cancel := context.WithCancel(context.Background())
	c := &Consumer{
		bus: b, options: options, next: jetstream.DefaultAPIPrefix + "CONSUMER.MSG.NEXT." + options.Stream + "." + config.Durable,
		lost: make(chan struct{}, 1), cancel: cancel, done: make(chan struct{}),
		held: map[*Message]struct{}{}, err: errors.New("it is starting"),
	}
	go c.supervise(ctx)
	return c
}

// Err says why the consumer is not attached, or gets no messages; nil if all is well.
func (c *Consumer) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return cmp.Or(c.err, c.Stalled())
}

// Stalled is [Consumer.Err] without what may pass, such as the start. It is also
// nil if another consumer of a work queue takes the same messages.
func (c *Consumer) Stalled() error {
	const codeAllTaken, codeSubjectTaken = 10099, 10100
	err := c.trouble.Err()
	if err == nil || hasCode(err, codeAllTaken) || hasCode(err, codeSubjectTaken) {
		return nil
	}
	return fmt.Errorf("the consumer %s gets no messages: %w", c.options.Config.Durable, err)
}

// Held counts the messages that were handed over and not yet settled.
func (c *Consumer) Held() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.held)
}

// SetInFlightMax changes [ConsumerOptions.InFlightMax].
func (c *Consumer) SetInFlightMax(limit int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.options.InFlightMax = max(limit, 1)
	c.pull()
}

// Stop pulls no more, and returns when Handle has had the messages that were on
// their way. Held messages stay held until they are settled, or Close.
func (c *Consumer) Stop() {
	c.mu.Lock()
	inbox := c.inbox
	c.stopped, c.inbox = true, nil
	c.mu.Unlock()
	if inbox == nil {
		return
	}
	closed := inbox.StatusChanged(nats.SubscriptionClosed)
	if c.bus.Connected() && inbox.Drain() == nil {
		select {
		case <-closed:
			return
		case <-time.After(requestWait):
		}
	}
	_ = inbox.Unsubscribe() // It fails only if the subscription is gone already.
}

// Close stops the consumer and lets go of what it holds, which the server
// delivers again after the ack wait. The durable consumer stays.
func (c *Consumer) Close() {
	c.Stop()
	c.cancel()
	<-c.done
	c.mu.Lock()
	defer c.mu.Unlock()
	c.linger(nil)
}

// supervise renews the hold on messages, and attaches again after any doubt.
func (c *Consumer) supervise(ctx context.Context) {
	defer close(c.done)
	var attacher sync.WaitGroup
	defer attacher.Wait()
	attacher.Go(func() { c.keepAttached(ctx) })
	ticker := time.NewTicker(min(c.options.Config.AckWait, AckWaitDefault) / ticksPerAckWait)
	defer ticker.Stop()
	for reconnects := c.bus.Conn.Stats().Reconnects; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		before := reconnects
		if reconnects = c.bus.Conn.Stats().Reconnects; c.tick(time.Now()) || reconnects != before {
			c.doubt()
		}
	}
}

// tick sends the heartbeats and reports whether a pull went unanswered.
func (c *Consumer) tick(now time.Time) (silent bool) {
	connected := c.bus.Connected()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.linger(nil)
	for m := range c.held {
		if m.aged && !m.stale && connected {
			c.bus.Answer(m.reply, []byte("+WPI"))
		}
		m.aged = true
	}
	if c.spoke || c.asked == 0 {
		c.heard, c.spoke = now, false
	}
	silent = c.inbox != nil && now.Sub(c.heard) > pullWait+pullGrace
	if silent && connected {
		c.trouble.Note(ErrPullUnanswered)
	}
	return silent
}

func (c *Consumer) doubt() {
	select {
	case c.lost <- struct{}{}:
	default:
	}
}

func (c *Consumer) keepAttached(ctx context.Context) {
	var reported string
	for wait := attachWaitMin; ; {
		err := c.attach(ctx)
		c.mu.Lock()
		c.err = err
		c.mu.Unlock()
		if err == nil {
			select {
			case <-c.lost:
			case <-ctx.Done():
			}
			err = c.trouble.Err()
		} else if c.bus.Connected() {
			c.trouble.Note(err)
		}
		if err == nil {
			wait, reported = attachWaitMin, ""
		} else if wait = min(2*wait, attachWaitMax); wait == attachWaitMax && err.Error() != reported {
			reported = err.Error()
			c.bus.Log.Warn("can't read from a consumer; still trying", "stream", c.options.Stream, "consumer", c.options.Config.Durable, "error", err)
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
	}
}

// attach makes sure of the durable consumer, then pulls through a new inbox so
// that no pull of the old one is counted.
func (c *Consumer) attach(ctx context.Context) error {
	c.mu.Lock()
	old, stopped := c.inbox, c.stopped
	c.inbox = nil
	c.mu.Unlock()
	if old != nil {
		_ = old.Unsubscribe() // It fails only if the subscription is gone already.
	}
	if stopped {
		return nil
	}
	if !c.bus.Connected() {
		return nats.ErrDisconnected
	}
	select {
	case <-c.lost: // This attachment answers every doubt so far.
	default:
	}
	c.bus.serverKnownSince() // Notice a new server now, not at its first message.
	info, skew, err := c.create(ctx)
	if err != nil {
		// The stream may be gone, or have other subjects now.
		if err := c.bus.Ensure(ctx); err != nil {
			return err
		}
		if info, skew, err = c.create(ctx); err != nil {
			return err
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopped {
		return nil
	}
	if !info.Created.Equal(c.created) {
		c.disown()
	} else {
		c.reattached = time.Now()
	}
	if c.inbox, err = c.bus.Conn.Subscribe(c.bus.Conn.NewInbox(), c.receive); err != nil {
		return err
	}
	c.created, c.limits, c.skew, c.asked, c.heard = info.Created, info.Config, skew, 0, time.Now()
	c.pull()
	return c.inbox.SetPendingLimits(-1, -1) // The pulls bound it.
}

func (c *Consumer) create(ctx context.Context) (info jetstream.ConsumerInfo, skew time.Duration, err error) {
	config := c.options.Config
	carried := slices.DeleteFunc(slices.Clone(config.FilterSubjects), func(filter string) bool { return !c.bus.Carries(c.options.Stream, filter) })
	if len(carried) > 0 {
		config.FilterSubjects = carried
	}
	var asked time.Time
	err = c.bus.withinLimits(config, func(config jetstream.ConsumerConfig) error {
		asked = time.Now()
		return c.bus.request(ctx, "CONSUMER.CREATE."+c.options.Stream+"."+config.Durable,
			map[string]any{"stream_name": c.options.Stream, "config": config}, &info)
	})
	if err != nil {
		return info, 0, fmt.Errorf("create the consumer: %w", err)
	}
	if !info.TimeStamp.IsZero() { // A stamp between question and answer shows no skew.
		skew = min(info.TimeStamp.Sub(asked), 0) + max(time.Until(info.TimeStamp), 0)
	}
	return info, skew, nil
}
