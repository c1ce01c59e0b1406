package executor

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	// lanesMax bounds what a saga can cost by inventing names that match a
	// pattern. Beyond it an effect waits until an idle lane is closed.
	lanesMax = 4096
	// duplicateDelay is how long a second delivery of a running command stays away.
	duplicateDelay = time.Second
	settlePoll     = 10 * time.Millisecond
)

type laneKey struct{ tenant, effect string }

func (k laneKey) consumer() string { return wire.EffectConsumer(k.tenant, k.effect) }

// lane is one tenant's effect: it has a durable consumer of its own, so that
// its backlog holds up no other.
type lane struct {
	laneKey
	consumer *bus.Consumer
	route    atomic.Pointer[route]
	slots    chan struct{} // Bounds attempts where the route does not.
	open     context.Context
	close    context.CancelFunc
	used     atomic.Bool // Since the last tidying.
	failing  atomic.Bool // Its last attempt counted against the breaker.
}

// openLane starts to take an effect's commands, if it has a handler here.
func (e *Executor) openLane(key laneKey) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.lanes[key] != nil || e.intake.Err() != nil {
		return
	}
	r := e.table.find(key.tenant, key.effect)
	if r == nil || len(e.lanes) >= lanesMax {
		return
	}
	l := &lane{laneKey: key, slots: make(chan struct{}, ConcurrencyDefault)}
	l.open, l.close = context.WithCancel(e.life)
	l.route.Store(r)
	l.used.Store(true)
	l.consumer = e.bus.Consume(bus.ConsumerOptions{
		Stream: wire.StreamCommands, InFlightMax: r.window(), LingerAck: true,
		Config: jetstream.ConsumerConfig{
			Durable: key.consumer(), AckWait: e.options.AckWait,
			FilterSubject: wire.Subject{Tenant: key.tenant, Kind: wire.KindEffect, Name: key.effect}.AnyID(),
		},
		Handle: func(m *bus.Message) {
			l.used.Store(true)
			if e.claim(m.Subject) {
				e.dispatch(&job{Executor: e, lane: l, message: m})
			} else {
				m.Nak(duplicateDelay)
			}
		},
	})
	if e.lanes[key] = l; len(e.lanes) == lanesMax {
		e.bus.Log.Warn("this process serves as many effects as it can; further ones wait", "effects", lanesMax)
	}
}

// closeLane lets the lane's attempts finish in the background. The caller holds the lock.
func (e *Executor) closeLane(l *lane) {
	delete(e.lanes, l.laneKey)
	e.leaving.Go(func() {
		l.consumer.Stop() // First, or what the lane gives back would come straight back to it.
		l.close()
		for l.consumer.Held() > 0 {
			time.Sleep(settlePoll)
		}
		l.consumer.Close()
	})
}
