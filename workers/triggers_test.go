package workers

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const orderFlow = `workflows:
  order:
    trigger: {type: Placed, correlation: payload.order}
    steps:
      - {name: reserve, command: stock.reserve, read_only: true}
      - wait: Paid
`

func orderSite(t testing.TB, more string) *site {
	return newSite(t, "sagas: [order.yaml]\n"+effectsYAML+more, "order.yaml", orderFlow)
}

func order(id string) abi.Ref { return abi.Ref{Name: "order", ID: id} }

func event(id, kind, order string) []byte {
	return fmt.Appendf(nil, `{"event_id":%q,"event_type":%q,"payload":{"order":%q}}`, id, kind, order)
}

func publish(b *bus.Bus, kind, order string) {
	must(b.JS.Publish(context.Background(), "aggregate.Order."+order, event(kind+order, kind, order)))
}

func (s *server) checkpoint(name string) uint64 {
	return must(s.sagas.service.Checkpoint(context.Background(), "", name, wire.StreamAggregates)).Sequence
}

func TestTriggersStartAndAdvance(t *testing.T) {
	t.Parallel()
	site := orderSite(t, "")
	s, ctx := site.serve(), t.Context()
	for _, m := range []*nats.Msg{
		{Subject: "aggregate.Order.1", Data: event("e1", "Placed", "plain")},
		{Subject: "aggregate.Order.1", Data: event("e1", "Placed", "plain")},
		{Subject: "aggregate.Order.1", Data: event("e2", "Paid", "plain")},
		{Subject: "aggregate.Order.2", Data: []byte(`{"event_type":"Placed","payload":{"order":90071992547409931}}`)},
		{Subject: "aggregate.Order.3", Data: []byte(`{"event_id":"lone","event_type":"Placed","payload":{}}`)},
		{Subject: "aggregate.Order.4", Data: []byte(`{"order":"cloud"}`), Header: nats.Header{"ce-specversion": {"1.0"}, "ce-id": {"1"}, "ce-source": {"a"}, "ce-type": {"Placed"}}},
		{Subject: "aggregate.Order.4", Data: []byte(`{"specversion":"1.0","id":"1","source":"b","type":"Paid","data":{"order":"cloud"}}`)},
		{Subject: "tenant.un%2Enamed.aggregate.Order.1", Data: event("e1", "Placed", "plain")},
		{Subject: "aggregate.Order.5", Data: []byte(`{"event_id":`)},
		{Subject: "aggregate.Order.5", Data: []byte(`{"event_id":"x","event_type":"Paid","payload":{}}`)},
		{Subject: "aggregate.Order.5", Data: []byte(`{"tenant_id":"acme","event_id":"y","event_type":"Placed","payload":{"order":"foreign"}}`)},
		{Subject: "aggregate.Order.5", Data: event("z", "Unheard", "unheard")},
	} {
		must(s.bus.JS.PublishMsg(ctx, m))
	}
	s.await(order("plain"), saga.Completed)
	s.await(order("cloud"), saga.Completed)
	s.await(order("90071992547409931"), saga.Executing)
	s.await(order("lone"), saga.Executing)
	s.await(abi.Ref{Tenant: "un.named", Name: "order", ID: "plain"}, saga.Executing)
	if reasons := fmt.Sprint(s.letters("", 3)); !strings.Contains(reasons, "can't be correlated") || !strings.Contains(reasons, "acme") {
		t.Errorf("the dead letters are %s", reasons)
	}
	bustest.Eventually(t, "every effect has run", func() bool { return len(site.called()) == 5 })
	bustest.Eventually(t, "the checkpoint is at the end", func() bool { return s.checkpoint("order") == 12 })

	_, err := s.Replay(ctx, service.Replay{Saga: "order"})
	wantCode(t, err, service.Invalid, "confirm")
	if done := must(s.Replay(ctx, service.Replay{Saga: "order", Stream: wire.StreamAggregates, Confirm: true})); done.Streams[0].FromSequence != 1 {
		t.Errorf("got %+v", done)
	}
	bustest.Eventually(t, "the replay is over", func() bool { return s.checkpoint("order") == 12 })
	if history := must(s.sagas.service.History(ctx, order("plain"), 0, 0)).Items; len(site.called()) != 5 || len(history) != 3 || s.exists(order("foreign")) {
		t.Errorf("after the replay: %v, and the history %v", site.called(), history)
	}
	if letters := must(s.sagas.service.DeadLetters(ctx, "", 0, 0)).Items; len(letters) != 3 {
		t.Fatalf("the replay turned 3 dead letters into %d", len(letters))
	}
	must(s.bus.JS.Publish(ctx, "aggregate.Order.5", []byte(`{"event_id":`))) // The same text is another message.
	s.letters("", 4)
}

