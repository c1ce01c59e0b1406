package workers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/cluster"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/manifest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// keeper is what a lone node's engine and a cluster's partitions have in common.
type keeper interface {
	SetPolicy(engine.Policy)
	Room() error
	RelayErr() error
	Resweep()
	ReleaseWaiters()
}

func clusterOptions(m *manifest.Manifest) cluster.Options {
	options := cluster.Options{
		Node: m.Cluster.Node, Group: m.Cluster.Group, Replicas: m.Cluster.Replicas, Placement: m.Cluster.Placement,
		Store: m.StoreOptions(), SnapshotBytes: int64(m.Cluster.SnapshotAfter), PlaceLater: m.ManifestGate == manifest.GateRefuse,
	}
	options.Store.Dir = m.DataPath(manifest.PartitionsDir)
	return options
}

// fail ends the run with an error.
func (n *node) fail(err error) {
	select {
	case n.failed <- err:
	default:
	}
}

// claimStreams refuses a lone node that would share its streams with other sagas' keepers.
func (n *node) claimStreams(ctx context.Context) error {
	if n.broker != nil && n.first.NATS.Listen == "" {
		return nil // Nobody else can reach them.
	}
	stop, err := cluster.Alone(ctx, n.bus, n.fail)
	if err == nil {
		n.onClose(stop)
	}
	return err
}

// connectCluster stands in for opening the store.
func (n *node) connectCluster() error {
	dir := n.first.DataPath(manifest.StoreDir)
	if _, err := os.Stat(dir); err == nil {
		return fmt.Errorf("%s is a lone node's store, whose sagas a cluster would leave behind; run 'wasaga cluster import', or move it away", dir)
	}
	return n.connect()
}

// openCluster stands in for making the engine.
func (n *node) openCluster(w *sagaWorker, observer engine.Observer) (err error) {
	options := clusterOptions(n.first)
	options.Bus, options.Programs, options.Observer, options.Log, options.Fail = n.bus, w.tenants, observer, n.log, n.fail
	options.Store.Observe, options.Appended = n.metrics.Commit, n.metrics.Appended
	options.EventsApplied = func(ctx context.Context, ref abi.Ref, before saga.Time) bool {
		return !w.triggers.Reads(ref.Tenant, ref.Name) || w.cluster.EventsApplied(ctx, ref, before)
	}
	if w.cluster, err = cluster.Open(n.intake, options); err != nil {
		return fmt.Errorf("join the cluster: %w", err)
	}
	n.onClose(w.cluster.Close)
	w.keeper, w.service, w.shelf, w.catalogShelf = w.cluster, w.cluster, w.cluster.Shelf(), w.cluster.Catalog()
	return nil
}

// leadRetry is how soon a new leader reads the shelf again.
const leadRetry = 500 * time.Millisecond

// lead starts the triggers only once it knows every tenant and deployment, as
// they would clear the checkpoints of any that it did not.
func (n *node) lead(ctx context.Context) {
	w := n.sagas
	for {
		err := errors.Join(w.tenants.load(ctx), w.catalog.Refresh(ctx))
		if ctx.Err() != nil {
			return
		} else if err == nil {
			break
		}
		n.log.Warn("triggers and schedules wait until the tenants and deployments can be read", "error", err)
		select {
		case <-time.After(leadRetry):
		case <-ctx.Done():
		}
	}
	if err := w.startSingletons(ctx); err != nil && ctx.Err() == nil {
		n.log.Warn("could not set up every trigger and schedule; still trying", "error", err)
	}
}

func (n *node) joinCluster(w *sagaWorker) {
	var refreshing sync.Mutex // A refresh that finds nothing new must wait for the one that did.
	w.cluster.Join(n.intake, cluster.Hooks{
		Lead:   n.lead,
		Resign: w.stopSingletons,
		Refresh: func(ctx context.Context) error {
			refreshing.Lock()
			defer refreshing.Unlock()
			known := len(w.tenants.list())
			err := cmp.Or(w.tenants.load(ctx), w.catalog.Refresh(ctx))
			if len(w.tenants.list()) != known {
				n.followCatalog(ctx)
			}
			return err
		},
		Replay:        n.replayHere,
		EventsApplied: w.eventsApplied,
		Hold:          w.catalog.Hold,
	})
}

// handOver is the first step of a clustered node's stop.
func (n *node) handOver() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Duration(n.current.Load().Limits.Drain))
	defer cancel()
	if err := n.sagas.cluster.Drain(ctx); err != nil {
		n.log.Warn("stopped waiting for other nodes to take over; raise limits.drain if they need longer", "error", err)
	}
}

// place puts a reloaded manifest's placement in force.
func (n *node) place(ctx context.Context, m *manifest.Manifest) error {
	if n.sagas == nil || n.sagas.cluster == nil || m.Cluster == nil {
		return nil
	}
	return n.sagas.cluster.Place(ctx, m.Cluster.Placement)
}

// clusterModules answers a change of versions only once every node has it.
type clusterModules struct {
	service.Modules
	cluster *cluster.Cluster
}

func (m clusterModules) Deploy(ctx context.Context, d service.Deploy) (service.Deployed, error) {
	defer m.cluster.Spread(ctx)
	return m.Modules.Deploy(ctx, d)
}

func (m clusterModules) Rollback(ctx context.Context, tenant, name, version string) (service.Module, error) {
	defer m.cluster.Spread(ctx)
	return m.Modules.Rollback(ctx, tenant, name, version)
}

func (m clusterModules) SetCanary(ctx context.Context, tenant, name, version string, percent int) (service.Module, error) {
	defer m.cluster.Spread(ctx)
	return m.Modules.SetCanary(ctx, tenant, name, version, percent)
}

func (m clusterModules) Remove(ctx context.Context, tenant, name, version string) error {
	defer m.cluster.Spread(ctx)
	return m.Modules.Remove(ctx, tenant, name, version)
}

// public gives what the API calls. A draining node of a cluster turns nothing
// away: it forwards until it stops.
func (n *node) public() (service.Service, service.Modules) {
	w := n.sagas
	if w.cluster != nil {
		return migrating{w.service, w}, clusterModules{w.catalog, w.cluster}
	}
	return intakeGate{migrating{w.service, w}, n.intake}, w.catalog
}
