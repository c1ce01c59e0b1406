package e2e

import (
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func TestKilledAgainAndAgainEveryAcceptedSagaEndsRight(t *testing.T) {
	t.Parallel()
	s := newGoShop(t)
	s.start()
	orders, random := s.startOrders(), rand.New(rand.NewPCG(1, 2))
	for round := range 6 {
		orders.advance(20 + random.Int64N(60))
		time.Sleep(time.Duration(random.Int64N(int64(loadPause))))
		if round == 3 { // So that the broker's files are the only copy of some commands.
			release := s.ledger.hold(t, "charge")
			orders.advance(2 * loadClients)
			s.kill()
			release()
			must(os.Stat(s.path("data/nats/jetstream")))
			check(t, os.RemoveAll(s.path("data/nats")))
		}
		s.kill()
		s.start()
	}
	orders.advance(20)
	s.audit(orders)
	s.expectNoDeadLetters()
}

func TestSIGTERMFinishesWhatIsInFlightAndRepeatsNothing(t *testing.T) {
	t.Parallel()
	s := newShop(t, "limits: {drain: 2m}")
	s.start()
	orders := s.startOrders()
	orders.advance(50)
	release := s.ledger.hold(t, "charge")
	check(t, s.startSaga("order", "slow", orderInput(1)))
	eventually(t, "the slow charge is under way", func() bool { return s.ledger.saw("slow", "charge") })

	check(t, s.process.Process.Signal(syscall.SIGTERM))
	eventually(t, "the server drains", func() bool { return statusOf(s.do(client.Get("ready"), nil)) == http.StatusServiceUnavailable })
	refused(t, s.startSaga("order", "late", orderInput(1)), http.StatusServiceUnavailable, "drain")
	release()
	if exit := s.awaitExit(); !exit.Success() {
		t.Fatalf("the server ended with %s", exit)
	}

	s.start()
	s.audit(orders)
	s.expectNoRepeats(orders)
	if s.expectOrder("slow", false); len(s.ledger.received("slow")) != 3 || s.exists("order", "late") {
		t.Errorf("the services saw %+v, or the late order was stored", s.ledger.received("slow"))
	}
}

func TestASecondProcessOnTheStoreIsRefused(t *testing.T) {
	t.Parallel()
	s := newShop(t, "")
	s.start()
	orders := s.startOrders()
	orders.advance(10)
	if out, err := s.run("serve", "--listen", "127.0.0.1:0"); err == nil || !strings.Contains(out, "another process has the store open") {
		t.Errorf("got %v: %s", err, out)
	}
	orders.advance(10)
	s.audit(orders)
	s.expectNoRepeats(orders)
}

func TestABackupTakenUnderLoadRestoresAndItsSagasFinish(t *testing.T) {
	t.Parallel()
	s := newShop(t, "")
	s.start()
	orders := s.startOrders()
	orders.advance(50)
	// Refunds stall, so the backup is sure to hold running sagas while the others keep committing.
	release := s.ledger.hold(t, "refund")
	orders.advance(50)
	check(t, s.startSaga("order", "running", orderInput(4)))
	var before []int64
	orders.answers.Range(func(n, err any) bool {
		if err == nil {
			before = append(before, n.(int64))
		}
		return true
	})
	orders.allow(1000)
	must(s.run("backup", "--server", s.addresses.Load().HTTP, "backup"))
	orders.advance(20)
	orders.stop()
	s.kill()
	release()

	// A step that the backup does not have may get another id, so the restored store meets services of its own.
	restored := newShop(t, "")
	must(restored.run("restore", s.path("backup")))
	restored.start()
	for _, n := range before {
		if !restored.exists("order", loadID(n)) {
			t.Errorf("%s was accepted before the backup and is not in it", loadID(n))
		}
	}
	finish := func(id string, rolledBack bool) {
		in := restored.settled("order", id)
		// What the first services saw of the steps in the backup, and all that the second saw, make one saga.
		var story []request
		for _, r := range s.ledger.received(id) {
			for _, step := range in.Steps {
				if step.CommandID == r.Key {
					story = append(story, r)
				}
			}
		}
		story = append(story, restored.ledger.received(id)...)
		shop{restored.server, &ledger{requests: map[string][]request{id: story}}}.expectOrder(id, rolledBack)
	}
	for n := int64(1); n <= orders.last.Load(); n++ {
		if restored.exists("order", loadID(n)) {
			finish(loadID(n), shipFails(n))
		}
	}
	if finish("running", true); !restored.ledger.saw("running", "release") {
		t.Error("the restored server did not finish the running saga itself")
	}
	restored.expectNoDeadLetters()
}
