package workers

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"sync"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/catalog"
	"github.com/wasaga-runtime/wasaga/workers/internal/cluster"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/manifest"
	"github.com/wasaga-runtime/wasaga/workers/internal/results"
	"github.com/wasaga-runtime/wasaga/workers/internal/schedule"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
	"github.com/wasaga-runtime/wasaga/workers/internal/trigger"
)

// sagaWorker is the half of a node that keeps sagas.
type sagaWorker struct {
	// A node has a store and an engine, or else a cluster.
	store   *store.Store
	engine  *engine.Engine
	cluster *cluster.Cluster
	// All that follows reaches those through these alone.
	keeper              keeper
	service             service.Service
	shelf, catalogShelf service.Shelf

	catalog   *catalog.Catalog
	tenants   *tenants
	results   *results.Consumers
	triggers  *trigger.Triggers
	schedules *schedule.Runner

	stopPruning func() // Nil while the singletons are stopped.
	backingUp   sync.Mutex
}

func newLoader(m *manifest.Manifest, cacheDir string) *program.Loader {
	return program.NewLoader(host.Options{CacheDir: cacheDir, Fuel: m.Sandbox.Fuel, Engine: m.Sandbox.Engine})
}

func prepare(ctx context.Context, c *catalog.Catalog, m *manifest.Manifest) (*catalog.Plan, error) {
	sources, err := m.Sources()
	if err != nil {
		return nil, err
	}
	return c.Prepare(ctx, sources)
}

func (n *node) startSagas(ctx context.Context) error {
	w, loader := &sagaWorker{}, newLoader(n.first, n.first.DataPath(manifest.CacheDir))
	n.onClose(func() { _ = loader.Close() }) // The process has no more use for that memory.
	w.tenants = &tenants{node: n, added: make(chan struct{}, 1), known: map[string]bool{}, joining: map[string]int{}}
	w.catalog = catalog.New(catalog.Options{Loader: loader, Log: n.log, Changed: n.followCatalog, Admit: w.tenants.admit})
	plan, err := n.loadAndOpen(ctx, w)
	if plan != nil {
		defer plan.Close()
	}
	if err != nil {
		return err
	}
	if err := n.openEngine(w); err != nil {
		return err
	}
	w.results = results.New(n.bus, w.service, n.log)
	w.schedules = &schedule.Runner{Sagas: w.service, Shelf: w.shelf, Log: n.log}
	w.triggers = trigger.New(trigger.Options{
		Bus: n.bus, Sagas: triggered{w.service, w}, Shelf: w.shelf, Catalog: w.catalog, Tenants: w.tenants.list, Admit: w.tenants.admit, Log: n.log,
	})
	n.sagas = w
	if err := n.firstStreams(ctx); err != nil {
		return err
	}

	running, stop := context.WithCancel(ctx)
	var background sync.WaitGroup
	n.onClose(func() {
		if w.cluster == nil { // A cluster stops them itself.
			w.stopSingletons()
		}
		w.results.Close()
		stop()
		background.Wait()
	})
	if err := w.tenants.load(ctx); err != nil {
		return err
	}
	fault.Point("before opening the catalog")
	if err := w.catalog.Open(ctx, w.catalogShelf, w.service); err != nil {
		return err
	}
	w.tenants.serve()
	rollout := n.newRollout(n.first, plan)
	if err := rollout.begin(ctx); err != nil {
		return err
	}
	n.configureSagas(ctx, n.first, plan)
	w.catalog.Warm(ctx)
	background.Go(func() { w.catalog.RunUnloading(running) })
	n.jobs.Go(w.tenants.follow)
	if w.cluster != nil {
		n.joinCluster(w)
		return rollout.conclude(ctx)
	}
	background.Go(func() { w.engine.Run(running) })
	if err := w.startSingletons(ctx); err != nil {
		n.log.Warn("could not set up every trigger and schedule; still trying", "error", err)
	}
	return rollout.conclude(ctx)
}

