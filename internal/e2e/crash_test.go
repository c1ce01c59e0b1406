//go:build faults && linux

package e2e

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() { buildFlags = []string{"-tags=faults"} }

// casesAtOnce is above the number of cores, as a case mostly waits for the broker's timeouts.
const casesAtOnce = 8

func runTogether(t *testing.T, cases map[string]func(*testing.T)) {
	var running sync.WaitGroup
	slots := make(chan struct{}, casesAtOnce)
	for name, run := range cases {
		slots <- struct{}{}
		running.Go(func() {
			defer func() { <-slots }()
			t.Run(name, run)
		})
	}
	running.Wait()
}

// crashing is a shop that kills itself at a point.
type crashing struct {
	shop
	point  string
	broker *outsideBroker // Nil if the embedded one dies with it.
}

func startCrashing(t *testing.T, point string, spare int, outside bool) crashing {
	c, manifest := crashing{point: point}, natsListener
	if outside {
		c.broker = newOutsideBroker(t)
		manifest = c.broker.manifest()
	}
	c.shop = newShop(t, manifest)
	c.env = []string{"WASAGA_CRASH_AT=" + point, fmt.Sprint("WASAGA_CRASH_SPARE=", spare)}
	c.start()
	return c
}

func (c crashing) jetStream() jetstream.JetStream {
	if c.broker != nil {
		return c.broker.jetStream()
	}
	return c.shop.jetStream()
}

// sendThroughCrash sends inputs in turn, as a careful client does: after the
// crash it repeats only those that got no answer.
func (c crashing) sendThroughCrash(inputs ...func(jetstream.JetStream) error) {
	for js := c.jetStream(); len(inputs) > 0 && inputs[0](js) == nil; {
		inputs = inputs[1:]
	}
	if exit := c.awaitExit(); !c.logged("crashing at " + c.point) {
		c.t.Fatalf("the server ended with %s, but not at the point", exit)
	}
	c.env = []string{"WASAGA_PAUSE_AT=before opening the catalog"} // What waits on the streams must not get ahead of the start.
	c.start()
	for _, input := range inputs {
		check(c.t, input(c.jetStream()))
	}
}

func TestACrashAtEachPointLosesNothingAndAppliesNothingTwice(t *testing.T) {
	t.Parallel()
	points := []string{"before publish result", "before ack command", "before ack result", "before ack event"}
	for _, moment := range []string{
		"commit start", "commit event", "commit start stream", "commit event stream", "commit result runtime", "commit timer runtime",
		"commit start runtime", "publish command", "publish fact Onboarded", "telling family start", "telling family result",
	} {
		points = append(points, "before "+moment, "after "+moment)
	}
	cases := map[string]func(*testing.T){}
	for broker, outside := range map[string]bool{"embedded": false, "outside": true} {
		for _, point := range points {
			cases[broker+" "+point] = func(t *testing.T) { onboardThrough(startCrashing(t, point, 0, outside)) }
		}
		// An order's third result begins its rollback, and the fourth command is the first undo.
		for point, spare := range map[string]int{
			"before commit result runtime": 2, "after commit result runtime": 2, "after publish command": 3, "before publish result": 3,
		} {
			cases[broker+" rollback "+point] = func(t *testing.T) {
				c := startCrashing(t, point, spare, outside)
				c.sendThroughCrash(func(jetstream.JetStream) error { return c.startSaga("order", "o", orderInput(4)) })
				c.expectOrder("o", true)
				c.expectNoDeadLetters()
			}
		}
	}
	runTogether(t, cases)
}

func onboardThrough(c crashing) {
	if overHTTP := strings.HasSuffix(c.point, "commit start") || strings.HasSuffix(c.point, "commit event"); overHTTP {
		c.sendThroughCrash(
			func(jetstream.JetStream) error { return c.startSaga("onboard", "c", registration) },
			func(jetstream.JetStream) error {
				return c.do(client.SendRequest("onboard", "c", "ContractSigned", "e-1", []byte(contract)), nil)
			})
	} else {
		c.sendThroughCrash(
			func(js jetstream.JetStream) error {
				return emit(c.t.Context(), js, "Customer.c", "CustomerRegistered", registration)
			},
			func(js jetstream.JetStream) error {
				return emit(c.t.Context(), js, "Customer.c", "ContractSigned", contract)
			})
	}
	c.expectOnboarded(c.jetStream(), "c")
}

func TestAStoreThatFailsPartWayThroughACommitEndsTheServerAndLosesNothing(t *testing.T) {
	t.Parallel()
	s := newShop(t, "")
	s.start()
	orders := s.startOrders()
	orders.mayFail = true
	orders.advance(20)
	eventually(t, "writes begin to fail between a commit's data and its meta page", func() bool {
		if s.addresses.Load() == nil {
			return true
		}
		orders.allow(loadClients)
		s.limitFiles(1)
		time.Sleep(10 * time.Millisecond)
		s.limitFiles(^uint64(0))
		return false
	})
	if exit := s.awaitExit(); exit.ExitCode() != 1 || !s.logged("start the server again") {
		t.Fatalf("the server ended with %s", exit)
	}
	s.start()
	orders.advance(20)
	s.audit(orders)
}