func TestPublishersTraceIDIsPassedOn(t *testing.T) {
	t.Parallel()
	s := newSite(t, "sagas: [flows.yaml]\n", "flows.yaml", `workflows:
  parent: {trigger: Placed, steps: [{name: child, saga: child, read_only: true}]}
  child: {steps: [{name: work, command: work, read_only: true}]}
`).serve()
	sent := make(chan *nats.Msg, 16)
	must(s.bus.Conn.ChanSubscribe("effect.>", sent))
	must(s.bus.Conn.ChanSubscribe("workflow_event.>", sent))
	must(s.bus.JS.Publish(t.Context(), "aggregate.Order.1", []byte(`{"event_id":"e","event_type":"Placed","metadata":{"trace_id":"Trace-7"}}`)))
	for range 3 { // Two changes of status, and the child's command.
		if m := bustest.Receive(t, sent); !strings.Contains(string(m.Data), `"trace_id":"Trace-7"`) {
			t.Errorf("%s got %s", m.Subject, m.Data)
		}
	}
}

func TestNewTriggerStartsAtTheEndAndReplayBackfills(t *testing.T) {
	t.Parallel()
	site := newSite(t, effectsYAML+"retention: {dedupe: 2s}\n")
	s := site.serve()
	publish(s.bus, "Placed", "history")
	s.deploy(service.Deploy{Name: "order", Source: []byte(orderFlow)})
	publish(s.bus, "Placed", "first")
	if s.await(order("first"), saga.Executing); s.exists(order("history")) {
		t.Fatal("a new trigger read the stream's past")
	}
	// A longer retention brings no id back.
	time.Sleep(2 * time.Second)
	site.manifest(effectsYAML)
	must(s.Reload(t.Context()))
	replay := service.Replay{Saga: "order", Stream: wire.StreamAggregates, Confirm: true}
	if done := must(s.Replay(t.Context(), replay)).Streams[0]; done.FromSequence != 3 || done.Note == "" {
		t.Fatalf("got %+v", done)
	}
	replay.IncludeExpired = true
	must(s.Replay(t.Context(), replay))
	s.await(order("history"), saga.Executing)
}

func TestOldVersionKeepsItsTriggers(t *testing.T) {
	t.Parallel()
	s := orderSite(t, "").serve()
	publish(s.bus, "Placed", "old")
	s.await(order("old"), saga.Executing)
	s.deploy(service.Deploy{Name: "order", Force: true, Source: []byte("workflows: {order: {steps: [{wait: Other}]}}")})
	publish(s.bus, "Placed", "new")
	publish(s.bus, "Paid", "old")
	s.await(order("old"), saga.Completed)
	if counts := must(s.sagas.service.Counts(t.Context())).Items; len(counts) != 1 {
		t.Errorf("a dropped trigger stored something: %v", counts)
	}
}

