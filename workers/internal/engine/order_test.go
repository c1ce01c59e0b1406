package engine_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// resultsBlocked stands for a parent's partition that the child's can't reach.
type resultsBlocked struct{ service.Service }

func (b *resultsBlocked) Submit(ctx context.Context, request service.Request) (service.Receipt, error) {
	if request.Input.Kind == saga.InputResult {
		return service.Receipt{}, service.Errorf(service.Unavailable, "not now")
	}
	return b.Service.Submit(ctx, request)
}

// reopenIdle replaces the rig's engine with one that relays nothing and fires no timer.
func (r *rig) reopenIdle(peers service.Service) {
	r.stop()
	s, err := store.Open(r.storeOptions)
	must(r, err)
	r.store, r.stop = s, func() { must(r, s.Close()) }
	r.Engine, err = engine.New(engine.Options{Store: s, Programs: r.programs, Conn: r.bus.Conn, Peers: peers})
	must(r, err)
}

func TestAChildThatEndedInTimeBeatsItsTimeout(t *testing.T) {
	r, peers := newRig(t), &resultsBlocked{}
	r.reopenIdle(peers)
	peers.Service = r.Engine
	var running sync.WaitGroup
	running.Go(func() { r.Engine.Run(t.Context()) })
	t.Cleanup(running.Wait)
	r.submit(ref("impatient", "1"), start("{}"))
	r.settles(ref("impatient", "1"), saga.Completed, "")
}

func TestACallersEventDoesNotOvertakeATimerThatIsDue(t *testing.T) {
	r := newRig(t)
	r.reopenIdle(nil)
	timer, _ := r.submit(ref("offer", "1"), start("{}")).Instance.NextWake()
	r.eventually("the timer is due", func() bool { return time.Now().After(timer.Now.Std()) })
	r.refused(service.Conflict, ref("offer", "1"), event("late", "{}"))
	r.settles(ref("offer", "1"), saga.Compensated, "")
}
