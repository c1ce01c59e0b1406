package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const (
	loadClients = 8
	// A client waits this long for its saga, so that the load follows the machine and a backlog stays small.
	loadWait  = 250 * time.Millisecond
	loadPause = 20 * time.Millisecond
	// loadAhead is how many sagas the clients go past what a test has waited for:
	// enough that a fault meets work, and too few to swamp a slow machine.
	loadAhead = 40
)

// load starts sagas named "s-1", "s-2" and so on, and keeps the answers.
type load struct {
	server *server
	saga   string
	// stop returns when no request is under way.
	stop     func()
	accepted atomic.Int64
	allowed  atomic.Int64
	answers  sync.Map // int64 → error
	last     atomic.Int64
	// mayFail makes a 500 count as no answer.
	mayFail bool
}

func loadID(n int64) string { return fmt.Sprint("s-", n) }

func startLoad(s *server, name string, input func(n int64) string) *load {
	l := &load{server: s, saga: name}
	l.allow(loadAhead)
	var clients sync.WaitGroup
	var stopped atomic.Bool
	l.stop = func() { stopped.Store(true); clients.Wait() }
	s.t.Cleanup(l.stop)
	for range loadClients {
		clients.Go(func() {
			for ; !stopped.Load(); time.Sleep(loadPause) {
				if s.addresses.Load() == nil || l.accepted.Load() >= l.allowed.Load() {
					continue
				}
				n := l.last.Add(1)
				err := s.startSaga(name, loadID(n), input(n))
				if l.answers.Store(n, err); err == nil {
					l.accepted.Add(1)
					request := client.Get(client.SagaPath(name, loadID(n))...)
					request.Wait = loadWait
					_ = s.do(request, nil) // The audit reads it again.
				} else {
					time.Sleep(loadWait)
				}
			}
		})
	}
	return l
}

// allow lets the clients start so many more sagas.
func (l *load) allow(sagas int64) { l.allowed.Store(l.accepted.Load() + sagas) }

// advance waits until so many more sagas were accepted.
func (l *load) advance(sagas int64) {
	l.server.t.Helper()
	goal := l.accepted.Load() + sagas
	l.allow(sagas + loadAhead)
	eventually(l.server.t, "more sagas are accepted", func() bool { return l.accepted.Load() >= goal })
}

// stored stops the load and lists the sagas that must end: those that were
// accepted, and those that got no answer and exist.
func (l *load) stored() (numbers []int64) {
	t := l.server.t
	t.Helper()
	l.stop()
	for n := int64(1); n <= l.last.Load(); n++ {
		answer, _ := l.answers.Load(n)
		err, _ := answer.(error)
		if l.mayFail && statusOf(err) == http.StatusInternalServerError {
			err = errors.New("no answer")
		}
		switch exists := l.server.exists(l.saga, loadID(n)); {
		case err == nil && !exists:
			t.Errorf("%s was accepted and is lost", loadID(n))
		case exists && (statusOf(err) != 0 || errors.Is(err, errDown)):
			t.Errorf("%s exists, although the answer was: %v", loadID(n), err)
		case statusOf(err) == http.StatusInternalServerError:
			t.Errorf("%s: %v", loadID(n), err)
		case exists:
			numbers = append(numbers, n)
		}
	}
	return numbers
}

// shop is a server with the order saga, and its services.
type shop struct {
	*server
	ledger *ledger
}

// newShop has the saga as a workflow, which starts quickly.
func newShop(t *testing.T, manifest string) shop {
	l := newLedger(t)
	s := newServer(t, "sagas: [order.yaml, onboard.yaml]\n"+l.providers()+manifest)
	s.copyIn("testdata/order.yaml", "testdata/onboard.yaml")
	return shop{s, l}
}

// newGoShop has the saga of examples/order, in the sandbox.
func newGoShop(t *testing.T) shop {
	l := newLedger(t)
	s := newServer(t, "sagas: [order.wasm]\n"+l.providers())
	s.buildIn("../../examples/order")
	return shop{s, l}
}

// shipFails picks the orders that roll back.
func shipFails(n int64) bool { return n%4 == 0 }

func orderInput(n int64) string {
	return fmt.Sprintf(`{"id":%q,"customer":"ann","failShip":%t}`, loadID(n), shipFails(n))
}

func (s shop) startOrders() *load { return startLoad(s.server, "order", orderInput) }

func (s shop) expectOrder(id string, rolledBack bool) {
	s.t.Helper()
	status := saga.Completed
	if rolledBack {
		status = saga.Compensated
	}
	s.expect("order", id, status)
	check(s.t, s.ledger.auditOrder(id, status))
}

// audit checks that each stored order ends right, and that the services heard of no other.
func (s shop) audit(l *load) {
	s.t.Helper()
	stored := map[int64]bool{}
	for _, n := range l.stored() {
		stored[n] = true
		s.expectOrder(loadID(n), shipFails(n))
	}
	for n := range l.last.Load() + 1 {
		if seen := s.ledger.received(loadID(n)); len(seen) > 0 && !stored[n] {
			s.t.Errorf("%s is not stored, and the services saw %+v", loadID(n), seen)
		}
	}
	s.t.Logf("%d orders ended right, of %d requests", len(stored), l.last.Load())
}

// expectNoRepeats is for runs without a crash.
func (s shop) expectNoRepeats(l *load) {
	s.t.Helper()
	for n := range l.last.Load() + 1 {
		if seen := s.ledger.received(loadID(n)); len(seen) != len(s.ledger.distinct(loadID(n))) {
			s.t.Errorf("a step ran twice: %+v", seen)
		}
	}
}