func TestStatusFactsMustBeAskedFor(t *testing.T) {
	t.Parallel()
	site := newSite(t, "sagas: [flows.yaml]\n", "flows.yaml", `workflows:
  source: {steps: [{publish: Said}]}
  any: {trigger: {subject: workflow_event.source.*}, steps: [{wait: never}]}
  status: {trigger: {type: SagaStatusChanged, subject: workflow_event.source.*}, steps: [{publish: Seen}]}
`)
	s := site.serve()
	s.begin(abi.Ref{Name: "source", ID: "a"}, "1")
	s.await(abi.Ref{Name: "status", ID: "a"}, saga.Completed)
	s.begin(abi.Ref{Name: "source", ID: "b"}, "1")
	s.await(abi.Ref{Name: "any", ID: "b"}, saga.Executing)
	s.await(abi.Ref{Name: "any", ID: "a"}, saga.Executing)
	if history := must(s.sagas.service.History(t.Context(), abi.Ref{Name: "any", ID: "a"}, 0, 0)).Items; len(history) != 1 || history[0].Input.Name != "Said" {
		t.Errorf("got %+v", history)
	}
}

func TestOrderHoldsAcrossRestarts(t *testing.T) {
	t.Parallel()
	const instances, events = 8, 150
	outside := bustest.Broker(t)
	b := bustest.Connect(t, outside.Client())
	site := newSite(t, "sagas: [count.yaml]\nnats: {url: \""+outside.URL()+"\"}\n",
		"count.yaml", "workflows: {order: {trigger: {type: Tick, correlation: payload.order}, steps: [{wait: never}]}}")
	site.serve().stop()
	for n := range events {
		for i := range instances {
			must(b.JS.PublishAsync("aggregate.Order.x", event(fmt.Sprint(n), "Tick", fmt.Sprint(i))))
		}
	}
	bustest.Receive(t, b.JS.PublishAsyncComplete())
	for range 4 { // Each stop leaves messages delivered and not acknowledged.
		site.serve().stop()
	}
	s := site.serve()
	bustest.Eventually(t, "all is read", func() bool { return s.checkpoint("order") == instances*events })
	for i := range instances {
		history := must(s.sagas.service.History(t.Context(), order(fmt.Sprint(i)), 0, service.PageMax)).Items
		for n, entry := range history {
			if entry.Input.EventID != fmt.Sprint(n) || len(history) != events {
				t.Fatalf("instance %d had the event %s as number %d of %d", i, entry.Input.EventID, n, len(history))
			}
		}
	}
}

func TestRewoundStreamLosesNoNewEvent(t *testing.T) {
	t.Parallel()
	address, live, older := freeAddress(t), t.TempDir(), t.TempDir()
	var outside *broker.Broker
	var b *bus.Bus
	open := func(dir string) {
		outside = must(broker.Start(broker.Options{Dir: dir, Listen: address, Log: slog.New(slog.DiscardHandler)}))
		t.Cleanup(outside.Close)
		b = bustest.Connect(t, outside.Client())
	}
	open(live)
	site := orderSite(t, "nats: {url: \"nats://"+address+"\"}\n")
	s := site.serve()
	place := func(prefix string, count int) {
		for i := range count {
			publish(b, "Placed", fmt.Sprint(prefix, i))
		}
	}
	await := func(prefix string, count int) {
		for i := range count {
			s.await(order(fmt.Sprint(prefix, i)), saga.Executing)
		}
	}
	place("a", 2)
	await("a", 2)
	b.Close()
	outside.Close()
	check(t, os.CopyFS(older, os.DirFS(live)))
	open(live)
	place("b", 3)
	await("b", 3)
	s.stop()
	b.Close()
	outside.Close()

	open(older) // The same stream, whose sequences 3 to 5 are used again.
	place("c", 5)
	s = site.serve()
	await("c", 5)

	check(t, b.JS.DeleteStream(t.Context(), wire.StreamAggregates))
	check(t, b.Ensure(t.Context()))
	place("d", 2)
	await("d", 2)
	s.stop()
}

