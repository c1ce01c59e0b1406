package workers

import (
	"fmt"
	"slices"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const familyFlows = `workflows:
  checkout:
    steps: [{name: child, saga: payment, input: {}, timeout: 8s, read_only: true}]
  payment:
    steps: [{name: paid, wait: {event: Paid, subject: "aggregate.Order.*", correlation: payload.order}}]
  patient:
    steps: [{name: child, saga: nap, input: {}, timeout: 8s, read_only: true}]
  nap:
    steps: [{sleep: 6s}]
  outer:
    steps: [{name: child, saga: middle, input: {}, timeout: 8s, read_only: true}]
  middle:
    steps: [{name: child, saga: charge, input: {}, read_only: true}]
  charge:
    steps: [{name: charge, command: outside.charge, read_only: true}]
`

func malformedResult(i int) (string, string) { return fmt.Sprint("effect_result.x.", i), "not JSON" }

func answerCharge(t *testing.T, b *bus.Bus, in *saga.Instance, body string) {
	command := wire.Command{EffectName: "outside.charge", CommandID: in.Steps[0].CommandID}
	must(b.JS.Publish(t.Context(), command.ResultSubject(), []byte(body)))
}

func (s *server) firstChildren(parents []*saga.Instance) (children []*saga.Instance) {
	for _, parent := range parents {
		bustest.Eventually(s.t, "the child has started", func() bool {
			child, err := s.sagas.service.Get(s.t.Context(), abi.Ref{Name: parent.Steps[0].Saga, ID: parent.Steps[0].CommandID}, 0)
			if err == nil {
				children = append(children, child)
			}
			return err == nil
		})
	}
	return children
}

func TestALaterMessageDoesNotHideAResultStoredInTime(t *testing.T) {
	const succeeded = `{"result_type":"Succeeded"}`
	f, publisher := timedFarm(t)
	first := f.serveWith(f.configure("a", "", timedManifest))
	charges := first.beginMany("charge", 20)
	first.stop()
	flood(publisher, 5000, malformedResult)
	for _, in := range charges {
		answerCharge(t, publisher, in, "not JSON")
		answerCharge(t, publisher, in, succeeded)
	}
	wantInTime(t, charges)
	passDue(charges)
	for i, in := range charges {
		answerCharge(t, publisher, in, []string{succeeded, "not JSON"}[i%2])
	}
	f.serveWith(f.configure("a", "", timedManifest)).wantEndings(charges, saga.Completed)
}

func TestWhatAChildWasSentInTimeBeatsItsParentsTimeout(t *testing.T) {
	for name, cluster := range map[string]string{"lone": "", "cluster": anyGroup} {
		t.Run(name, func(t *testing.T) {
			f := newFarm(t, "timed.yaml", familyFlows)
			publisher := bustest.Connect(t, bus.Options{URL: f.nats})
			first := f.serveWith(f.configure("a", cluster, timedManifest))
			patients := first.beginMany("patient", 10)
			checkouts, outers := first.beginMany("checkout", 12), first.beginMany("outer", 12)
			payments, charges := first.firstChildren(checkouts), first.firstChildren(first.firstChildren(outers))
			naps := first.firstChildren(patients)
			first.stop()
			flood(publisher, 3000, malformed)
			flood(publisher, 3000, malformedResult)
			for i := range 10 {
				publish(publisher, "Paid", payments[i].Ref.ID)
				answerCharge(t, publisher, charges[i], `{"result_type":"Succeeded"}`)
			}
			wantInTime(t, naps)
			passDue(outers)

			s := f.serveWith(f.configure("a", cluster, timedManifest))
			for _, parents := range [][]*saga.Instance{patients, checkouts, outers} {
				s.wantEndings(parents[:10], saga.Completed)
			}
			s.wantEndings(checkouts[10:], saga.Compensated)
		})
	}
}

// Each round of starts needs the timers of the round before. Were they to wait
// for a pass over the backlog, the rounds would take as many passes.
func TestTimersBehindAQuotaDoNotWaitForAPassEach(t *testing.T) {
	const live, rounds = 100, 10
	f := newFarm(t, "timed.yaml", `workflows:
  order:
    trigger: {type: Placed, subject: "aggregate.Order.*", correlation: payload.order}
    steps: [{sleep: 1ms}]
`)
	manifest := fmt.Sprintf("%squotas: {live_sagas: %d}\n", timedManifest, live)
	publisher := bustest.Connect(t, bus.Options{URL: f.nats})
	f.serveWith(f.configure("a", "", manifest)).stop()
	flood(publisher, 20_000, func(i int) (string, string) {
		return "aggregate.Order.x", string(event(fmt.Sprint("e", i), "Placed", fmt.Sprint(i)))
	})
	consumers := must(publisher.Conn.SubscribeSync("$JS.EVENT.ADVISORY.CONSUMER.CREATED." + wire.StreamAggregates + ".*"))
	must(publisher.Conn.RTT()) // The server then has the subscription.
	s := f.serveWith(f.configure("a", "", manifest))
	bustest.Eventually(t, "the rounds have ended", func() bool {
		return slices.ContainsFunc(must(s.sagas.store.Counts()), func(c service.Count) bool { return c.Status == saga.Completed && c.Instances >= live*rounds })
	})
	if passes, _, _ := consumers.Pending(); passes > rounds/2 {
		t.Errorf("%d rounds took %d passes", rounds, passes)
	}
}
