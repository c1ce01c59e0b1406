package executor_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

func of(tenant string) func(*wire.Command) { return func(c *wire.Command) { c.TenantID = tenant } }

func TestRoutingFindsWaitingAndNewEffects(t *testing.T) {
	r := newRig(t)
	waiting, outside, gateway := r.send("pay.early"), r.send("pay.outside"), r.send(wire.GatewayEffect)
	acme := route("*", answer("acme", nil))
	acme.Tenant = "acme.eu"
	r.worker(route("*", answer("all", nil)), route("pay.*", answer("prefix", nil)), route("pay.card.*", answer("longer", nil)),
		route("pay.card.x", answer("exact", nil)), route("pay.outside", nil), acme)
	r.expect(waiting, wire.Succeeded, "prefix")
	for effect, want := range map[string]string{
		"pay.card.x": "exact", "pay.card.y": "longer", "pay": "all", "a b/*>%d.é": "all", strings.Repeat("é", abi.NameBytesMax/2): "all",
	} {
		r.expect(r.send(effect, of("other")), wire.Succeeded, want)
	}
	r.expect(r.send("pay.card.x", of("acme.eu")), wire.Succeeded, "acme")

	// A work queue refuses a second consumer on a subject, so these prove that the worker made none.
	for name, c := range map[string]*wire.Command{"outside": outside, "gateway": gateway} {
		consumer, err := r.bus.JS.CreateConsumer(t.Context(), wire.StreamCommands, jetstream.ConsumerConfig{Durable: name, FilterSubject: c.Subject()})
		r.must(err)
		if pending := consumer.CachedInfo().NumPending; pending != 1 {
			t.Errorf("%d commands wait for the %s worker", pending, name)
		}
	}
}

func TestSlowEffectRunsOnceAmongWorkers(t *testing.T) {
	r := newRig(t)
	h := newHeld()
	for range 3 {
		r.worker(route("slow", h.handle))
	}
	c := r.send("slow")
	bustest.Receive(t, h.started)
	time.Sleep(2 * ackWait)
	close(h.release)
	if r.expect(c, wire.Succeeded, "held"); len(h.started) > 0 {
		t.Error("the effect ran again")
	}
}

func TestDeadWorkersCommandMovesAndMayHaveLanded(t *testing.T) {
	r := newRig(t)
	h := newHeld()
	_, connection := r.worker(route("pay", h.handle))
	c := r.send("pay")
	bustest.Receive(t, h.started)
	connection.Conn.Close()
	r.worker(route("pay", answer("", errDown)))
	r.expect(c, wire.TimedOut, "down")
}

func TestDeletedConsumerDoesNotRepeatARunningEffect(t *testing.T) {
	r := newRig(t)
	h := newHeld()
	r.worker(route("pay", h.handle))
	first := r.send("pay")
	bustest.Receive(t, h.started)
	r.must(r.bus.JS.DeleteConsumer(t.Context(), wire.StreamCommands, wire.EffectConsumer("", "pay")))
	if second := r.send("pay"); bustest.Receive(t, h.started) != second.CommandID {
		t.Error("the first command started again")
	}
	close(h.release)
	if r.expect(first, wire.Succeeded, "held"); len(h.started) > 0 {
		t.Error("the effect ran again")
	}
}

func TestReconfigureKeepsWorkAndFreesRemovedEffects(t *testing.T) {
	r := newRig(t)
	h := newHeld()
	e, _ := r.worker()
	released := make(chan bool, 1)
	e.Configure([]executor.Route{route("pay", h.handle), route("gone", answer("", nil))}, func() { released <- true })
	r.expect(r.send("gone"), wire.Succeeded, "")
	old := r.send("pay")
	bustest.Receive(t, h.started)

	e.Configure([]executor.Route{route("pay", answer("new", nil))}, nil)
	r.expect(r.send("pay"), wire.Succeeded, "new")
	if len(released) > 0 {
		t.Error("the old routes were released under an attempt")
	}
	close(h.release)
	r.expect(old, wire.Succeeded, "held")
	bustest.Receive(t, released)
	bustest.Eventually(t, "an outside worker can take the removed effect", func() bool {
		e.Configure([]executor.Route{route("pay", answer("new", nil))}, nil)
		_, err := r.bus.JS.CreateConsumer(t.Context(), wire.StreamCommands, jetstream.ConsumerConfig{Durable: "outside", FilterSubject: "effect.gone.*"})
		return err == nil
	})
}

func TestDrainFinishesAttemptsAndGivesBackTheRest(t *testing.T) {
	r := newRig(t)
	h := newHeld()
	one := route("pay", h.handle)
	one.Concurrency = 1
	e, _ := r.worker(one)
	running := r.send("pay")
	bustest.Receive(t, h.started)
	waiting := r.send("pay")

	impatient, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if err := e.Drain(impatient); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a drain under an attempt gave %v", err)
	}
	close(h.release)
	r.must(e.Drain(t.Context()))
	r.expect(running, wire.Succeeded, "held")
	r.worker(route("pay", answer("next", nil)))
	r.expect(waiting, wire.Succeeded, "next")
}

func TestDrainDoesNotWaitForABackoff(t *testing.T) {
	r := newRig(t)
	tried := make(chan bool, 1)
	e, _ := r.worker(route("pay", func(context.Context, *executor.Attempt) ([]byte, error) {
		tried <- true
		return nil, &executor.Failure{Err: errMaybe, After: time.Hour}
	}))
	c := r.send("pay")
	bustest.Receive(t, tried)
	patience, cancel := context.WithTimeout(t.Context(), bustest.Patience)
	defer cancel()
	r.must(e.Drain(patience))
	if data, err := r.bus.Last(t.Context(), wire.StreamCommands, c.Subject()); data == nil {
		t.Errorf("the command was lost: %v", err)
	}
}
