package cluster

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
)

// strayAge is how long an object may lie about before something must refer to it.
const strayAge = time.Hour

var errNotLeading = service.Errorf(service.Unavailable, "the triggers and schedules are moving to another node; try again")

// runLead takes the lead whenever it is free, and holds it until it is lost or the node drains.
func (c *Cluster) runLead(ctx context.Context) {
	for ctx.Err() == nil {
		v := c.view.Load()
		if l := v.leases[leadKey]; (!l.live || l.Session == c.session) && !c.draining.Load() && c.Err() == nil {
			if epoch, err := c.take(ctx, v, leadKey); err == nil {
				c.lead(ctx, epoch)
			}
		}
		sleep.Until(ctx, v.outdated, beatInterval)
	}
}

func (c *Cluster) lead(ctx context.Context, epoch uint64) {
	c.logger.Info("this node runs the triggers and schedules, and plans the partitions", "epoch", epoch)
	term, end := context.WithCancel(ctx)
	var jobs sync.WaitGroup
	jobs.Go(func() {
		c.hooks.Lead(term)
		c.led.Store(true)
		c.announce(term)
		for sleep.For(term, strayAge/4) {
			if err := c.sweepObjects(term, time.Now().Add(-strayAge)); err != nil && term.Err() == nil {
				c.logger.Warn("could not remove stray objects", "error", err)
			}
		}
	})
	var planned planInputs
	for v := c.view.Load(); v.leases[leadKey].revision == epoch && ctx.Err() == nil; v = c.view.Load() {
		if c.replan(ctx, v, epoch, &planned); c.draining.Load() {
			break
		}
		sleep.Until(ctx, v.outdated, beatInterval)
	}
	end()
	jobs.Wait()
	c.hooks.Resign()
	c.led.Store(false)
	c.release(ctx, leadKey, epoch)
	c.announce(ctx)
}

// leading reports whether this node can count on having the lead.
func (c *Cluster) leading() bool {
	return c.view.Load().leases[leadKey].Session == c.session && c.Err() == nil
}

// planInputs are what the stored plan was made from.
type planInputs struct {
	shards    []shard
	takers    map[string]string
	placement Placement
	// revision is the plan's. An earlier attempt that was held up can land after it.
	revision uint64
}

func (c *Cluster) replan(ctx context.Context, v *view, epoch uint64, last *planInputs) {
	now := planInputs{c.shards(), v.takers(), c.Placement(), c.state.entry(planKey).revision}
	if now.revision == last.revision && slices.Equal(now.shards, last.shards) && maps.Equal(now.takers, last.takers) && maps.Equal(now.placement, last.placement) {
		return
	}
	next := v.plan.next(now.shards, now.takers, now.placement)
	var err error
	if now.revision, err = c.state.try(ctx, planKey, encode(next), c.state.at(leadKey, epoch)); err != nil {
		*last = planInputs{} // It may have landed, so nothing is known.
		return
	}
	*last = now
	c.look()
	c.nudge()
}
