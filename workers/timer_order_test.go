package workers

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// timedFlows leave a loaded machine time to publish before the timeouts.
const timedFlows = `workflows:
  order:
    trigger: {type: Placed, subject: "aggregate.Order.*", correlation: payload.order}
    steps:
      - {name: paid, wait: Paid, timeout: 8s}
  charge:
    steps:
      - {name: charge, command: outside.charge, timeout: 8s, read_only: true}
  nap:
    steps: [{sleep: 10ms}]
`

const timedManifest = "  outside.*: {outside: true}\nsagas: [timed.yaml]\n"

// timedFarm has a publisher that outlives its nodes.
func timedFarm(t *testing.T) (*farm, *bus.Bus) {
	f := newFarm(t, "timed.yaml", timedFlows)
	return f, bustest.Connect(t, bus.Options{URL: f.nats})
}

// beginMany starts them together, so that they share commits and are due close to each other.
func (s *server) beginMany(name string, count int) []*saga.Instance {
	instances := make([]*saga.Instance, count)
	var starts sync.WaitGroup
	for i := range count {
		starts.Go(func() {
			instances[i] = must(s.submit(abi.Ref{Name: name, ID: fmt.Sprint(i)}, saga.Input{Kind: saga.InputStart, Payload: []byte("{}")}))
		})
	}
	starts.Wait()
	return instances
}

func dueAt(in *saga.Instance) time.Time {
	wake, _ := in.NextWake()
	return wake.Now.Std()
}

func passDue(instances []*saga.Instance) {
	for _, in := range instances {
		time.Sleep(time.Until(dueAt(in)))
	}
}

func wantInTime(t *testing.T, instances []*saga.Instance) {
	t.Helper()
	for _, in := range instances {
		if late := time.Since(dueAt(in)); late >= 0 {
			t.Fatalf("the test's own publishing ended %s after a timeout", late)
		}
	}
}

func flood(b *bus.Bus, count int, message func(i int) (subject, data string)) {
	for i := range count {
		subject, data := message(i)
		must(b.JS.PublishAsync(subject, []byte(data), jetstream.WithStallWait(bustest.Patience)))
	}
	<-b.JS.PublishAsyncComplete()
}

func malformed(int) (string, string) { return "aggregate.Order.x", `{"event_id":` }

func (s *server) wantEndings(instances []*saga.Instance, want saga.Status) {
	s.t.Helper()
	wrong := 0
	for _, in := range instances {
		if must(s.sagas.service.Get(context.Background(), in.Ref, bustest.Patience)).Status != want {
			wrong++
		}
	}
	if wrong > 0 {
		s.t.Errorf("%d of %d sagas did not end %s", wrong, len(instances), want)
	}
}

func TestTimersAndEventsApplyInTheOrderOfTheirTimes(t *testing.T) {
	for name, cluster := range map[string]string{"lone": "", "cluster": anyGroup} {
		t.Run(name, func(t *testing.T) {
			f, publisher := timedFarm(t)
			first := f.serveWith(f.configure("a", cluster, timedManifest))
			orders := first.beginMany("order", 60)
			first.stop()
			paid, paidLate, unpaid := orders[:40], orders[40:50], orders[50:]
			flood(publisher, 5000, malformed)
			for _, in := range paid {
				publish(publisher, "Paid", in.Ref.ID)
			}
			wantInTime(t, orders)
			passDue(orders)
			for _, in := range paidLate {
				publish(publisher, "Paid", in.Ref.ID)
			}

			s := f.serveWith(f.configure("a", cluster, timedManifest))
			if cluster != "" { // Half of the timers are then on another node than the triggers.
				s = f.serveWith(f.configure("b", cluster, timedManifest))
			}
			s.wantEndings(paid, saga.Completed)
			s.wantEndings(paidLate, saga.Compensated)
			s.wantEndings(unpaid, saga.Compensated)
		})
	}
}

