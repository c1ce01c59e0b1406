// Package results carries effect results from JetStream to their sagas. A result
// is acknowledged only once it is committed, or is in the dead letters.
package results

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	// inFlightMax is per tenant. It fills a commit several times over.
	inFlightMax = 1024
	// queuedPerSagaMax is how many of those one instance may take up.
	queuedPerSagaMax = 32
	retryDelay       = 500 * time.Millisecond
	workerIdle       = 10 * time.Second
)

// Consumers has a durable consumer for each tenant, so that one tenant's backlog
// delays no other. Several processes may share them.
type Consumers struct {
	bus   *bus.Bus
	sagas service.Service
	log   *slog.Logger

	mu        sync.Mutex
	consumers map[string]*bus.Consumer
	closed    bool

	queuesMu sync.Mutex
	// queues keeps each instance's results in order. The first is being applied.
	queues  map[saga.Locator][]*bus.Message
	ready   chan saga.Locator
	done    chan struct{}
	workers sync.WaitGroup
}

// New makes the consumers; none runs until [Consumers.Add].
func New(b *bus.Bus, sagas service.Service, log *slog.Logger) *Consumers {
	return &Consumers{
		bus: b, sagas: sagas, log: log, consumers: map[string]*bus.Consumer{},
		queues: map[saga.Locator][]*bus.Message{}, ready: make(chan saga.Locator), done: make(chan struct{}),
	}
}

// Name is the durable consumer of a tenant's results.
func Name(tenant string) string { return wire.ConsumerName("results", tenant) }

// Add starts to read the results of each tenant that is not yet read.
func (c *Consumers) Add(tenants ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, tenant := range tenants {
		if c.consumers[tenant] == nil && !c.closed {
			c.consumers[tenant] = c.bus.Consume(bus.ConsumerOptions{
				Stream:      wire.StreamEvents,
				Config:      jetstream.ConsumerConfig{Durable: Name(tenant), FilterSubjects: []string{wire.Prefix(tenant) + string(wire.KindResult) + ".*.*"}},
				InFlightMax: inFlightMax,
				Handle:      c.enqueue,
			})
		}
	}
}

// Err says why a consumer is not attached; nil if all are.
func (c *Consumers) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, consumer := range c.consumers {
		if err := consumer.Err(); err != nil {
			return err
		}
	}
	return nil
}

// Close applies the results that were delivered, and stops.
func (c *Consumers) Close() {
	c.mu.Lock()
	already := c.closed
	c.closed = true
	c.mu.Unlock()
	if already {
		return
	}
	for _, consumer := range c.consumers {
		consumer.Stop()
	}
	close(c.done)
	c.workers.Wait()
	for _, consumer := range c.consumers {
		consumer.Close()
	}
}

func (c *Consumers) enqueue(message *bus.Message) {
	on, _ := wire.ParseSubject(message.Subject)
	at, located := saga.LocateCommand(on.ID)
	if !located { // It has no order to keep. In one queue, each would take a commit of its own.
		at = saga.Locator(message.Sequence)
	}
	c.queuesMu.Lock()
	c.queues[at] = append(c.queues[at], message)
	queued := len(c.queues[at])
	c.queuesMu.Unlock()
	if queued > queuedPerSagaMax {
		message.Park()
	}
	if queued > 1 {
		return
	}
	select {
	case c.ready <- at:
	default:
		c.workers.Go(func() { c.work(at) })
	}
}

// work lingers for further instances, because a new goroutine would have to grow
// its stack through the rules and the sandbox all over again.
func (c *Consumers) work(at saga.Locator) {
	idle := time.NewTicker(workerIdle)
	defer idle.Stop()
	for {
		c.drain(at)
		select {
		case at = <-c.ready:
		case <-idle.C:
			return
		case <-c.done:
			return
		}
	}
}

func (c *Consumers) drain(at saga.Locator) {
	c.queuesMu.Lock()
	defer c.queuesMu.Unlock()
	for len(c.queues[at]) > 0 {
		message := c.queues[at][0]
		c.queuesMu.Unlock()
		c.settle(message)
		c.queuesMu.Lock()
		c.queues[at] = slices.Delete(c.queues[at], 0, 1)
	}
	delete(c.queues, at)
}

func (c *Consumers) settle(message *bus.Message) {
	err := c.apply(context.Background(), message)
	if err == nil {
		fault.Point("before ack result")
		message.Ack()
		return
	}
	if service.CodeOf(err) == "" {
		c.log.Error("a result could not be applied and will be tried again", "subject", message.Subject, "error", err)
	}
	message.Nak(retryDelay)
}

func (c *Consumers) apply(ctx context.Context, message *bus.Message) error {
	on, err := wire.ParseSubject(message.Subject)
	letter := service.DeadLetter{Tenant: on.Tenant, Subject: message.Subject}
	bury := func() error {
		letter.Key = fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%d %s %s", message.Stored.UnixNano(), message.Subject, message.Data)))
		return c.sagas.Bury(ctx, letter)
	}
	var result *wire.Result
	if err == nil {
		result, err = wire.DecodeResult(on, message.Data)
	}
	if err == nil && result.EffectName == wire.DeadLetterEffect {
		var unreadable wire.DeadLetter
		if unreadable, err = result.DeadLetter(); err == nil {
			letter.Subject, letter.Reason, letter.Message = unreadable.Subject, unreadable.Reason, string(unreadable.Body)
			return bury()
		}
	}
	if err != nil {
		letter.Reason, letter.Message = err.Error(), string(message.Data)
		return bury()
	}
	request := engine.ResultRequest(result, saga.At(message.Stored))
	if _, err = c.sagas.Submit(ctx, request); !service.Permanent(err) {
		return err
	}
	letter.Reason, letter.Request = err.Error(), &request
	return bury()
}
