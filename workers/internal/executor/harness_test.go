package executor_test

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const ackWait = 2 * time.Second

// rig is a broker and a client that stands in for the saga server.
type rig struct {
	testing.TB
	bus     *bus.Bus
	connect bus.Options
}

func newRig(t testing.TB) *rig {
	if test, ok := t.(*testing.T); ok {
		test.Parallel()
	}
	options := bustest.Broker(t).Client()
	return &rig{t, bustest.Connect(t, options), options}
}

func (r *rig) worker(routes ...executor.Route) (*executor.Executor, *bus.Bus) {
	return r.observedWorker(executor.Observer{}, routes...)
}

func (r *rig) observedWorker(observer executor.Observer, routes ...executor.Route) (*executor.Executor, *bus.Bus) {
	r.connect.Log = slog.New(slog.DiscardHandler)
	b := bustest.Connect(r, r.connect)
	e := executor.New(b, executor.Options{AckWait: ackWait, Observer: observer})
	r.Cleanup(e.Close)
	e.Configure(routes, nil)
	return e, b
}

func (r *rig) send(effect string, changes ...func(*wire.Command)) *wire.Command {
	c := bustest.NewCommand(effect, "null")
	for _, change := range changes {
		change(c)
	}
	return bustest.Send(r, r.bus, c)
}

// expect checks a result's type, and that its payload or reason has the text.
func (r *rig) expect(c *wire.Command, want wire.ResultType, text string) *wire.Result {
	r.Helper()
	got := bustest.Result(r, r.bus, c)
	if got.ResultType != want || !strings.Contains(string(got.Payload)+got.Reason, text) {
		r.Errorf("%s ended %s with %.200s (%s), want %s with %q", c.EffectName, got.ResultType, got.Payload, got.Reason, want, text)
	}
	return got
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// route retries three times without delay, and has no breaker.
func route(pattern string, handler executor.Handler) executor.Route {
	return executor.Route{Tenant: executor.AnyTenant, Pattern: pattern, Upstream: pattern, Handler: handler, Policy: executor.Policy{
		Retry: abi.Retry{Attempts: 3, Initial: abi.Duration(time.Millisecond)}, Breaker: executor.BreakerPolicy{Off: true},
	}}
}

func answer(output string, err error) executor.Handler {
	return func(context.Context, *executor.Attempt) ([]byte, error) { return []byte(output), err }
}

// held is a handler that reports each attempt and then waits to be let go.
type held struct {
	started chan string
	release chan struct{}
}

func newHeld() held { return held{make(chan string, 1000), make(chan struct{})} }

func (h held) handle(ctx context.Context, a *executor.Attempt) ([]byte, error) {
	h.started <- a.CommandID
	select {
	case <-h.release:
		return []byte("held"), nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