func TestAResultStoredInTimeBeatsItsTimeout(t *testing.T) {
	for name, cluster := range map[string]string{"lone": "", "cluster": anyGroup} {
		t.Run(name, func(t *testing.T) {
			f, publisher := timedFarm(t)
			first := f.serveWith(f.configure("a", cluster, timedManifest))
			charges := first.beginMany("charge", 50)
			first.stop()
			answered, unanswered := charges[:40], charges[40:]
			flood(publisher, 5000, func(i int) (string, string) { return fmt.Sprint("effect_result.x.", i), "not JSON" })
			for _, in := range answered {
				command := wire.Command{EffectName: "outside.charge", CommandID: in.Steps[0].CommandID}
				must(publisher.JS.Publish(t.Context(), command.ResultSubject(), []byte(`{"result_type":"Succeeded"}`)))
			}
			wantInTime(t, charges)
			passDue(charges)

			s := f.serveWith(f.configure("a", cluster, timedManifest))
			s.wantEndings(answered, saga.Completed)
			s.wantEndings(unanswered, saga.Compensated)
		})
	}
}

func TestMalformedMessagesShareCommits(t *testing.T) {
	const count = 3000
	for name, message := range map[string]func(int) (string, string){
		"events":  malformed,
		"results": func(i int) (string, string) { return fmt.Sprint("effect_result.x.", i), "not JSON" },
	} {
		t.Run(name, func(t *testing.T) {
			f, publisher := timedFarm(t)
			f.serveWith(f.configure("a", "", timedManifest)).stop()
			flood(publisher, count, message)
			s := f.serveWith(f.configure("a", "", timedManifest))
			bustest.Eventually(t, "all are dead letters", func() bool { return must(s.sagas.store.Usage()).Tenants[""].DeadLetters == count })
			var commits int
			_, rest, _ := strings.Cut(s.scrape(), "\nwasaga_commit_seconds_count ")
			if must(fmt.Sscan(rest, &commits)); commits > count/2 {
				t.Errorf("%d dead letters took %d commits", count, commits)
			}
		})
	}
}

// outage has sagas whose timers are all due, and a broker that is down.
func outage(t *testing.T, limits string) (s *server, paid, unpaid []*saga.Instance, startBroker func()) {
	t.Parallel()
	options := broker.Options{Dir: t.TempDir(), Listen: freeAddress(t)}
	nats := must(broker.Start(options))
	f := &farm{newSite(t, "", "timed.yaml", timedFlows), nats.URL()}
	first := f.serveWith(f.configure("a", "", timedManifest))
	orders := first.beginMany("order", 600) // More than fire at once.
	first.stop()
	publish(bustest.Connect(t, nats.Client()), "Paid", "0")
	wantInTime(t, orders)
	nats.Close()
	passDue(orders)
	return f.serveWith(f.configure("a", "", timedManifest+limits)), orders[:1], orders[1:], func() { t.Cleanup(must(broker.Start(options)).Close) }
}

func TestTimersWaitForABrokerThatIsDownAndHoldUpNoOthers(t *testing.T) {
	s, paid, unpaid, startBroker := outage(t, "")
	s.wantEndings(s.beginMany("nap", 3), saga.Completed)
	s.wantEndings(s.beginMany("charge", 1), saga.Compensated) // Its command never left, so no result can be waiting.
	startBroker()
	s.wantEndings(paid, saga.Completed)
	s.wantEndings(unpaid, saga.Compensated)
}

func TestTimersFireRegardlessAfterTheirHold(t *testing.T) {
	s, paid, unpaid, _ := outage(t, "limits: {timer_hold: 1s}\n")
	s.wantEndings(append(paid, unpaid...), saga.Compensated)
	bustest.Eventually(t, "each is counted", func() bool { return strings.Contains(s.scrape(), "\nwasaga_timers_overrun_total 600\n") })
}

func TestStartsThatWaitForAQuotaHoldNoTimerForLong(t *testing.T) {
	f, publisher := timedFarm(t)
	s := f.serveWith(f.configure("a", "", timedManifest+"quotas: {live_sagas: 4}\n"))
	orders := s.beginMany("order", 4)
	flood(publisher, 4500, func(i int) (string, string) { // More than a trigger's window.
		return "aggregate.Order.x", string(event(fmt.Sprint("e", i), "Placed", fmt.Sprint("queued", i)))
	})
	publish(publisher, "Paid", "0")
	wantInTime(t, orders)
	s.wantEndings(orders[:1], saga.Completed)
	s.wantEndings(orders[1:], saga.Compensated)
}
