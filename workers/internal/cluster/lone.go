package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
)

const (
	// loneSubject is where a node without a cluster answers for itself.
	loneSubject = "wasaga.lone"
	// loneInterval is how soon two nodes that started unaware of each other find out.
	loneInterval = 2 * time.Second
)

// loner is a node without a cluster.
type loner struct {
	Session string    `json:"session"`
	Host    string    `json:"host"`
	PID     int       `json:"pid"`
	Since   time.Time `json:"since"`
}

func (l loner) refusal() error {
	return refusef("another node, process %d on %q, uses these NATS streams without a cluster, and two stores would split each saga's results between them; "+
		"stop it, give this one a NATS account of its own, or set \"cluster\" in both manifests", l.PID, l.Host)
}

func refuseIfLone(ctx context.Context, conn *nats.Conn) error {
	if reply := answers(ctx, conn, loneSubject); reply != nil {
		if other := decode[loner](entry{value: reply.Data}); other.Session != "" {
			return other.refusal()
		}
	}
	return nil
}

func refuseIfClustered(ctx context.Context, js jetstream.JetStream) error {
	ctx, cancel := context.WithTimeout(ctx, attemptWait)
	defer cancel()
	if _, err := js.Stream(ctx, logStream); err != nil {
		return nil //nolint:nilerr // There is none, or a later look will tell.
	}
	return refusef("these NATS streams belong to a cluster, whose sagas are in %s; set \"cluster\" in the manifest to join it, or use another NATS account", logStream)
}

// Alone makes sure that a node without a cluster has the streams to itself. It
// goes by who answers, not by a stored claim, so a restart or a restored backup
// never waits for a dead process. If a rival shows up later, as when NATS was down
// at the start, fail is called on the younger of the two.
func Alone(ctx context.Context, b *bus.Bus, fail func(error)) (stop func(), err error) {
	if b.Connected() {
		if err := errors.Join(refuseIfLone(ctx, b.Conn), refuseIfClustered(ctx, b.JS)); err != nil {
			return nil, err
		}
	}
	self := loner{Session: rand.Text(), PID: os.Getpid(), Since: time.Now().Round(0)}
	self.Host, _ = os.Hostname() // It is only a label.
	subscription, err := b.Conn.Subscribe(loneSubject, func(m *nats.Msg) {
		if m.Reply != "" {
			_ = m.Respond(encode(self)) // The next announcement makes up for a lost answer.
		} else if other := decode[loner](entry{value: m.Data}); other.Session != "" && other.Since.Before(self.Since) {
			fail(other.refusal())
		}
	})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for sleep.For(ctx, loneInterval) {
			if !b.Connected() || b.Conn.Publish(loneSubject, encode(self)) != nil {
				continue
			}
			if err := refuseIfClustered(ctx, b.JS); err != nil {
				fail(err)
			}
		}
	}()
	return func() {
		cancel()
		<-done
		_ = subscription.Unsubscribe() // It fails only once the connection is closed.
	}, nil
}
