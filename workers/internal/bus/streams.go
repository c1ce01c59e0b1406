package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/internal/routing"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	// EventsMessagesDefault bounds the broker's memory, since each result has a
	// subject of its own in an index there.
	EventsMessagesDefault = 250_000
	// EventsAgeDefault lets a reader of facts be away for a weekend.
	EventsAgeDefault = 72 * time.Hour
	// DuplicateWindow is short because each id in it costs memory. It only has
	// to cover a repeated publish: consumers dedupe by id themselves.
	DuplicateWindow = 10 * time.Second

	aggregateDuplicateWindow = 2 * time.Minute // JetStream's default, which publishers expect.

	// OwnerKey is the metadata key that marks the streams and consumers that Wasaga made.
	OwnerKey = "wasaga.owner"
	// Owner is its value.
	Owner = "wasaga"
)

// StreamOptions configure the streams that Wasaga makes.
type StreamOptions struct {
	// Replicas defaults to 1.
	Replicas int
	// CommandBytes bounds WORKFLOW_COMMANDS, which then refuses more; zero means no bound.
	CommandBytes int64
	// Events bounds WORKFLOW_EVENTS; zero fields take the defaults above.
	Events Limits
	// Aggregates bounds AGGREGATE_EVENTS; zero fields mean no bound.
	Aggregates Limits
}

// Limits say when a stream drops its oldest messages.
type Limits struct {
	MaxAge      time.Duration
	MaxMessages int64
	MaxBytes    int64
}

func (o StreamOptions) configs() []jetstream.StreamConfig {
	config := func(limits Limits, window time.Duration, kinds ...wire.Kind) jetstream.StreamConfig {
		c := jetstream.StreamConfig{
			Name: kinds[0].Stream(), Storage: jetstream.FileStorage, Replicas: max(o.Replicas, 1),
			MaxAge: limits.MaxAge, MaxMsgs: cmp.Or(limits.MaxMessages, -1), MaxBytes: cmp.Or(limits.MaxBytes, -1),
			Duplicates: min(window, cmp.Or(limits.MaxAge, window)), Metadata: map[string]string{OwnerKey: Owner},
		}
		for _, kind := range kinds {
			c.Subjects = append(c.Subjects, kind.Filters()...)
		}
		return c
	}
	commands := config(Limits{MaxBytes: o.CommandBytes}, DuplicateWindow, wire.KindEffect, wire.KindWorkflow)
	commands.Retention = jetstream.WorkQueuePolicy
	if o.CommandBytes > 0 {
		commands.Discard = jetstream.DiscardNew // A command that is dropped may be running.
	}
	o.Events.MaxAge = cmp.Or(o.Events.MaxAge, EventsAgeDefault)
	o.Events.MaxMessages = cmp.Or(o.Events.MaxMessages, EventsMessagesDefault)
	return []jetstream.StreamConfig{
		commands,
		config(o.Events, DuplicateWindow, wire.KindResult, wire.KindFact),
		config(o.Aggregates, aggregateDuplicateWindow, wire.KindAggregate),
	}
}

// Ensure makes the streams that are missing, and brings the limits of those
// that Wasaga made up to date. It never changes anyone else's.
func (b *Bus) Ensure(ctx context.Context) error {
	b.ensuring.Lock()
	defer b.ensuring.Unlock()
	if err := b.checkVersion(); err != nil {
		return err
	}
	subjects := map[string][]string{}
	for _, wanted := range cmp.Or(b.streams, &StreamOptions{}).configs() {
		actual, err := b.ensure(ctx, wanted)
		if err = ExplainStream(err, &wanted); Unsuitable(err) {
			return fmt.Errorf("set up the stream %s: %w", wanted.Name, err)
		} else if err != nil {
			return fmt.Errorf("set up the stream %s: %w; check that the server runs JetStream, has room, and has no other stream on %s",
				wanted.Name, err, strings.Join(wanted.Subjects, ", "))
		}
		subjects[wanted.Name] = actual.Subjects
	}
	b.subjects.Store(&subjects)
	return nil
}

func (b *Bus) ensure(ctx context.Context, wanted jetstream.StreamConfig) (jetstream.StreamConfig, error) {
	stream, err := b.JS.Stream(ctx, wanted.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = withinWindow(ctx, wanted, b.JS.CreateStream)
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) { // Another process was quicker.
			stream, err = b.JS.Stream(ctx, wanted.Name)
		}
	}
	if err != nil {
		return wanted, err
	}
	c := stream.CachedInfo().Config
	if b.streams == nil || c.Metadata[OwnerKey] != Owner {
		return c, nil
	}
	replicas := cmp.Or(b.streams.Replicas, c.Replicas)
	if c.MaxAge != wanted.MaxAge || c.MaxMsgs != wanted.MaxMsgs || c.MaxBytes != wanted.MaxBytes || c.Replicas != replicas {
		c.MaxAge, c.MaxMsgs, c.MaxBytes, c.Duplicates, c.Replicas = wanted.MaxAge, wanted.MaxMsgs, wanted.MaxBytes, wanted.Duplicates, replicas
		if wanted.Discard == jetstream.DiscardNew {
			c.Discard = wanted.Discard
		}
		_, err = withinWindow(ctx, c, b.JS.UpdateStream)
	}
	return c, err
}

// Carries reports whether the stream, as Ensure last saw it, can hold a subject
// that matches the filter. Someone else's stream may lack a tenant's subjects.
func (b *Bus) Carries(stream, filter string) bool {
	known := b.subjects.Load()
	if known == nil || len((*known)[stream]) == 0 { // A mirror has no subjects of its own.
		return true
	}
	return slices.ContainsFunc((*known)[stream], func(subject string) bool { return routing.Overlap(subject, filter) })
}

// CheckTenant reports why the streams can't carry a tenant's commands and results.
func (b *Bus) CheckTenant(tenant string) error {
	for _, kind := range []wire.Kind{wire.KindEffect, wire.KindResult} {
		if filter := wire.Prefix(tenant) + string(kind) + ".*.*"; !b.Carries(kind.Stream(), filter) {
			return fmt.Errorf("the stream %s has no subjects for the tenant %q; add %s to it, or use a tenant that it carries", kind.Stream(), tenant, filter)
		}
	}
	return nil
}
