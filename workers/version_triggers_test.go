package workers

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// startedBy is a workflow that starts on one event and waits for another. Its output is its label.
func startedBy(label, start, wait string) []byte {
	return fmt.Appendf(nil, "workflows: {order: {version: %s, output: %[1]s, trigger: {type: %s, correlation: payload.order}, steps: [{name: w, wait: %s}]}}", label, start, wait)
}

func TestAnEventStartsOnlyAVersionThatHasItsTrigger(t *testing.T) {
	t.Parallel()
	s := newSite(t, "sagas: [order.yaml]\n", "order.yaml", string(startedBy("current", "Placed", "Paid"))).serve()
	s.deploy(service.Deploy{Name: "order", Canary: 50, Source: startedBy("canary", "Paid", "Shipped")})
	ids := map[string][]string{} // By the version that they get.
	for i := 0; len(ids["current"]) < 2 || len(ids["canary"]) < 2; i++ {
		lease := must(s.sagas.catalog.Acquire(t.Context(), order(fmt.Sprint("o", i)), ""))
		label := lease.Program.Describe().Version
		ids[label] = append(ids[label], fmt.Sprint("o", i))
		lease.Release()
	}
	for _, c := range []struct {
		id     string
		events []string
		want   string
	}{
		{ids["current"][0], []string{"Paid", "Placed"}, "current"}, // The canary's start is an early event here.
		{ids["canary"][0], []string{"Placed", "Paid"}, "current"},  // The canary lacks that trigger.
		{ids["canary"][1], []string{"Paid", "Shipped"}, "canary"},
	} {
		for _, kind := range c.events {
			publish(s.bus, kind, c.id)
		}
		s.wantMarks(order(c.id), c.want)
	}

	s.deploy(service.Deploy{Name: "order", Canary: 50, Force: true, Source: startedBy("canary", "Returned", "Shipped")})
	publish(s.bus, "Returned", ids["current"][1])
	s.awaitRead(7)
	for _, count := range must(s.sagas.service.Counts(t.Context())).Items {
		if count.Status != saga.Completed {
			t.Errorf("a trigger that only the canary has left %+v", count)
		}
	}
}

func TestAMigrationBringsBackAnOldVersionsTriggers(t *testing.T) {
	f := newFarm(t, "order.yaml", string(startedBy("old", "Placed", "Paid")))
	const manifest = "sagas: [order.yaml]\n"
	leader, other := f.pair(manifest)
	lone := newSite(t, manifest, "order.yaml", string(startedBy("old", "Placed", "Paid"))).serve()
	for _, c := range []struct{ reads, asked *server }{{lone, lone}, {leader, other}} {
		must(c.reads.modules().Deploy(t.Context(), service.Deploy{Name: "order", Source: startedBy("new", "Placed", "Other")}))
		c.asked.begin(order("o"), "{}")
		bustest.Eventually(t, "the old version's triggers have stopped", func() bool {
			err := c.reads.sagas.catalog.Recount(t.Context())
			_, old := c.reads.sagas.catalog.Triggers("", "order")
			return err == nil && len(old) == 0
		})
		if status, body := c.asked.http(http.MethodPost, "/v1/sagas/order/o/migrate", `{"version":"old"}`); status != http.StatusOK {
			t.Fatal(body)
		}
		publish(c.asked.bus, "Paid", "o")
		c.asked.wantMarks(order("o"), "old")
	}
}

func TestAnEventThatFailsTheConditionIsHeldForAWaitOnItsSubject(t *testing.T) {
	t.Parallel()
	flow := approvalFlow("type: Approved", waitForLegal+", {name: a, wait: Approved}") + "    condition: payload.mark == 'asked'\n"
	s := newSite(t, "sagas: [order.yaml]\n", "order.yaml", flow).serve()
	// The first is what the condition is there to pass over.
	s.publishAll(approvalBy("Sales", "small"), approvalBy("Legal", "l1"), approvalBy("Sales", "asked"), approvalBy("Sales", "s1"), approvalBy("Legal", "l2"))
	s.wantMarks(order("o"), "s1 l1")
}
