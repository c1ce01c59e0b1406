package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"
)

func TestASlowEffectRunsOnceAmongTwoEffectProcesses(t *testing.T) {
	t.Parallel()
	s := newShop(t, natsListener)
	s.start("--mode", "saga")
	check(t, s.startSaga("order", "slow", orderInput(1)))
	release := s.ledger.hold(t, "charge")
	var workers []*server
	for range 2 {
		worker := newServer(t, fmt.Sprintf("nats: {url: %q}\n%s", s.addresses.Load().NATS, s.ledger.providers()))
		workers = append(workers, worker.start("--mode", "effect"))
	}
	eventually(t, "the charge is under way", func() bool { return s.ledger.saw("slow", "charge") })
	time.Sleep(7 * time.Second) // Longer than the broker waits for an ack, and than the sweep for a result.
	release()
	if s.expectOrder("slow", false); len(s.ledger.received("slow")) != 3 {
		t.Errorf("the services saw %+v", s.ledger.received("slow"))
	}

	orders := s.startOrders()
	orders.advance(50)
	workers[0].kill()
	orders.advance(20)
	s.audit(orders)
}

func TestAFullServerAnswers429AndThenRecovers(t *testing.T) {
	t.Parallel()
	const quota = 5
	s := newShop(t, fmt.Sprintf("quotas: {owed_steps: %d}", quota))
	release := s.ledger.hold(t, "reserve")
	s.start()
	for n := range int64(quota) {
		check(t, s.startSaga("order", loadID(n), orderInput(n)))
	}
	answer := must(http.Post(s.addresses.Load().HTTP+"/v1/sagas/order/extra", "application/json", strings.NewReader(orderInput(1))))
	check(t, answer.Body.Close())
	if answer.StatusCode != http.StatusTooManyRequests || answer.Header.Get("Retry-After") == "" || s.exists("order", "extra") {
		t.Errorf("got %s with %v, or the saga was stored", answer.Status, answer.Header)
	}
	check(t, s.startSaga("order", loadID(1), orderInput(1))) // A repeat is no new work.
	release()
	for n := range int64(quota) {
		s.expectOrder(loadID(n), shipFails(n))
	}
	check(t, s.startSaga("order", "extra", orderInput(1)))
	s.expectOrder("extra", false)
}
