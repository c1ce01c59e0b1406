package telemetry

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/wasaga-runtime/wasaga/internal/version"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// stateWait keeps a scrape within Prometheus's 10 s when the broker does not answer.
const stateWait = 3 * time.Second

// State is what is measured at a scrape. What a mode lacks stays empty.
type State struct {
	Ready, Connected bool
	Store            *store.Usage
	Counts           []service.Count
	Consumers        []ConsumerLag
	Breakers         []service.Breaker
	EffectsInFlight  int
	VersionsLoaded   int
	Partitions       int
}

// ConsumerLag is how many messages a consumer has yet to acknowledge.
type ConsumerLag struct {
	Stream, Consumer string
	Messages         uint64
}

type gauges struct {
	state func(context.Context) State
	descs map[string]*prometheus.Desc
	// labels decides, for good, which pairs of each gauge are told apart.
	labels map[string]*bounded[pair]
}

func newGauges(state func(context.Context) State) *gauges {
	g := &gauges{state: state, descs: map[string]*prometheus.Desc{}, labels: map[string]*bounded[pair]{}}
	gauge := func(name, help string, labels ...string) {
		g.descs[name], g.labels[name] = prometheus.NewDesc(name, help, labels, nil), newBounded(func(p pair) pair { return p })
	}
	gauge("wasaga_build_info", "Always 1.", "version")
	gauge("wasaga_ready", "1 while /ready succeeds.")
	gauge("wasaga_nats_connected", "1 while NATS is connected.")
	gauge("wasaga_consumer_lag", "Messages that a consumer has yet to acknowledge.", "stream", "consumer")
	gauge("wasaga_breaker_state", "0 closed, 1 half-open, 2 open.", "tenant", "upstream")
	gauge("wasaga_effects_in_flight", "Commands that this process has in hand.")
	gauge("wasaga_sagas", "Stored instances.", "tenant", "saga", "status")
	gauge("wasaga_dead_letters", "Dead letters that wait for an operator.", "tenant")
	gauge("wasaga_owed_steps", "Steps that wait for a result.", "tenant")
	gauge("wasaga_outbox_depth", "Owed steps, and facts and messages to other sagas that are not yet sent.")
	gauge("wasaga_timers", "Instances that wait for a timer, a timeout or a deadline.")
	gauge("wasaga_timer_lag_seconds", "How overdue the oldest of them is.")
	gauge("wasaga_store_bytes", "Bytes that the store uses.")
	gauge("wasaga_store_limit_bytes", "Bytes that it may use.")
	gauge("wasaga_disk_free_bytes", "Bytes that its disk still has room for.")
	gauge("wasaga_partitions", "Partitions that this node serves.")
	gauge("wasaga_versions_loaded", "Modules and workflow files in memory.")
	return g
}

func (g *gauges) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range g.descs {
		out <- desc
	}
}

type seriesKey struct {
	name   string
	labels [3]string
	count  int
}

func (g *gauges) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), stateWait)
	defer cancel()
	values := map[seriesKey]float64{}
	g.measure(g.state(ctx), func(name string, value float64, labels ...string) {
		key := seriesKey{name: name, count: len(labels)}
		copy(key.labels[:], labels)
		p := g.labels[name].get(pair{key.labels[0], key.labels[1]})
		copy(key.labels[:min(2, key.count)], []string{p.tenant, p.name})
		if name == "wasaga_breaker_state" {
			values[key] = max(values[key], value)
		} else {
			values[key] += value
		}
	})
	for key, value := range values {
		// Only a label that is not UTF-8 fails, as in someone else's consumer.
		if metric, err := prometheus.NewConstMetric(g.descs[key.name], prometheus.GaugeValue, value, key.labels[:key.count]...); err == nil {
			out <- metric
		}
	}
}

func (g *gauges) measure(s State, add func(name string, value float64, labels ...string)) {
	truth := map[bool]float64{true: 1}
	add("wasaga_build_info", 1, version.Read().Version)
	add("wasaga_ready", truth[s.Ready])
	add("wasaga_nats_connected", truth[s.Connected])
	add("wasaga_effects_in_flight", float64(s.EffectsInFlight))
	for _, c := range s.Consumers {
		add("wasaga_consumer_lag", float64(c.Messages), c.Stream, c.Consumer)
	}
	for _, b := range s.Breakers {
		add("wasaga_breaker_state", map[string]float64{"half-open": 1, "open": 2}[b.State], b.Tenant, b.Upstream)
	}
	for _, c := range s.Counts {
		add("wasaga_sagas", float64(c.Instances), c.Tenant, c.Name, string(c.Status))
	}
	u := s.Store
	if u == nil {
		return
	}
	add("wasaga_dead_letters", 0, "")
	add("wasaga_owed_steps", 0, "")
	for tenant, own := range u.Tenants {
		add("wasaga_dead_letters", float64(own.DeadLetters), tenant)
		add("wasaga_owed_steps", float64(own.OwedSteps), tenant)
	}
	var lag time.Duration
	if u.OldestDue != 0 {
		lag = max(0, time.Since(u.OldestDue.Std()))
	}
	add("wasaga_timer_lag_seconds", lag.Seconds())
	add("wasaga_timers", float64(u.Timers))
	add("wasaga_outbox_depth", float64(u.Outbox))
	add("wasaga_store_bytes", float64(u.Bytes))
	add("wasaga_store_limit_bytes", float64(u.BytesMax))
	add("wasaga_disk_free_bytes", float64(u.DiskFree))
	add("wasaga_partitions", float64(s.Partitions))
	add("wasaga_versions_loaded", float64(s.VersionsLoaded))
}
