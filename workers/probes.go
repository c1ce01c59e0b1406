package workers

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"os"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/version"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/results"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/telemetry"
)

// Access implements [service.Node].
func (n *node) Access() *service.Access { return n.current.Load().access }

// Metrics implements [service.Node].
func (n *node) Metrics() http.Handler { return n.metrics.Handler }

// Series implements [service.Node].
func (n *node) Series(tenant string) []service.Sample { return n.metrics.Series(tenant) }

func verdict(parts map[string]error) service.Checks {
	checks := service.Checks{OK: true, Checks: map[string]string{}}
	for name, err := range parts {
		if checks.Checks[name] = "ok"; err != nil {
			checks.OK, checks.Checks[name] = false, err.Error()
		}
	}
	return checks
}

func (n *node) health() map[string]error {
	parts := map[string]error{"nats": n.natsErr()}
	if w := n.sagas; w != nil && w.cluster != nil {
		parts["store"], parts["cluster"] = w.cluster.StoreErr(), w.cluster.Err()
	} else if w != nil {
		parts["store"] = w.store.Err()
	}
	return parts
}

// Health implements [service.Node].
func (n *node) Health() service.Checks { return verdict(n.health()) }

// Ready implements [service.Node].
func (n *node) Ready() service.Checks {
	parts := n.health()
	if parts["intake"] = nil; n.intake.Err() != nil {
		parts["intake"] = errors.New("draining")
	}
	if n.sagas != nil {
		parts["store"], parts["consumers"] = cmp.Or(parts["store"], n.sagas.keeper.Room()), n.consumersErr()
		parts["relay"] = n.sagas.keeper.RelayErr()
	}
	if n.effects != nil {
		parts["effects"] = n.effects.Err()
	}
	return verdict(parts)
}

func (n *node) consumersErr() error {
	if n.sagas == nil {
		return nil
	}
	return cmp.Or(n.sagas.results.Err(), n.sagas.triggers.Err())
}

// sees reports whether what belongs to owner is shown to a viewer.
func sees(viewer, owner string) bool {
	return viewer == service.AllTenants || owner == service.AllTenants || viewer == owner
}

// Breakers implements [service.Node].
func (n *node) Breakers(tenant string) []service.Breaker {
	breakers := []service.Breaker{}
	if n.effects != nil {
		for _, b := range n.effects.Breakers() {
			if sees(tenant, b.Tenant) {
				breakers = append(breakers, service.Breaker(b))
			}
		}
	}
	return breakers
}

// Info implements [service.Node].
func (n *node) Info(tenant string) service.Info {
	build, m := version.Read(), n.current.Load()
	info := service.Info{
		Version: build.Version, Revision: build.Revision, Go: build.Go, ABI: abi.Version, Mode: n.mode, Node: n.name(),
		StartedAt: saga.At(n.startedAt), Draining: n.intake.Err() != nil, NATS: n.natsName(), Streams: streams,
	}
	for owner, config := range m.Providers() {
		if sees(tenant, owner) {
			info.Effects = slices.AppendSeq(info.Effects, maps.Keys(config.Effects))
		}
	}
	schedules, _ := m.ScheduleList() // Loading the manifest has checked them.
	for _, s := range schedules {
		if sees(tenant, s.Tenant) {
			info.Schedules = append(info.Schedules, s.Name)
		}
	}
	tenants := m.TenantNames()
	if n.sagas != nil {
		tenants, info.Sagas, info.Consumers = n.sagas.tenants.list(), n.sagas.catalog.Names(tenant), n.sagas.triggers.Consumers(tenant)
	}
	for _, name := range tenants {
		if !sees(tenant, name) {
			continue
		}
		if info.Tenants = append(info.Tenants, name); n.sagas != nil {
			info.Sagas, info.Consumers = append(info.Sagas, n.sagas.catalog.Names(name)...), append(info.Consumers, results.Name(name))
		}
	}
	for _, list := range []*[]string{&info.Tenants, &info.Sagas, &info.Effects, &info.Schedules, &info.Consumers} {
		slices.Sort(*list)
		*list = append([]string{}, slices.Compact(*list)...)
	}
	return info
}

func (n *node) name() string {
	if n.first.Cluster != nil {
		return n.first.Cluster.Node
	}
	host, _ := os.Hostname() // It is only a label.
	return host
}

// Cluster implements [service.Node].
func (n *node) Cluster(ctx context.Context) (service.ClusterStatus, error) {
	if n.sagas != nil && n.sagas.cluster != nil {
		return n.sagas.cluster.Status(ctx)
	}
	status := service.ClusterStatus{Partitions: []service.PartitionStatus{}}
	if n.sagas != nil {
		for i := range n.sagas.store.Partitions() {
			status.Partitions = append(status.Partitions, service.PartitionStatus{Partition: i, Owner: n.name(), Serving: true})
		}
	}
	status.Nodes = []service.NodeStatus{{Name: n.name(), Draining: n.intake.Err() != nil, Partitions: len(status.Partitions)}}
	return status, nil
}

func (n *node) measure(ctx context.Context) telemetry.State {
	state := telemetry.State{Ready: n.Ready().OK, Connected: n.bus.Connected(), Breakers: n.Breakers(service.AllTenants)}
	if n.effects != nil {
		state.EffectsInFlight = n.effects.InFlight()
	}
	if w := n.sagas; w != nil && w.cluster != nil {
		usage := w.cluster.Usage()
		state.Store, state.Counts, state.Partitions, state.VersionsLoaded = &usage, w.cluster.OwnCounts(), w.cluster.Owned(), w.catalog.Loaded()
	} else if w != nil {
		usage, err := w.store.Usage()
		if err == nil {
			state.Store, state.Partitions = &usage, w.store.Partitions()
			state.Counts, err = w.store.Counts()
		}
		if state.VersionsLoaded = w.catalog.Loaded(); err != nil {
			n.log.Warn("could not measure the store", "error", err)
		}
	}
	state.Consumers = n.consumerLags(ctx)
	return state
}
