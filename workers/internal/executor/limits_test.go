package executor_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

func TestSlowEffectAndTenantStarveNoOther(t *testing.T) {
	r := newRig(t)
	h := newHeld()
	r.worker(route("*", func(ctx context.Context, a *executor.Attempt) ([]byte, error) {
		if a.EffectName == "slow" && a.TenantID == "" {
			return h.handle(ctx, a)
		}
		return nil, nil
	}))
	for range executor.ConcurrencyDefault + 10 {
		r.send("slow")
	}
	bustest.Eventually(t, "the slow effect is saturated", func() bool { return len(h.started) >= executor.ConcurrencyDefault })
	r.expect(r.send("fast"), wire.Succeeded, "")
	r.expect(r.send("slow", of("acme")), wire.Succeeded, "")
	if len(h.started) != executor.ConcurrencyDefault {
		t.Errorf("%d attempts run at once", len(h.started))
	}
}

func TestConcurrencyCoversAPattern(t *testing.T) {
	r := newRig(t)
	h := newHeld()
	limited := route("pay.*", h.handle)
	limited.Concurrency = 2
	e, _ := r.worker(limited)
	commands := []*wire.Command{r.send("pay.a"), r.send("pay.a"), r.send("pay.b"), r.send("pay.c")}
	bustest.Eventually(t, "all are in hand", func() bool { return e.InFlight() == 4 && len(h.started) >= 2 })
	r.expect(r.send("pay.d", func(c *wire.Command) { c.Metadata.Deadline = time.Now().Add(200 * time.Millisecond) }), wire.Failed, "deadline")
	if len(h.started) != 2 {
		t.Errorf("%d attempts run at once", len(h.started))
	}
	close(h.release)
	for _, c := range commands {
		r.expect(c, wire.Succeeded, "held")
	}
}

func TestBackoffHoldsUpNoOtherCommand(t *testing.T) {
	r := newRig(t)
	one := route("pay", func(_ context.Context, a *executor.Attempt) ([]byte, error) {
		if a.Metadata.Step == "poisoned" {
			return nil, &executor.Failure{Err: errMaybe, After: time.Hour}
		}
		return nil, nil
	})
	one.Concurrency = 1
	r.worker(one)
	r.send("pay", func(c *wire.Command) { c.Metadata.Step = "poisoned" })
	r.expect(r.send("pay"), wire.Succeeded, "")
}

func TestRateAndWaitsAreLowerBounds(t *testing.T) {
	r := newRig(t)
	rated, backedOff := route("rated", inTurn(errDown, errDown, nil)), route("backed off", inTurn(errDown, errDown, nil))
	rated.Rate = 10
	backedOff.Retry = abi.Retry{Initial: abi.Duration(140 * time.Millisecond)}
	r.worker(rated, backedOff, route("asked", inTurn(&executor.Failure{Err: errMaybe, After: 200 * time.Millisecond}, nil)))
	for _, effect := range []string{"rated", "backed off", "asked"} {
		started := time.Now()
		if r.expect(r.send(effect), wire.Succeeded, ""); time.Since(started) < 200*time.Millisecond {
			t.Errorf("%s was retried too soon", effect)
		}
	}
}

func TestOpenBreakerDelaysAndSpendsNoAttempts(t *testing.T) {
	r := newRig(t)
	var calls atomic.Int32
	guarded := func(pattern string, cooldown time.Duration, handler executor.Handler) executor.Route {
		g := route(pattern, handler)
		g.Upstream, g.Retry.Attempts, g.Breaker = "bank", 1, executor.BreakerPolicy{Failures: 2, Cooldown: abi.Duration(cooldown)}
		return g
	}
	routes := func(cooldown time.Duration) []executor.Route {
		return []executor.Route{guarded("fails", cooldown, inTurn(errDown)), guarded("refuses", cooldown, inTurn(errRefused)),
			guarded("works", cooldown, func(context.Context, *executor.Attempt) ([]byte, error) { calls.Add(1); return nil, nil }),
			route("elsewhere", inTurn(nil))}
	}
	states := make(chan string, 10)
	e, _ := r.observedWorker(executor.Observer{BreakerChanged: func(b executor.Breaker) { states <- b.State }}, routes(time.Hour)...)
	for _, effect := range []string{"refuses", "refuses", "refuses", "fails", "fails"} {
		r.expect(r.send(effect), wire.Failed, "")
	}
	e.Configure(routes(time.Hour), nil) // An unchanged breaker keeps its state.
	if got := e.Breakers(); !slices.Equal(got, []executor.Breaker{{Tenant: "*", Upstream: "bank", State: "open"}}) {
		t.Fatalf("the breakers are %v", got)
	}
	delayed := r.send("works")
	r.expect(r.send("works", func(c *wire.Command) { c.Metadata.Deadline = time.Now().Add(200 * time.Millisecond) }), wire.Failed, "deadline")
	if r.expect(r.send("elsewhere"), wire.Succeeded, ""); calls.Load() > 0 {
		t.Error("an attempt passed the open breaker")
	}

	e.Configure(routes(100*time.Millisecond), nil)
	r.expect(delayed, wire.Succeeded, "")
	r.expect(r.send("fails"), wire.Failed, "")
	r.expect(r.send("fails"), wire.Failed, "")
	if got := r.expect(r.send("works"), wire.Succeeded, ""); got.Attempts != 1 {
		t.Errorf("it took %d attempts", got.Attempts)
	}
	for _, want := range []string{"open", "open", "half-open", "closed"} {
		if got := bustest.Receive(t, states); got != want {
			t.Errorf("the breaker became %s, want %s", got, want)
		}
	}
}

// BenchmarkCommand covers the publish of a command, the worker, and the broker's part in both.
func BenchmarkCommand(b *testing.B) {
	r := newRig(b)
	r.worker(route("*", answer(`{"token":"0123456789"}`, nil)))
	window := make(chan struct{}, 64)
	_, err := r.bus.Conn.Subscribe("effect_result.>", func(*nats.Msg) { <-window })
	r.must(err)
	b.ReportAllocs()
	for b.Loop() {
		window <- struct{}{}
		c := bustest.NewCommand("payments.charge", `{"step":"charge","order":"o-1","after":"0123456789"}`)
		r.bus.PublishAsync(c.Subject(), c.MsgID(), c.Encode(), func(error) {})
	}
}