// loadAndOpen compiles the modules while the store and the broker recover. On a
// first start it compiles first, so that a broken module leaves no data behind.
func (n *node) loadAndOpen(ctx context.Context, w *sagaWorker) (plan *catalog.Plan, err error) {
	options := n.first.StoreOptions()
	options.Observe = n.metrics.Commit
	_, dataErr := os.Stat(n.first.DataPath(""))
	var loading sync.WaitGroup
	var loadErr error
	loading.Go(func() { plan, loadErr = prepare(ctx, w.catalog, n.first) })
	if errors.Is(dataErr, fs.ErrNotExist) {
		n.log.Info("compiling the sagas, which takes some seconds on a first start")
		if loading.Wait(); loadErr != nil {
			_ = os.RemoveAll(n.first.DataPath(manifest.CacheDir))
			_ = os.Remove(n.first.DataPath(""))
			return nil, loadErr
		}
	}
	if n.first.Cluster != nil {
		err = n.connectCluster()
	} else if w.store, err = store.Open(options); err == nil { // Its lock also keeps a second process from the broker's files.
		n.onClose(func() {
			if err := w.store.Close(); err != nil {
				n.log.Error("could not close the store", "error", err)
			}
		})
		if err = n.connect(); err == nil {
			err = n.claimStreams(ctx)
		}
	}
	loading.Wait()
	return plan, cmp.Or(err, loadErr)
}

func (n *node) openEngine(w *sagaWorker) (err error) {
	observer := engine.Observer{Transition: n.metrics.Transition, Resent: n.metrics.Resent, TimerOverrun: n.metrics.TimerOverrun}
	if n.tracer != nil {
		observer.Span = n.tracer.Transition
	}
	if n.first.Cluster != nil {
		return n.openCluster(w, observer)
	}
	w.engine, err = engine.New(engine.Options{
		Store: w.store, Programs: w.tenants, Conn: n.bus.Conn, Log: n.log, Policy: n.first.Policy(), Observer: observer, EventsApplied: w.eventsApplied,
	})
	w.keeper, w.service, w.shelf, w.catalogShelf = w.engine, w.engine, w.store.Shelf(), w.store.Shelf()
	return err
}

func (w *sagaWorker) eventsApplied(ctx context.Context, ref abi.Ref, before saga.Time) bool {
	return w.triggers.Applied(ctx, ref, before.Std())
}

// configureSagas puts in force what a reload can change, once the plan is applied.
func (n *node) configureSagas(ctx context.Context, m *manifest.Manifest, plan *catalog.Plan) {
	w, policy := n.sagas, m.Policy()
	for _, warning := range plan.Warnings {
		n.log.Warn("a workflow has a warning", "warning", warning)
	}
	n.warnOf(m, plan)
	schedules, _ := m.ScheduleList() // Loading the manifest has checked them.
	_, err := w.dedupeHorizon(ctx, policy.Retention.Dedupe)
	w.keeper.SetPolicy(policy)
	w.tenants.include(m.TenantNames()...)
	n.followCatalog(ctx)
	if err := errors.Join(err, w.schedules.Set(ctx, schedules)); err != nil {
		n.log.Warn("could not store every setting", "error", err)
	}
}

// followCatalog gives each deployment its consumers.
func (n *node) followCatalog(ctx context.Context) {
	w := n.sagas
	w.tenants.include(w.catalog.Tenants()...)
	if err := w.triggers.Sync(ctx); err != nil && ctx.Err() == nil {
		n.log.Warn("could not set up every trigger; still trying", "error", err)
	}
}

// startSingletons starts the jobs that only one process may run on the same streams.
func (w *sagaWorker) startSingletons(ctx context.Context) error {
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	var pruning sync.WaitGroup
	w.stopPruning = func() { stop(); pruning.Wait() }
	pruning.Go(func() { w.catalog.RunPruning(running) })
	return errors.Join(w.catalog.Recount(ctx), w.triggers.Start(ctx), w.schedules.Start(ctx))
}

func (w *sagaWorker) stopSingletons() {
	w.schedules.Stop()
	w.triggers.Stop()
	if w.stopPruning != nil {
		w.stopPruning()
		w.stopPruning = nil
	}
}

// intakeGate turns callers' new work away once draining has begun.
type intakeGate struct {
	service.Service
	intake context.Context
}

var errDraining = service.Errorf(service.Unavailable, "the server is draining and stored nothing; send it again to another, or after the restart")

func (g intakeGate) Submit(ctx context.Context, request service.Request) (service.Receipt, error) {
	if kind := request.Input.Kind; (kind == saga.InputStart || kind == saga.InputEvent) && g.intake.Err() != nil {
		return service.Receipt{}, errDraining
	}
	return g.Service.Submit(ctx, request)
}
