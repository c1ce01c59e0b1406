package cluster

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
)

const (
	// holdTime is how long a request waits for its partition to have an owner. It
	// outlasts a dead node's lease and a JetStream election.
	holdTime = 20 * time.Second
	// waitSlice cuts up a long wait, so that it follows its partition, and an owner
	// soon forgets a caller who has left.
	waitSlice = 10 * time.Second
	// waitPause keeps a wait from spinning on an owner that has no room for it.
	waitPause = 100 * time.Millisecond
)

// route sends a call to the holder of a lease, and again for as long as that is
// unavailable, up to hold. Every call must be safe to repeat.
func (c *Cluster) route(ctx context.Context, hold time.Duration, request *call, leaseOf func() string) (*answer, error) {
	var failingSince time.Time
	for pause := time.Millisecond; ; pause = min(2*pause, 4*retryPause) {
		v, began := c.view.Load(), time.Now()
		if c.waits.Err() != nil {
			request.Wait = 0
		}
		var result *answer
		err := errOwnerless
		if to, held := v.holder(leaseOf()); held {
			result, err = c.callPeer(ctx, to, request)
		}
		if service.CodeOf(err) != service.Unavailable {
			return result, err
		}
		if failingSince.IsZero() {
			failingSince = began.Add(min(request.Wait, time.Since(began)))
		}
		if time.Since(failingSince) > hold || c.running.Err() != nil || !sleep.Until(ctx, v.outdated, pause) {
			return nil, err
		}
	}
}

var errOwnerless = service.Errorf(service.Unavailable, "no node has the partition now; send it again with the same id, and see 'wasaga cluster status' if this lasts")

// toTenant routes to a partition of a tenant's pool.
func (c *Cluster) toTenant(ctx context.Context, hold time.Duration, partition int, request call) (*answer, error) {
	return c.route(ctx, hold, &request, func() string {
		pool, _ := c.poolOf(request.Ref.Tenant) // The owner turns us away if we are behind on it.
		request.Shard = shard{pool, partition}
		return request.Shard.lease()
	})
}

func (c *Cluster) toOwner(ctx context.Context, at saga.Locator, request call) (*answer, error) {
	return c.toTenant(ctx, holdTime, service.Partition(at, c.charter.Partitions), request)
}

// Submit implements [service.Service].
func (c *Cluster) Submit(ctx context.Context, request service.Request) (service.Receipt, error) {
	at, err := request.Locate()
	if err != nil {
		return service.Receipt{}, err
	}
	if request.Checkpoint != nil && !c.leading() {
		return service.Receipt{}, errNotLeading
	}
	request.Checkpoint = nil // It belongs to no partition; the feed saves it by itself.
	input := &request.Input
	repeatable := input.EventID != "" || input.Kind == saga.InputResult || input.Kind == saga.InputStart && request.Source != service.FromStream
	if !repeatable {
		input.EventID = "auto-" + rand.Text()
	}
	until := time.Now().Add(min(request.Wait, service.WaitMax))
	wait := request.Wait
	request.Wait = 0
	result, err := c.toOwner(ctx, at, call{Op: opSubmit, Ref: request.Ref, Request: &request, Wait: min(wait, waitSlice)})
	if err != nil {
		return service.Receipt{}, err
	}
	// An event whose id we made can only have been seen in an attempt of our own.
	receipt := service.Receipt{Instance: result.Instance, Changed: result.Changed || !repeatable && input.Kind == saga.InputEvent}
	if wait > 0 && !request.DryRun {
		receipt.Instance = c.waitOn(ctx, receipt.Instance, until)
	}
	return receipt, nil
}

// Get implements [service.Service].
func (c *Cluster) Get(ctx context.Context, ref abi.Ref, wait time.Duration) (*saga.Instance, error) {
	until := time.Now().Add(min(wait, service.WaitMax))
	result, err := c.toOwner(ctx, saga.Locate(ref), call{Op: opGet, Ref: ref, Wait: min(wait, waitSlice)})
	if err != nil {
		return nil, err
	}
	return c.waitOn(ctx, result.Instance, until), nil
}