func TestForeignStreamIsUsedAsItIs(t *testing.T) {
	t.Parallel()
	outside := bustest.Broker(t)
	b := must(bus.Connect(outside.Client()))
	defer b.Close()
	stream := must(b.JS.CreateStream(t.Context(), jetstream.StreamConfig{
		Name: wire.StreamAggregates, Subjects: []string{"tenant.*.aggregate.>"}, Retention: jetstream.InterestPolicy,
	}))
	before := stream.CachedInfo().Config
	site := orderSite(t, "tenants: {acme: {}}\nnats: {url: \""+outside.URL()+"\"}\n")
	site.serve().stop()
	for _, tenant := range []string{"acme", "new"} {
		must(b.JS.Publish(t.Context(), "tenant."+tenant+".aggregate.Order.a.dotted.id", event("e", "Placed", "a")))
	}
	s := site.serve()
	for _, tenant := range []string{"acme", "new"} {
		s.await(abi.Ref{Tenant: tenant, Name: "order", ID: "a"}, saga.Executing)
	}
	bustest.Eventually(t, "it is ready", func() bool { return s.Ready().OK })
	if after := must(stream.Info(t.Context())).Config; !reflect.DeepEqual(before, after) {
		t.Errorf("the stream became %+v", after)
	}
	s.stop()
}

func TestStuckInstanceHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	s := orderSite(t, "").serve()
	publish(s.bus, "Placed", "stuck")
	s.await(order("stuck"), saga.Executing)
	must(s.submit(order("stuck"), saga.Input{Kind: saga.InputPause}))
	// Large events fill its inbox and then the feed's window, by size.
	filler := strings.Repeat("x", 700<<10)
	for i := range 120 {
		must(s.bus.JS.Publish(t.Context(), "aggregate.Order.x", fmt.Appendf(nil, `{"event_id":"%d","event_type":"Paid","payload":{"order":"stuck","filler":%q}}`, i, filler)))
	}
	publish(s.bus, "Placed", "other")
	s.await(order("other"), saga.Executing)
	letters := must(s.sagas.service.DeadLetters(t.Context(), "", 0, 1)).Items
	if len(letters) == 0 || !strings.Contains(letters[0].Reason, "set aside") || letters[0].Request == nil {
		t.Errorf("got %d dead letters", len(letters))
	}
}

func TestQuotaMakesEventsWait(t *testing.T) {
	t.Parallel()
	s := orderSite(t, "quotas: {live_sagas: 1}\n").serve()
	publish(s.bus, "Placed", "a")
	s.await(order("a"), saga.Executing)
	publish(s.bus, "Placed", "b")
	publish(s.bus, "Paid", "b")
	publish(s.bus, "Paid", "a")
	s.await(order("b"), saga.Completed)
	s.letters("", 0)
}

func TestScheduleFiresOncePerTickAcrossRestarts(t *testing.T) {
	t.Parallel()
	site := greetSite(t, "schedules: [{saga: greet, cron: \"* * * * * *\"}]\n")
	s := site.serve()
	bustest.Eventually(t, "the first tick", func() bool { return len(site.called()) > 0 })
	s.stop()
	time.Sleep(2100 * time.Millisecond)
	s = site.serve()
	last := time.Now().UTC().Truncate(time.Second)
	s.await(greeting("greet@"+last.Format(time.RFC3339)), saga.Completed)
	first := must(time.Parse(time.RFC3339, strings.TrimPrefix(site.called()[0].id, "greet@")))
	for tick := first; tick.Before(last); tick = tick.Add(time.Second) {
		s.await(greeting("greet@"+tick.Format(time.RFC3339)), saga.Completed)
	}
	seen := map[string]bool{}
	for _, call := range site.called() {
		if seen[call.id] {
			t.Errorf("%s ran twice", call.id)
		}
		seen[call.id] = true
	}
}
