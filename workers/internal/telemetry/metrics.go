package telemetry

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// scrapesMax bounds concurrent scrapes, each of which asks the store and the broker.
const scrapesMax = 8

// Metrics counts what one server does.
type Metrics struct {
	Handler http.Handler
	series  series

	sagas    *bounded[*sagaMetrics]
	effects  *bounded[prometheus.ObserverVec]
	resent   prometheus.Counter
	overruns prometheus.Counter
	reloads  *prometheus.CounterVec

	transitionTime, sagaTime, callFuel    prometheus.Histogram
	commitTime, commitWrites, commitBytes prometheus.Histogram
	appendBytes                           prometheus.Histogram
}

type sagaMetrics struct {
	transitions, started, fuel, faults prometheus.Counter
	settled                            map[saga.Status]prometheus.Counter
}

// NewMetrics makes a registry of its own. Each scrape calls state.
func NewMetrics(state func(context.Context) State) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), newGauges(state))
	auto := promauto.With(registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return auto.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	histogram := func(name, help string, first, factor float64, count int) prometheus.Histogram {
		return auto.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(first, factor, count)})
	}
	m := &Metrics{
		Handler:        promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: scrapesMax}),
		series:         series{tenants: map[string]*ring{}},
		resent:         counter("wasaga_commands_resent_total", "Commands sent again because the broker had lost them.").WithLabelValues(),
		overruns:       counter("wasaga_timers_overrun_total", "Timers that fired after limits.timer_hold, though earlier inputs may be unapplied.").WithLabelValues(),
		reloads:        counter("wasaga_reloads_total", "Rereadings of the manifest.", "outcome"),
		transitionTime: histogram("wasaga_transition_seconds", "Time to apply and commit one input.", 0.000_25, 2, 16),
		sagaTime:       histogram("wasaga_saga_seconds", "Time from an instance's start to its end.", 0.002, 3, 19),
		callFuel:       histogram("wasaga_call_fuel", "Fuel that one call of a program burned.", 1000, 4, 12),
		commitTime:     histogram("wasaga_commit_seconds", "Time of one durable transaction.", 0.000_125, 2, 16),
		commitWrites:   histogram("wasaga_commit_size", "Transitions and other writes in one transaction.", 1, 2, 13),
		commitBytes:    histogram("wasaga_commit_bytes", "Bytes in one transaction.", 256, 4, 10),
		appendBytes:    histogram("wasaga_log_append_bytes", "Bytes in one message that a cluster's log has taken.", 64, 4, 8),
	}
	m.reloads.WithLabelValues("applied")
	m.reloads.WithLabelValues("refused")

	transitions := counter("wasaga_transitions_total", "Committed transitions.", "tenant", "saga")
	started := counter("wasaga_sagas_started_total", "Instances started.", "tenant", "saga")
	settled := counter("wasaga_sagas_settled_total", "Times that an instance ended or came to need an operator.", "tenant", "saga", "status")
	fuel := counter("wasaga_fuel_total", "Fuel burned.", "tenant", "saga")
	faults := counter("wasaga_faults_total", "Calls that trapped, ran out of fuel or gave bad output.", "tenant", "saga")
	m.sagas = newBounded(func(p pair) *sagaMetrics {
		s := &sagaMetrics{
			transitions: transitions.WithLabelValues(p.tenant, p.name), started: started.WithLabelValues(p.tenant, p.name),
			fuel: fuel.WithLabelValues(p.tenant, p.name), faults: faults.WithLabelValues(p.tenant, p.name), settled: map[saga.Status]prometheus.Counter{},
		}
		for _, status := range saga.Statuses() {
			if status.Ended() || status.NeedsOperator() {
				s.settled[status] = settled.WithLabelValues(p.tenant, p.name, string(status))
			}
		}
		return s
	})
	effects := auto.NewHistogramVec(prometheus.HistogramOpts{
		Name: "wasaga_effect_seconds", Help: "Time of one attempt, by the name or pattern in the manifest.", Buckets: prometheus.ExponentialBuckets(0.001, 2.5, 13),
	}, []string{"tenant", "effect", "outcome"})
	m.effects = newBounded(func(p pair) prometheus.ObserverVec {
		return effects.MustCurryWith(prometheus.Labels{"tenant": p.tenant, "effect": p.name})
	})
	return m
}

// Transition is the engine's observer of that name.
func (m *Metrics) Transition(before saga.Status, after *saga.Instance, entry *saga.Entry, took time.Duration) {
	s := m.sagas.get(pair{after.Ref.Tenant, after.Ref.Name})
	s.transitions.Inc()
	m.transitionTime.Observe(took.Seconds())
	for i := range entry.Calls {
		call := &entry.Calls[i]
		s.fuel.Add(float64(call.Fuel))
		m.callFuel.Observe(float64(call.Fuel))
		if call.FaultKind != "" {
			s.faults.Inc()
		}
	}
	change := change{started: before == saga.Pending && after.Status != saga.Pending}
	if change.started {
		s.started.Inc()
	}
	if settled := s.settled[after.Status]; settled != nil && before != after.Status {
		settled.Inc()
		change.settled, change.millis = after.Status, int64(after.UpdatedAt-after.StartedAt)
		if after.Status.Ended() {
			m.sagaTime.Observe(float64(change.millis) / 1000)
		}
	}
	m.series.add(after.Ref.Tenant, time.Now().Unix(), change)
}

// Commit is the store's observer.
func (m *Metrics) Commit(writes, bytes int, took time.Duration) {
	m.commitTime.Observe(took.Seconds())
	m.commitWrites.Observe(float64(writes))
	m.commitBytes.Observe(float64(bytes))
}

// Appended is the cluster's observer of that name.
func (m *Metrics) Appended(bytes int) { m.appendBytes.Observe(float64(bytes)) }

// Resent is the engine's observer of that name.
func (m *Metrics) Resent(_, _ string) { m.resent.Inc() }

// TimerOverrun is the engine's observer of that name.
func (m *Metrics) TimerOverrun() { m.overruns.Inc() }

// Attempt counts one attempt at an effect.
func (m *Metrics) Attempt(attempt *executor.Attempt, outcome executor.Outcome, took time.Duration) {
	m.effects.get(pair{attempt.TenantID, attempt.Pattern}).WithLabelValues(string(outcome)).Observe(took.Seconds())
}

// Reload counts one reload.
func (m *Metrics) Reload(err error) {
	outcome := "applied"
	if err != nil {
		outcome = "refused"
	}
	m.reloads.WithLabelValues(outcome).Inc()
}
