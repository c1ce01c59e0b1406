package bus_test

import (
	"errors"
	"log/slog"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func streamConfig(t *testing.T, b *bus.Bus, name string) jetstream.StreamConfig {
	t.Helper()
	stream, err := b.JS.Stream(t.Context(), name)
	must(t, err)
	return stream.CachedInfo().Config
}

func consume(t *testing.T, b *bus.Bus, inFlight int, ackWait time.Duration) <-chan *bus.Message {
	messages := make(chan *bus.Message, 1000)
	t.Cleanup(b.Consume(bus.ConsumerOptions{
		Stream: wire.StreamEvents, InFlightMax: inFlight, Handle: func(m *bus.Message) { messages <- m },
		Config: jetstream.ConsumerConfig{Durable: wire.ConsumerName("test", "a.b"), FilterSubjects: wire.KindResult.Filters(), AckWait: ackWait},
	}).Close)
	return messages
}

func publish(t *testing.T, b *bus.Bus, text string) {
	t.Helper()
	bustest.Eventually(t, "the stream takes "+text, func() bool {
		return b.Publish(t.Context(), "tenant.t.effect_result.e."+text, text, []byte(text)) == nil
	})
}

// expect skips redeliveries of earlier messages.
func expect(t *testing.T, messages <-chan *bus.Message, text string) {
	t.Helper()
	for {
		m := bustest.Receive(t, messages)
		if m.Ack(); string(m.Data) == text {
			return
		}
	}
}

func TestOnlyOurStreamsAreReconfigured(t *testing.T) {
	t.Parallel()
	server := bustest.Broker(t)
	first := bustest.Connect(t, server.Client())
	must(t, first.JS.DeleteStream(t.Context(), wire.StreamAggregates))
	_, err := first.JS.CreateStream(t.Context(), jetstream.StreamConfig{Name: wire.StreamAggregates, Subjects: []string{"tenant.*.aggregate.*.*"}, MaxMsgs: 7})
	must(t, err)
	theirs := streamConfig(t, first, wire.StreamAggregates)

	options := server.Client()
	options.Streams = &bus.StreamOptions{Events: bus.Limits{MaxAge: time.Second}, Aggregates: bus.Limits{MaxMessages: 1}}
	second := bustest.Connect(t, options)
	must(t, first.Ensure(t.Context())) // With no options, it must not bring the defaults back.
	if got := streamConfig(t, first, wire.StreamAggregates); !reflect.DeepEqual(got, theirs) {
		t.Errorf("their stream became %+v", got)
	}
	if got := streamConfig(t, first, wire.StreamEvents).MaxAge; got != time.Second {
		t.Errorf("our stream keeps messages for %s", got)
	}
	if second.Carries(wire.StreamAggregates, "aggregate.*.*") || !second.Carries(wire.StreamAggregates, "tenant.acme.aggregate.>") {
		t.Error("Carries misjudges a stream with tenants' subjects only")
	}
}

func TestStreamWithTenantSubjectsOnly(t *testing.T) {
	t.Parallel()
	b := bustest.Connect(t, bustest.Broker(t).Client())
	must(t, b.JS.DeleteStream(t.Context(), wire.StreamEvents))
	_, err := b.JS.CreateStream(t.Context(), jetstream.StreamConfig{Name: wire.StreamEvents, Subjects: []string{"tenant.*.effect_result.*.*"}})
	must(t, err)
	must(t, b.Ensure(t.Context()))
	publish(t, b, "one")
	expect(t, consume(t, b, 1, 0), "one")
	if b.CheckTenant("t") != nil || b.CheckTenant("") == nil {
		t.Error("CheckTenant misjudges the stream")
	}
	if err := b.Publish(t.Context(), "effect_result.e.1", "", nil); !errors.Is(err, bus.ErrNoStream) {
		t.Errorf("a publish outside the stream gave %v", err)
	}
}

func TestPublishReportsARefusalAndLastFindsMessages(t *testing.T) {
	t.Parallel()
	b := bustest.Connect(t, bustest.Broker(t).Client())
	_, err := b.JS.CreateStream(t.Context(), jetstream.StreamConfig{Name: "FULL", Subjects: []string{"full.*"}, MaxMsgs: 1, Discard: jetstream.DiscardNew})
	must(t, err)
	must(t, b.Publish(t.Context(), "full.a", "a", []byte("first")))
	must(t, b.Publish(t.Context(), "full.a", "a", []byte("duplicate")))
	if err := b.Publish(t.Context(), "full.b", "b", nil); err == nil || !strings.Contains(err.Error(), "maximum messages") {
		t.Errorf("a full stream gave %v", err)
	}
	if data, err := b.Last(t.Context(), "FULL", "full.a"); err != nil || string(data) != "first" {
		t.Errorf("Last = %q, %v", data, err)
	}
	if data, err := b.Last(t.Context(), "FULL", "full.b"); err != nil || data != nil {
		t.Errorf("Last of nothing = %q, %v", data, err)
	}
}

func TestConsumerBoundsAndHoldsMessages(t *testing.T) {
	t.Parallel()
	b := bustest.Connect(t, bustest.Broker(t).Client())
	for i := range 10 {
		publish(t, b, strconv.Itoa(i))
	}
	const ackWait = 2 * time.Second
	messages := consume(t, b, 2, ackWait)
	first, second := bustest.Receive(t, messages), bustest.Receive(t, messages)
	if second.Sequence != 2 || second.Deliveries != 1 || second.Pending != 8 || time.Since(second.Stored).Abs() > time.Hour {
		t.Errorf("the second message is %+v", second)
	}
	time.Sleep(ackWait * 3 / 2)
	if len(messages) > 0 {
		t.Fatal("a third message came while two were in flight")
	}
	first.Park()
	for want := uint64(3); want <= 10; want++ {
		m := bustest.Receive(t, messages)
		if m.Ack(); m.Sequence != want {
			t.Fatalf("got message %d, want %d: a held one came again", m.Sequence, want)
		}
	}
	second.Nak(0)
	if m := bustest.Receive(t, messages); m.Sequence != 2 || m.Deliveries != 2 {
		t.Errorf("after a Nak came %+v", m)
	}
}

func TestConsumerBoundsLargeMessagesBySize(t *testing.T) {
	t.Parallel()
	b := bustest.Connect(t, bustest.Broker(t).Client())
	const count = 70
	for range count {
		must(t, b.Publish(t.Context(), "effect_result.e.1", "", make([]byte, 1_000_000)))
	}
	messages := consume(t, b, 256, 0)
	bustest.Eventually(t, "the window is full", func() bool { return len(messages) > 32 })
	if time.Sleep(300 * time.Millisecond); len(messages) > 50 {
		t.Errorf("%d MB are in flight", len(messages))
	}
	for range count {
		bustest.Receive(t, messages).Ack()
	}
}

func TestConsumerOutlivesItsConsumerStreamAndServer(t *testing.T) {
	t.Parallel()
	quiet := slog.New(slog.DiscardHandler)
	server, err := broker.Start(broker.Options{Dir: t.TempDir(), Listen: "127.0.0.1:0", Log: quiet})
	must(t, err)
	t.Cleanup(server.Close)
	url := server.URL()
	b := bustest.Connect(t, bus.Options{URL: url, Log: quiet})
	messages := consume(t, b, 4, 0)
	publish(t, b, "start")
	expect(t, messages, "start")

	must(t, b.JS.DeleteConsumer(t.Context(), wire.StreamEvents, wire.ConsumerName("test", "a.b")))
	publish(t, b, "consumer")
	expect(t, messages, "consumer")

	must(t, b.JS.DeleteStream(t.Context(), wire.StreamEvents))
	publish(t, b, "stream")
	expect(t, messages, "stream")

	server.Close()
	empty, err := broker.Start(broker.Options{Dir: t.TempDir(), Listen: strings.TrimPrefix(url, "nats://"), Log: quiet})
	must(t, err)
	t.Cleanup(empty.Close)
	publish(t, b, "server")
	expect(t, messages, "server")
}

func TestCredentialsStayOutOfErrors(t *testing.T) {
	for urls, want := range map[string]string{
		"nats://u:secret@a:1,tls://secret@b:2,c:3": "nats://a:1,tls://b:2,c:3",
		"nats://u:sec,r@et@a:1":                    "nats://a:1",
		"secret@a":                                 "a",
	} {
		if got := bus.Redact(urls); got != want {
			t.Errorf("Redact(%q) = %q, want %q", urls, got, want)
		}
	}
	if _, err := bus.Connect(bus.Options{URL: "nats://u:secret%zz@127.0.0.1:0"}); err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("Connect gave %v", err)
	}
}
