package telemetry

import (
	"math"
	"sync"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const (
	// SeriesSeconds is how far back [Metrics.Series] goes.
	SeriesSeconds = 120
	// Latencies fall into buckets that are 9% wide, up to some years.
	bucketsPerDoubling = 8
	buckets            = 37 * bucketsPerDoubling
)

// series keeps the last minutes of each tenant, for a console with no Prometheus.
type series struct {
	mu      sync.Mutex
	tenants map[string]*ring
}

type ring struct {
	samples [SeriesSeconds + 1]service.Sample
	// The latencies of the second that is being filled.
	second    int64
	latencies [buckets]uint32
	ended     int
}

// change is what one transition adds.
type change struct {
	started bool
	settled saga.Status
	millis  int64
}

func (s *series) add(tenant string, second int64, c change) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, name := range [...]string{tenant, service.AllTenants} {
		r := s.tenants[name]
		if r == nil {
			r = &ring{}
			s.tenants[name] = r
		}
		r.add(second, c)
	}
}

func (r *ring) at(second int64) *service.Sample {
	sample := &r.samples[second%int64(len(r.samples))]
	if at := saga.Time(second * 1000); sample.At != at {
		*sample = service.Sample{At: at}
	}
	return sample
}

func (r *ring) add(second int64, c change) {
	if second != r.second-1 { // Else it read the clock just before the second turned.
		r.turn(second)
	}
	sample := r.at(r.second)
	if sample.Transitions++; c.started {
		sample.Started++
	}
	switch {
	case c.settled == saga.Completed:
		sample.Completed++
	case c.settled == saga.Compensated:
		sample.Compensated++
	case c.settled.NeedsOperator():
		sample.Stuck++
	}
	if c.settled.Ended() {
		r.ended++
		r.latencies[min(int(math.Round(math.Log2(float64(max(c.millis, 1)))*bucketsPerDoubling)), buckets-1)]++
	}
}

// turn works out the percentiles of the second that is over.
func (r *ring) turn(second int64) {
	if second == r.second {
		return
	}
	if r.ended > 0 {
		sample := r.at(r.second)
		sample.P50, sample.P99 = r.percentile(0.5), r.percentile(0.99)
	}
	r.second, r.ended, r.latencies = second, 0, [buckets]uint32{}
}

func (r *ring) percentile(share float64) float64 {
	bucket := 0
	for left := int(math.Ceil(share * float64(r.ended))); left > int(r.latencies[bucket]); bucket++ {
		left -= int(r.latencies[bucket])
	}
	return math.Round(10*math.Exp2(float64(bucket)/bucketsPerDoubling)) / 10
}

func (s *series) read(tenant string, now int64) []service.Sample {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.tenants[tenant]
	if r == nil {
		r = &ring{}
	}
	r.turn(now)
	samples := make([]service.Sample, SeriesSeconds)
	for i := range samples {
		samples[i] = *r.at(now - SeriesSeconds + int64(i))
	}
	return samples
}

// Series gives the whole seconds just past, for a tenant or [service.AllTenants].
func (m *Metrics) Series(tenant string) []service.Sample {
	return m.series.read(tenant, time.Now().Unix())
}
