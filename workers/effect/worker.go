// Package effect runs a saga's effects in your own Go program. It needs no cgo.
//
// Make a [Worker] with the address of the server's NATS, give it a [Handler] for
// each effect, and run it. Start more processes to share the load.
//
// A command is acknowledged only after its result is on the stream. It runs once
// however slow it is, unless the worker dies or loses the broker; then it runs
// again with the same [Command.ID]. So make each handler idempotent on that ID,
// and each undo on [Command.Compensates].
package effect

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// AnyTenant, as [Worker.Tenant], serves every tenant.
const AnyTenant = executor.AnyTenant

// stopTimeoutDefault lets an attempt with the default timeout end.
const stopTimeoutDefault = executor.TimeoutDefault + 5*time.Second

// Worker takes commands from NATS and gives them to handlers. Set its fields and
// add its handlers before [Worker.Run].
type Worker struct {
	// URL is the NATS server's, such as nats://127.0.0.1:4222.
	URL string
	// Give a Token, a User and Password, or a CredentialsFile, if NATS needs one.
	Token           string
	User, Password  string
	CredentialsFile string
	TLS             *tls.Config
	// Tenant is whose commands to take: empty in single-tenant mode, or [AnyTenant].
	Tenant string
	// StopTimeout is how long a stopping worker waits for its handlers before it
	// cancels them. It defaults to 35 s.
	StopTimeout time.Duration
	// Logger defaults to [slog.Default].
	Logger *slog.Logger

	routes []executor.Route
}

// Policy says how an effect's attempts are made. A zero field takes its default,
// and a step's own retry settings come first.
type Policy struct {
	// Timeout bounds one attempt: 30 s.
	Timeout time.Duration
	// Attempts is how many to make at most: 10.
	Attempts int
	// The wait between attempts doubles from RetryInitial, 100 ms, to RetryMax, 30 s.
	RetryInitial, RetryMax time.Duration
	// Concurrency bounds the attempts at one time: 256 for each effect and tenant.
	Concurrency int
	// Rate bounds the attempts a second: no bound.
	Rate float64
	// Upstream names the circuit breaker, so that effects can share one: the pattern.
	Upstream string
	// BreakerFailures failed attempts in a row, 10, pause the upstream's
	// attempts for BreakerCooldown, 2 s.
	BreakerFailures int
	BreakerCooldown time.Duration
}

// Handle gives handler the effects that match pattern, which is a name, or a
// prefix and "*" such as "payments.*". A name beats the longest prefix.
func (w *Worker) Handle(pattern string, handler Handler) { w.HandleWith(pattern, Policy{}, handler) }

// HandleWith is [Worker.Handle] with a policy.
func (w *Worker) HandleWith(pattern string, p Policy, handler Handler) {
	route := executor.Route{Pattern: pattern, Upstream: cmp.Or(p.Upstream, pattern), Policy: executor.Policy{
		Timeout: abi.Duration(p.Timeout), Concurrency: p.Concurrency, Rate: p.Rate,
		Retry:   abi.Retry{Attempts: p.Attempts, Initial: abi.Duration(p.RetryInitial), Max: abi.Duration(p.RetryMax)},
		Breaker: executor.BreakerPolicy{Failures: p.BreakerFailures, Cooldown: abi.Duration(p.BreakerCooldown)},
	}}
	if handler != nil {
		route.Handler = handler.attempt
	}
	w.routes = append(w.routes, route)
}

// Run works until ctx ends, then lets the attempts under way finish and returns
// nil. It fails if NATS can't be reached at the start; later it reconnects for ever.
func (w *Worker) Run(ctx context.Context) error {
	routes, err := w.checkedRoutes()
	if err != nil {
		return err
	}
	b, err := bus.Connect(bus.Options{URL: w.URL, Token: w.Token, User: w.User, Password: w.Password,
		CredentialsFile: w.CredentialsFile, TLS: w.TLS, Log: w.Logger})
	if err != nil {
		return err
	}
	defer b.Close()
	if err := b.Ensure(context.WithoutCancel(ctx)); err != nil {
		return err
	}
	e := executor.New(b, executor.Options{})
	defer e.Close()
	e.Configure(routes, nil)
	<-ctx.Done()
	patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), cmp.Or(w.StopTimeout, stopTimeoutDefault))
	defer cancel()
	return e.Drain(patience)
}

func (w *Worker) checkedRoutes() ([]executor.Route, error) {
	if len(w.routes) == 0 {
		return nil, errors.New("the worker has no handler; call Handle before Run")
	}
	if w.Tenant != AnyTenant {
		if err := abi.CheckTenant(w.Tenant); err != nil {
			return nil, err
		}
	}
	routes := slices.Clone(w.routes)
	for i, r := range routes {
		err := cmp.Or(executor.CheckPattern(r.Pattern), r.Check())
		if r.Handler == nil {
			err = errors.New("its handler is nil; give a function")
		}
		if slices.ContainsFunc(routes[:i], func(earlier executor.Route) bool { return earlier.Pattern == r.Pattern }) {
			err = errors.New("it has two handlers; remove one")
		}
		if err != nil {
			return nil, fmt.Errorf("effect %q: %w", r.Pattern, err)
		}
		routes[i].Tenant = w.Tenant
	}
	return routes, nil
}
