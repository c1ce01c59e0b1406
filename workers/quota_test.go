package workers

import (
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// It runs alone: under the race detector its large messages would starve other tests' leases.
func TestEventsOvertakeStartsThatWaitForAQuota(t *testing.T) {
	const waiting = 70 // Of a size at which they are more than a window.
	outside := bustest.Broker(t)
	b := must(bus.Connect(outside.Client()))
	defer b.Close()
	// Such a stream would show it if the second reader took messages from the first.
	must(b.JS.CreateStream(t.Context(), jetstream.StreamConfig{
		Name: wire.StreamAggregates, Subjects: []string{"aggregate.>"}, Retention: jetstream.InterestPolicy, Storage: jetstream.MemoryStorage,
	}))
	site := orderSite(t, "quotas: {live_sagas: 1}\nnats: {url: \""+outside.URL()+"\"}\n")
	s := site.serve()
	publish(b, "Placed", "running")
	s.await(order("running"), saga.Executing)
	padding := strings.Repeat(" ", 1000<<10)
	for i := range waiting {
		must(b.JS.Publish(t.Context(), "aggregate.Order.x", append(event("placed", "Placed", fmt.Sprint(i)), padding...)))
	}
	for i := range waiting {
		publish(b, "Paid", fmt.Sprint(i))
	}
	publish(b, "Paid", "running")
	s.await(order("running"), saga.Completed)

	site.manifest("sagas: [order.yaml]\n" + effectsYAML)
	must(s.Reload(t.Context()))
	bustest.Eventually(t, "all is read", func() bool { return s.checkpoint("order") == 2*waiting+2 })
	for i := range waiting + 1 {
		ref := order(fmt.Sprint(i))
		if i == waiting {
			ref = order("running")
		}
		s.await(ref, saga.Completed)
		if history := must(s.sagas.service.History(t.Context(), ref, 0, service.PageMax)).Items; len(history) != 3 || history[0].Input.Name != "Placed" {
			t.Errorf("%s has %d transitions, the first for %q", ref.ID, len(history), history[0].Input.Name)
		}
	}
	s.letters("", 0)
	s.stop()
}
