package engine

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

const (
	usageInterval = 250 * time.Millisecond
	// New work is refused before the store is truly full, so that running sagas can
	// finish and retention, whose deletions also need free pages, can make room.
	storeFullPercent = 80
	diskReserveBytes = 64 << 20
	// callsPerCore bounds one tenant's calls in progress. Go shares the cores among
	// goroutines, so this bounds how long another tenant's call waits.
	callsPerCore = 8
)

// admission decides whether new work is taken.
type admission struct {
	tenants sync.Map // tenant → *tenantLoad
	usage   atomic.Pointer[store.Usage]
	// written counts payload bytes admitted since usage was measured.
	written   atomic.Int64
	seed      sync.Once
	elsewhere func(tenant string) store.TenantUsage
}

// tenantLoad mirrors the store's counters, so that a quota costs no read.
type tenantLoad struct {
	requests, live, owedSteps atomic.Int64
	calls                     chan struct{}
}

func (a *admission) tenant(name string) *tenantLoad {
	load, ok := a.tenants.Load(name)
	if !ok {
		load, _ = a.tenants.LoadOrStore(name, &tenantLoad{calls: make(chan struct{}, callsPerCore*runtime.GOMAXPROCS(0))})
	}
	return load.(*tenantLoad)
}

func (a *admission) refresh(s *store.Store) error {
	a.written.Store(0)
	usage, err := s.Usage()
	if err != nil {
		return err
	}
	a.usage.Store(&usage)
	a.seed.Do(func() {
		for name, u := range usage.Tenants {
			a.tenant(name).live.Store(u.Live)
			a.tenant(name).owedSteps.Store(u.OwedSteps)
		}
	})
	return nil
}

func (e *Engine) runAdmission(ctx context.Context) {
	for sleep.For(ctx, usageInterval) {
		e.store.Probe()
		if err := e.admission.refresh(e.store); err != nil {
			e.log.Error("could not measure the store", "error", err)
		}
	}
}

// Usage gives the store's size and load, as measured a moment ago.
func (e *Engine) Usage() store.Usage { return *e.admission.usage.Load() }

// Load gives a tenant's unfinished instances and owed steps, as they are now.
func (e *Engine) Load(tenant string) store.TenantUsage {
	load := e.admission.tenant(tenant)
	return store.TenantUsage{Live: load.live.Load(), OwedSteps: load.owedSteps.Load()}
}

// Room reports why new work is refused for lack of space; nil if it is not.
func (e *Engine) Room() error {
	u, written := e.admission.usage.Load(), e.admission.written.Load()
	if u.Bytes+written > u.BytesMax/100*storeFullPercent {
		return service.Errorf(service.Full, "the store is full: it uses %d of its %d bytes and keeps the rest for running sagas; %s", u.Bytes+written, u.BytesMax, store.FullRemedy)
	}
	if u.DiskFree-written < diskReserveBytes {
		return service.Errorf(service.Full, "the disk is full: the last %d bytes are kept for running sagas; %s", diskReserveBytes, store.FullRemedy)
	}
	return nil
}

// admit applies the quotas to a start or an event that is not a repeat. The
// caller calls done once the request has been committed or has failed.
func (e *Engine) admit(request *service.Request, r *store.Record) (done func(), err error) {
	kind := request.Input.Kind
	if request.Source == service.FromRuntime || kind != saga.InputStart && kind != saga.InputEvent {
		return func() {}, nil
	}
	if err := e.Room(); err != nil {
		return nil, err
	}
	load, quota := e.admission.tenant(request.Ref.Tenant), e.policy.Load().quota(request.Ref.Tenant)
	var others store.TenantUsage
	if e.admission.elsewhere != nil {
		others = e.admission.elsewhere(request.Ref.Tenant)
	}
	// An event for a running saga is let in: it may be what ends the backlog.
	if kind == saga.InputStart && load.owedSteps.Load()+others.OwedSteps >= quota.OwedSteps {
		return nil, service.Errorf(service.Busy, "the steps that wait for results have reached quotas.owed_steps, %d; send it again once the effect workers catch up", quota.OwedSteps)
	}
	var reserved int64
	if r.Number == 0 && quota.LiveSagas > 0 {
		reserved = 1
	}
	done = func() { load.requests.Add(-1); load.live.Add(-reserved) }
	requests, live := load.requests.Add(1), load.live.Add(reserved)
	if requests > int64(quota.Requests) {
		done()
		return nil, service.Errorf(service.Busy, "the requests in progress have reached quotas.requests, %d; send it again shortly", quota.Requests)
	}
	if reserved > 0 && live+others.Live > quota.LiveSagas {
		done()
		return nil, service.Errorf(service.Busy, "the unfinished sagas have reached quotas.live_sagas, %d; send it again when some have ended", quota.LiveSagas)
	}
	const bookkeepingBytes, copies = 2048, 3 // History, state and ledger may each keep the payload.
	e.admission.written.Add(int64(bookkeepingBytes + copies*len(request.Input.Payload)))
	return done, nil
}
