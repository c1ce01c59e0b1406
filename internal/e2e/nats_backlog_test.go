//go:build nats

package e2e

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// newCheckout has an order that waits to be paid, on an outside NATS server.
func newCheckout(t *testing.T, timeout time.Duration) (*server, jetstream.JetStream) {
	t.Parallel()
	url := startNATS(t, currentNATS(t), natsSettings{})
	s := newServer(t, fmt.Sprintf("sagas: [order.yaml]\nnats: {url: %q}\n", url))
	s.write("order.yaml", fmt.Appendf(nil, "workflows: {order: {steps: [{wait: {event: paid, correlation: aggregate_id}, timeout: %s}]}}", timeout))
	return s.start(), connect(t, url)
}

func TestNATSPaymentsStoredWhileTheServerIsDownBeatTheirTimeouts(t *testing.T) {
	const orders, clients, timeout = 3000, 30, 20 * time.Second
	s, js := newCheckout(t, timeout)
	began := time.Now()
	var starts sync.WaitGroup
	for first := range int64(clients) {
		starts.Go(func() {
			for n := first; n < orders; n += clients {
				if err := s.startSaga("order", loadID(n), "{}"); err != nil {
					t.Error(err)
				}
			}
		})
	}
	starts.Wait()
	lastDue := time.Now().Add(timeout)
	s.kill()
	for n := range int64(orders) {
		check(t, emit(t.Context(), js, "Order."+loadID(n), "paid", "{}"))
	}
	if time.Since(began) >= timeout {
		t.Fatal("the test's own payments came too late")
	}
	time.Sleep(time.Until(lastDue))
	s.start()
	rolledBack := 0
	for n := range int64(orders) {
		if s.settled("order", loadID(n)).Status != saga.Completed {
			rolledBack++
		}
	}
	if rolledBack > 0 {
		t.Errorf("%d paid orders were rolled back", rolledBack)
	}
	s.expectNoDeadLetters()
}

func TestNATSAPaymentBehindMalformedEventsBeatsItsTimeout(t *testing.T) {
	s, js := newCheckout(t, 2*time.Second)
	for range 50_000 {
		must(js.PublishAsync("aggregate.Order.x", []byte("{"), jetstream.WithStallWait(patience)))
	}
	<-js.PublishAsyncComplete()
	check(t, s.startSaga("order", "o", "{}"))
	check(t, emit(t.Context(), js, "Order.o", "paid", "{}"))
	s.expect("order", "o", saga.Completed)
}
