package workers

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/api"
	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/manifest"
	"github.com/wasaga-runtime/wasaga/workers/internal/provider"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/telemetry"
)

const (
	// attachWait is how long the start waits for consumers before it goes on without.
	attachWait = 10 * time.Second
	// lastStepWait is for each step of a stop that follows the wait for effects.
	lastStepWait = 3 * time.Second
)

// node is one process's parts, wired together. It implements [service.Node].
type node struct {
	options   Options
	mode      service.Mode
	startedAt time.Time
	// first is the manifest at the start, which holds for the keys that a reload leaves.
	first     *manifest.Manifest
	current   atomic.Pointer[settings]
	reloading sync.Mutex

	level   slog.LevelVar
	log     *slog.Logger
	backlog *telemetry.Backlog
	metrics *telemetry.Metrics
	tracer  *telemetry.Tracer // Nil without an endpoint.

	broker     *broker.Broker // Nil unless embedded.
	bus        *bus.Bus
	streamsErr atomic.Pointer[error]
	sagas      *sagaWorker       // Nil in effect mode.
	effects    *provider.Service // Nil in saga mode.
	server     *http.Server
	addresses  Addresses
	serveErr   chan error
	failed     chan error

	// intake ends when draining begins, and with it the jobs.
	intake    context.Context
	endIntake context.CancelFunc
	jobs      sync.WaitGroup
	closers   []func()
}

// settings are what a reload replaces.
type settings struct {
	*manifest.Manifest
	access *service.Access
}

var _ service.Node = (*node)(nil)

func newNode(options Options, mode service.Mode) (*node, error) {
	m, err := manifest.Load(options.Config, mode, options.Listen)
	if err != nil {
		return nil, err
	}
	n := &node{options: options, mode: mode, startedAt: time.Now(), first: m, serveErr: make(chan error, 1), failed: make(chan error, 1)}
	n.intake, n.endIntake = context.WithCancel(context.Background())
	n.current.Store(&settings{m, m.Access()})
	n.level.Set(m.Log.Level)
	n.backlog = telemetry.NewBacklog(options.Log, func(lines int) {
		n.log.Error("log lines were dropped, because their reader fell behind", "lines", lines)
	})
	n.onClose(n.backlog.Flush)
	n.log = telemetry.NewLogger(n.backlog, m.Log.Format, &n.level)
	n.metrics = telemetry.NewMetrics(n.measure)
	return n, nil
}

// onClose registers a clean-up. They run last first.
func (n *node) onClose(release func()) { n.closers = append(n.closers, release) }

func (n *node) close() {
	n.endIntake()
	n.jobs.Wait()
	for _, release := range slices.Backward(n.closers) {
		release()
	}
}

func (n *node) start(ctx context.Context) error {
	listener, err := n.listen() // First, so that a port in use stores nothing.
	if err != nil {
		return err
	}
	if err := errors.Join(n.startTracing(), n.startProfiler()); err != nil {
		return err
	}
	var watcher *watcher
	if n.options.Watch {
		if watcher, err = n.newWatcher(); err != nil {
			return err
		}
	}
	handlers := api.Options{Node: n, Log: n.log}
	if n.mode == service.ModeEffect {
		n.warnOf(n.first, nil)
		if err = n.connect(); err == nil {
			err = n.firstStreams(ctx)
		}
	} else if err = n.startSagas(ctx); err == nil {
		handlers.Sagas, handlers.Modules = n.public()
	}
	if err != nil {
		return err
	}
	if n.mode != service.ModeSaga {
		n.effects = provider.NewService(n.bus, executor.Options{Observer: n.effectObserver()})
		n.onClose(n.effects.Close)
		if err := n.effects.Configure(n.first.Dir(), n.first.Providers()); err != nil {
			return err
		}
	}
	n.jobs.Go(n.keepStreams)
	if watcher != nil {
		n.jobs.Go(watcher.run)
	}
	for deadline := time.Now().Add(attachWait); n.natsErr() == nil && n.consumersErr() != nil && n.intake.Err() == nil && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	n.serve(listener, api.New(handlers))
	return nil
}

// announce logs the addresses at any level, since a port of 0 can't be known otherwise.
func (n *node) announce() {
	telemetry.NewLogger(n.backlog, n.first.Log.Format, slog.LevelInfo).
		Info("ready", "http", n.addresses.HTTP, "nats", n.addresses.NATS, "mode", n.mode, "took", time.Since(n.startedAt).Round(time.Millisecond).String())
	n.backlog.Flush()
	if n.options.OnReady != nil {
		n.options.OnReady(n.addresses)
	}
}

func (n *node) startTracing() (err error) {
	t := n.first.Tracing
	if t == nil {
		return nil
	}
	sample := 1.0
	if t.Sample != nil {
		sample = *t.Sample
	}
	if n.tracer, err = telemetry.NewTracer(t.Endpoint, t.Headers, sample, n.log); err == nil {
		n.onClose(func() { n.lastStep("send the last spans", n.tracer.Close) })
	}
	return err
}

func (n *node) effectObserver() executor.Observer {
	observer := executor.Observer{EndAttempt: func(ctx context.Context, a *executor.Attempt, outcome executor.Outcome, took time.Duration, err error) {
		if n.metrics.Attempt(a, outcome, took); n.tracer != nil {
			n.tracer.EndAttempt(ctx, a, outcome, err)
		}
	}}
	if n.tracer != nil {
		observer.StartAttempt = n.tracer.StartAttempt
	}
	return observer
}

// Drain implements [service.Node].
func (n *node) Drain() { n.endIntake() }

// finish ends what is in flight, upstream first. The API answers until nearly
// the end, so that probes see the drain and waiting callers get their answers.
func (n *node) finish() {
	n.log.Info("draining")
	n.jobs.Wait()
	if n.sagas != nil && n.sagas.cluster != nil {
		n.handOver()
	} else if n.sagas != nil {
		n.sagas.stopSingletons()
	}
	if n.effects != nil {
		ctx, cancel := context.WithTimeout(context.Background(), time.Duration(n.current.Load().Limits.Drain))
		defer cancel()
		if err := n.effects.Drain(ctx); err != nil {
			n.log.Warn("stopped waiting for effects; raise limits.drain if they need longer", "error", err)
		}
		n.effects.Close()
	}
	if n.sagas != nil {
		n.sagas.results.Close()
		n.sagas.keeper.ReleaseWaiters()
	}
	n.lastStep("answer the last requests", n.server.Shutdown)
	if n.sagas != nil && n.sagas.engine != nil {
		n.lastStep("flush the outbox, which goes out after the next start", n.sagas.engine.Flush)
	}
	n.log.Info("stopped")
}

func (n *node) lastStep(what string, step func(context.Context) error) {
	ctx, cancel := context.WithTimeout(context.Background(), lastStepWait)
	defer cancel()
	if err := step(ctx); err != nil {
		n.log.Warn("could not "+what, "error", err)
	}
}
