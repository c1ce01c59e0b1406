package bus

import (
	"bytes"
	"context"
	"errors"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// ErrNoStream is a publish that no stream took. Call [Bus.Ensure] and try again.
var ErrNoStream = errors.New("no stream holds the subject")

// TooLarge reports whether a publish failed on the server's or the stream's limit on size.
func TooLarge(err error) bool {
	const exceedsStreamMaximum = 10054
	return hasCode(err, exceedsStreamMaximum) || errors.Is(err, nats.ErrMaxPayload)
}

// PublishAsync sends a message and calls done once: with nil when a stream has
// it, now or as a duplicate, else with an error after at most a few seconds.
// done must not block. The caller bounds how many publishes are outstanding.
func (b *Bus) PublishAsync(subject, msgID string, data []byte, done func(error)) {
	b.publisher.publish(subject, msgID, data, done)
}

// Publish sends a message and waits until a stream has it.
func (b *Bus) Publish(ctx context.Context, subject, msgID string, data []byte) error {
	result := make(chan error, 1)
	b.PublishAsync(subject, msgID, data, func(err error) { result <- err })
	select {
	case err := <-result:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// PublishErr says why publishes keep failing; nil if they do not.
func (b *Bus) PublishErr() error { return b.publisher.trouble.Err() }

// publisher matches acknowledgements to publishes, with one timer for them all.
type publisher struct {
	conn    *nats.Conn
	inbox   string
	close   func()
	trouble Trouble

	mu      sync.Mutex
	last    uint64
	waiting map[uint64]func(error)
}

func newPublisher(conn *nats.Conn) (*publisher, error) {
	p := &publisher{conn: conn, inbox: conn.NewInbox() + ".", waiting: map[uint64]func(error){}}
	if _, err := conn.Subscribe(p.inbox+"*", p.acknowledged); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	p.close = cancel
	go p.expire(ctx)
	return p, nil
}

func (p *publisher) publish(subject, msgID string, data []byte, done func(error)) {
	p.mu.Lock()
	p.last++
	id := p.last
	p.waiting[id] = done
	p.mu.Unlock()

	msg := nats.Msg{Subject: subject, Reply: p.inbox + strconv.FormatUint(id, 36), Data: data}
	if msgID != "" {
		msg.Header = nats.Header{jetstream.MsgIDHeader: {msgID}}
	}
	if err := p.conn.PublishMsg(&msg); err != nil {
		p.finish(id, err)
	}
}

func (p *publisher) finish(id uint64, err error) {
	p.mu.Lock()
	done := p.waiting[id]
	delete(p.waiting, id)
	p.mu.Unlock()
	if done == nil {
		return
	}
	if !TooLarge(err) {
		p.trouble.Note(err)
	}
	done(err)
}

func (p *publisher) acknowledged(msg *nats.Msg) {
	id, err := strconv.ParseUint(msg.Subject[len(p.inbox):], 36, 64)
	switch {
	case err != nil:
	case bytes.HasPrefix(msg.Data, []byte(`{"stream":`)) && !bytes.Contains(msg.Data, []byte(`"error":`)):
		p.finish(id, nil)
	case len(msg.Data) == 0 && msg.Header.Get("Status") == "503":
		p.finish(id, ErrNoStream)
	default:
		// Any other answer is not a stream's, which may still come.
		if refusal, ok := errors.AsType[*jetstream.APIError](apiError(msg.Data)); ok {
			p.finish(id, refusal)
		}
	}
}

// expire fails each publish that has waited through a whole tick.
func (p *publisher) expire(ctx context.Context) {
	ticker := time.NewTicker(requestWait / 2)
	defer ticker.Stop()
	for old := uint64(0); ; {
		select {
		case <-ticker.C:
			old = p.failUpTo(old, nats.ErrTimeout)
		case <-ctx.Done():
			p.failUpTo(^uint64(0), nats.ErrConnectionClosed)
			return
		}
	}
}

func (p *publisher) failUpTo(limit uint64, err error) (last uint64) {
	var late []uint64
	p.mu.Lock()
	for id := range p.waiting {
		if id <= limit {
			late = append(late, id)
		}
	}
	last = p.last
	p.mu.Unlock()
	for _, id := range late {
		p.finish(id, err)
	}
	return last
}
