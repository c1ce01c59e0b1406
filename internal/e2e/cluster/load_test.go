//go:build chaos && linux

package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// The order has a timer, so that timers must move too. The tally hears numbered events from a stream.
const workflows = `workflows:
  order:
    steps:
      - name: reserve
        command: inventory.reserve
        input: {step: reserve, order: "{{payload.id}}"}
        compensate: {command: inventory.release, input: {step: release, order: "{{payload.id}}"}}
      - {name: think, sleep: 200ms}
      - name: charge
        command: payments.charge
        input: {step: charge, order: "{{payload.id}}"}
        compensate: {command: payments.refund, input: {step: refund, order: "{{payload.id}}"}}
      - name: ship
        command: shipping.ship
        pivot: true
        input: {step: ship, order: "{{payload.id}}", fail: "{{payload.failShip}}"}
  tally:
    trigger: {type: Opened, correlation: payload.id}
    steps:
      - {name: a, wait: Counted}
      - {name: b, wait: Counted}
      - {name: c, wait: Counted}
    output: ["{{steps.a.output.n}}", "{{steps.b.output.n}}", "{{steps.c.output.n}}"]
  tick:
    steps: [{publish: Ticked, input: {}}]
`

const (
	orderInterval = 25 * time.Millisecond
	eventInterval = 50 * time.Millisecond
	// ordersAtOnce bounds the requests that hang on a broken node.
	ordersAtOnce = 512
	// clientTimeout is a caller's, after which it tries another node with the same id.
	clientTimeout = 30 * time.Second
)

// load sends orders to the nodes and events to NATS, at a steady rate.
type load struct {
	*rig
	stop    func()
	tallies int
	// failures counts the requests that failed, but for those that a leaving node never took.
	failures    atomic.Int64
	lastFailure atomic.Value

	mu       sync.Mutex
	accepted map[string]saga.Status // What each must end as.
}

func (r *rig) startLoad(seed uint64) *load {
	l := &load{rig: r, accepted: map[string]saga.Status{}}
	sending, stop := context.WithCancel(r.Context())
	var senders sync.WaitGroup
	l.stop = func() { stop(); senders.Wait() }
	r.Cleanup(l.stop)
	senders.Go(func() {
		random, slots := rand.New(rand.NewPCG(seed, 1)), make(chan struct{}, ordersAtOnce)
		for i := 0; sending.Err() == nil; i++ {
			fail, turn := random.IntN(5) == 0, random.IntN(60)
			slots <- struct{}{}
			senders.Go(func() {
				l.place(fmt.Sprint("o", i), fail, turn, r.all)
				<-slots
			})
			time.Sleep(orderInterval)
		}
	})
	senders.Go(func() {
		for ; sending.Err() == nil; l.tallies++ {
			for n, kind := range []string{"Opened", "Counted", "Counted", "Counted"} {
				l.publish(kind, l.tallies, n)
				time.Sleep(eventInterval)
			}
		}
	})
	return l
}

// place tries one node after another until the order is accepted.
func (l *load) place(id string, fail bool, turn int, among func() []*node) {
	for ; l.Context().Err() == nil; turn++ {
		nodes := among()
		n := nodes[turn%len(nodes)]
		if n.leaving.Load() {
			time.Sleep(time.Millisecond)
			continue
		}
		ctx, cancel := context.WithTimeout(l.Context(), clientTimeout)
		_, err := n.Start(ctx, "order", id, fmt.Appendf(nil, `{"id":%q,"failShip":%t}`, id, fail), 0)
		if cancel(); err == nil {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.accepted[id] = map[bool]saga.Status{false: saga.Completed, true: saga.Compensated}[fail]
			return
		}
		problem, answered := errors.AsType[*client.Problem](err)
		if answered && problem.Status != 503 {
			l.Errorf("%s turned %s down for good: %v", n.name, id, err)
			return
		}
		if answered || !n.leaving.Load() {
			l.failures.Add(1)
			l.lastFailure.Store(n.name + ": " + err.Error())
		}
		time.Sleep(orderInterval)
	}
}

func (l *load) publish(kind string, tally, n int) {
	id := fmt.Sprint(tally, "-", n)
	event := fmt.Appendf(nil, `{"event_id":%q,"event_type":%q,"payload":{"id":"t%d","n":%d}}`, id, kind, tally, n)
	for l.Context().Err() == nil {
		if _, err := l.js.Publish(l.Context(), fmt.Sprint("aggregate.Tally.t", tally), event, jetstream.WithMsgID(id)); err == nil {
			return
		}
		time.Sleep(eventInterval)
	}
}

func (l *load) orders() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Collect(maps.Keys(l.accepted))
}

// statuses lists a saga's instances; nil if some part of the cluster did not answer.
func (l *load) statuses(name string) map[string]saga.Status {
	statuses := map[string]saga.Status{}
	for query := (url.Values{"name": {name}, "limit": {"1000"}}); ; {
		page, err := l.all()[0].List(l.Context(), query)
		if err != nil || len(page.Missing) > 0 {
			return nil
		}
		for _, item := range page.Items {
			statuses[item.ID] = item.Status
		}
		if query.Set("cursor", page.Next); page.Next == "" {
			return statuses
		}
	}
}

// awaitEnded gives up quietly, so that the audit can say what is wrong.
func (l *load) awaitEnded(name string, count int) (statuses map[string]saga.Status) {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(250 * time.Millisecond) {
		statuses = l.statuses(name)
		if len(statuses) >= count && !slices.ContainsFunc(slices.Collect(maps.Values(statuses)), func(s saga.Status) bool { return !s.Ended() }) {
			break
		}
	}
	return statuses
}

// audit ends the load and checks everything.
func (l *load) audit() {
	l.stop()
	orders := l.awaitEnded("order", len(l.accepted))
	findings := l.ledger.audit(l.orders(), orders)
	for id, want := range l.accepted {
		if orders[id] != want {
			findings = append(findings, fmt.Sprintf("%s is %s, want %s", id, orders[id], want))
		}
	}
	l.awaitEnded("tally", l.tallies)
	for i := range l.tallies {
		if in, err := l.all()[0].Get(l.Context(), "tally", fmt.Sprint("t", i), 0); err != nil || string(in.Output) != "[1,2,3]" {
			findings = append(findings, fmt.Sprintf("t%d did not hear its events once each and in order: %+v, %v", i, in, err))
		}
	}
	ticks := slices.Sorted(maps.Keys(l.awaitEnded("tick", 2)))
	tickTime := func(id string) time.Time { return must(time.Parse(time.RFC3339, strings.TrimPrefix(id, "tick@"))) }
	if span := tickTime(ticks[len(ticks)-1]).Sub(tickTime(ticks[0])); len(ticks) != int(span/time.Second)+1 || time.Since(tickTime(ticks[len(ticks)-1])) > time.Minute {
		findings = append(findings, fmt.Sprintf("%d ticks fired from %s to %s", len(ticks), ticks[0], ticks[len(ticks)-1]))
	}
	var letters client.Page[map[string]any]
	if check(l, l.all()[0].get(&letters, "admin", "deadletters")); len(letters.Items) > 0 {
		findings = append(findings, fmt.Sprint("there are dead letters, such as ", letters.Items[0]))
	}
	for _, finding := range findings[:min(len(findings), 20)] {
		l.Error(finding)
	}
	l.Logf("%d findings in %d orders, %d tallies and %d ticks; %d requests had to be repeated", len(findings), len(orders), l.tallies, len(ticks), l.failures.Load())
}