// waitOn goes on with a wait after its first slice. It can't fail: the request itself has succeeded.
func (c *Cluster) waitOn(ctx context.Context, in *saga.Instance, until time.Time) *saga.Instance {
	goesOn := func() bool { return !in.Status.Ended() && !in.Status.NeedsOperator() && time.Until(until) > 0 }
	if !goesOn() {
		return in
	}
	ctx, cancel := context.WithDeadline(ctx, until.Add(attemptWait))
	defer cancel()
	defer context.AfterFunc(c.waits, cancel)()
	for pause := time.Duration(0); goesOn() && c.waits.Err() == nil && sleep.For(ctx, pause); {
		began := time.Now()
		if result, err := c.toOwner(ctx, saga.Locate(in.Ref), call{Op: opGet, Ref: in.Ref, Wait: min(time.Until(until), waitSlice)}); err == nil {
			in = result.Instance
		}
		pause = waitPause - time.Since(began)
	}
	return in
}

// ReleaseWaiters ends every wait of this node's callers, now and from now on, as a stop must.
func (c *Cluster) ReleaseWaiters() {
	c.endWaits()
	for _, o := range c.owned() {
		o.engine.ReleaseWaiters()
	}
}

// History implements [service.Service].
func (c *Cluster) History(ctx context.Context, ref abi.Ref, after uint64, limit int) (service.Page[saga.Entry], error) {
	result, err := c.toOwner(ctx, saga.Locate(ref), call{Op: opHistory, Ref: ref, Number: service.Number(after), Limit: limit})
	if err != nil {
		return service.Page[saga.Entry]{}, err
	}
	return service.Page[saga.Entry]{Items: result.Entries, Next: result.Next}, nil
}

// Bury implements [service.Service]. A lost answer can leave the letter there twice.
func (c *Cluster) Bury(ctx context.Context, letter service.DeadLetter) error {
	_, err := c.toOwner(ctx, letter.Locate(), call{Op: opBury, Ref: abi.Ref{Tenant: letter.Tenant}, Letter: &letter})
	return err
}

// DeadLetter implements [service.Service].
func (c *Cluster) DeadLetter(ctx context.Context, tenant string, id service.Number) (service.DeadLetter, error) {
	result, err := c.toOwner(ctx, saga.Locator(id), call{Op: opDeadLetter, Ref: abi.Ref{Tenant: tenant}, Number: id})
	if err != nil {
		return service.DeadLetter{}, err
	}
	return result.Letters[0], nil
}

// RemoveDeadLetter implements [service.Service].
func (c *Cluster) RemoveDeadLetter(ctx context.Context, tenant string, id service.Number) error {
	_, err := c.toOwner(ctx, saga.Locator(id), call{Op: opRemoveDeadLetter, Ref: abi.Ref{Tenant: tenant}, Number: id})
	return err
}

// Replay runs on the node that has the triggers.
func (c *Cluster) Replay(ctx context.Context, request service.Replay) (service.Replayed, error) {
	result, err := c.route(ctx, holdTime, &call{Op: opReplay, Ref: abi.Ref{Tenant: request.Tenant}, Replay: encode(request)}, func() string { return leadKey })
	if err != nil {
		return service.Replayed{}, err
	}
	return *result.Replayed, nil
}

// EventsApplied asks the node that has the triggers, once. Without an answer it says no.
func (c *Cluster) EventsApplied(ctx context.Context, ref abi.Ref, before saga.Time) bool {
	leader, led := c.view.Load().holder(leadKey)
	if !led {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, attemptWait)
	defer cancel()
	result, err := c.callPeer(ctx, leader, &call{Op: opEventsApplied, Ref: ref, Before: before})
	return err == nil && result.Applied
}

// RelayErr is [engine.Engine.RelayErr] for this node's partitions.
func (c *Cluster) RelayErr() error {
	for _, o := range c.owned() {
		if err := o.engine.RelayErr(); err != nil {
			return err
		}
	}
	return nil
}
