package cluster

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// copyReport is a node's word on its copy of a partition.
type copyReport struct {
	Shard   shard  `cbor:"1,keyasint"`
	Serving bool   `cbor:"2,keyasint,omitempty"`
	Lag     uint64 `cbor:"3,keyasint,omitempty"`
	Problem string `cbor:"4,keyasint,omitempty"`
}

func (c *Cluster) report(ctx context.Context) []copyReport {
	var reports []copyReport
	var mu sync.Mutex
	var reading sync.WaitGroup
	v := c.view.Load()
	for _, value := range c.partitions.Range {
		p := value.(*partition)
		r := copyReport{Shard: p.shard, Serving: p.owned.Load() != nil}
		if !r.Serving && v.plan.Owners[p.shard] != c.options.Node && v.plan.Standbys[p.shard] != c.options.Node {
			continue
		}
		reading.Go(func() {
			if !r.Serving {
				first, pending, err := c.log.readReplica(ctx, p.shard.subject(), p.position.Load(), 1)
				if r.Lag = uint64(len(first)) + pending; err != nil {
					r.Problem = fmt.Sprintf("the log could not be read: %v", err)
				}
			}
			if failure := p.failure.Load(); failure != nil {
				r.Problem = (*failure).Error()
			}
			mu.Lock()
			defer mu.Unlock()
			reports = append(reports, r)
		})
	}
	reading.Wait()
	return reports
}

// Status asks every node what it has.
func (c *Cluster) Status(ctx context.Context) (service.ClusterStatus, error) {
	ctx, cancel := context.WithTimeout(ctx, gatherTime)
	defer cancel()
	if err := cmp.Or(c.Err(), c.state.sync(ctx)); err != nil {
		return service.ClusterStatus{}, unavailable(err)
	}
	c.look()
	v, own := c.view.Load(), c.report(ctx)
	results, _ := c.askOthers(ctx, &call{Op: opReport}) // A silent node shows in its partitions.
	results[c.options.Node] = &answer{Copies: own}
	reportOf := func(node string, s shard) copyReport {
		if results[node] == nil {
			return copyReport{Problem: fmt.Sprintf("the node %q does not answer", node)}
		}
		if i := slices.IndexFunc(results[node].Copies, func(r copyReport) bool { return r.Shard == s }); i >= 0 {
			return results[node].Copies[i]
		}
		return copyReport{}
	}
	status, owned := service.ClusterStatus{Clustered: true}, map[string]int{}
	for _, s := range c.shards() {
		row := service.PartitionStatus{Tenant: s.Tenant, Partition: s.Partition, Standby: v.plan.Standbys[s]}
		planned := v.plan.Owners[s]
		if holder, held := v.holder(s.lease()); held {
			r := reportOf(holder.Name, s)
			row.Owner, row.Epoch, row.Serving, row.Lag, row.Problem = holder.Name, v.leases[s.lease()].revision, r.Serving, r.Lag, r.Problem
			owned[holder.Name]++
		} else if planned == "" {
			row.Problem = "no live node may own it; start one, in the group that cluster.placement names"
		}
		if planned != row.Owner && planned != "" {
			row.MovingTo, row.Standby = planned, planned
		}
		if row.Standby != "" {
			r := reportOf(row.Standby, s)
			row.StandbyLag, row.Problem = r.Lag, cmp.Or(row.Problem, r.Problem)
		}
		status.Partitions = append(status.Partitions, row)
	}
	leader, led := v.holder(leadKey)
	for _, name := range slices.Sorted(maps.Keys(v.peers)) {
		p := v.peers[name]
		status.Nodes = append(status.Nodes, service.NodeStatus{Name: name, Group: p.Group, Draining: p.Draining, Leading: led && name == leader.Name, Partitions: owned[name]})
	}
	return status, nil
}

// StoreErr says why this node can't keep a partition that it should; nil if it can.
func (c *Cluster) StoreErr() error {
	v := c.view.Load()
	for _, value := range c.partitions.Range {
		p := value.(*partition)
		if failure := p.failure.Load(); failure != nil && v.plan.Owners[p.shard] == c.options.Node {
			return fmt.Errorf("partition %d: %w", p.shard.Partition, *failure)
		}
	}
	return c.trouble()
}

// Room is [engine.Engine.Room] for this node's partitions.
func (c *Cluster) Room() error {
	for _, o := range c.owned() {
		if err := o.engine.Room(); err != nil {
			return err
		}
	}
	return nil
}

// Resweep is [engine.Engine.Resweep] for this node's partitions.
func (c *Cluster) Resweep() {
	for _, o := range c.owned() {
		o.engine.Resweep()
	}
}

// SetPolicy holds for the partitions that this node has, and for those that it gets.
func (c *Cluster) SetPolicy(policy engine.Policy) {
	c.policy.Store(&policy)
	for _, o := range c.owned() {
		o.engine.SetPolicy(policy)
	}
}

// Usage adds up this node's partitions, as they were measured a moment ago.
func (c *Cluster) Usage() store.Usage {
	sum := store.Usage{Tenants: map[string]store.TenantUsage{}}
	for _, o := range c.owned() {
		u := o.engine.Usage()
		sum.Bytes, sum.BytesMax, sum.Outbox, sum.Timers = sum.Bytes+u.Bytes, sum.BytesMax+u.BytesMax, sum.Outbox+u.Outbox, sum.Timers+u.Timers
		sum.DiskFree = min(cmp.Or(sum.DiskFree, u.DiskFree), u.DiskFree)
		sum.OldestDue = min(cmp.Or(sum.OldestDue, u.OldestDue), cmp.Or(u.OldestDue, sum.OldestDue))
		for name, t := range u.Tenants {
			sum.Tenants[name] = addUsage(sum.Tenants[name], t)
		}
	}
	return sum
}

// Owned counts the partitions that this node serves.
func (c *Cluster) Owned() int { return len(c.owned()) }

// OwnCounts counts the instances of this node's partitions.
func (c *Cluster) OwnCounts() []service.Count {
	var counts []service.Count
	for _, o := range c.owned() {
		own, _ := o.store.Counts() // It fails if the partition has just left, and then is not ours to count.
		counts = append(counts, own...)
	}
	return sumCounts(counts)
}

func addUsage(a, b store.TenantUsage) store.TenantUsage {
	return store.TenantUsage{Live: a.Live + b.Live, OwedSteps: a.OwedSteps + b.OwedSteps, DeadLetters: a.DeadLetters + b.DeadLetters}
}

// usageBeside is a tenant's usage in all partitions but one. That on other nodes is as of their last beats.
func (c *Cluster) usageBeside(o *owned, tenant string) (sum store.TenantUsage) {
	v := c.view.Load()
	for _, p := range c.departed(v, o.shard.Tenant) {
		sum = addUsage(sum, p.Tenants[tenant])
	}
	for _, p := range v.peers {
		if p.Session != c.session {
			sum = addUsage(sum, p.Tenants[tenant])
		}
	}
	for _, value := range c.partitions.Range {
		if other := value.(*partition).owned.Load(); other != nil && other != o {
			sum = addUsage(sum, other.engine.Load(tenant))
		}
	}
	return sum
}

// departed gives the last beats of the nodes that are gone, and whose partitions
// of a pool nobody has taken. Nothing in those partitions has changed since.
func (c *Cluster) departed(v *view, pool string) (nodes []peer) {
	for key, l := range v.leases {
		if l.live || !strings.HasPrefix(key, leasePrefix+escape(pool)+".") {
			continue
		}
		c.looking.Lock()
		last := c.seen[l.Node]
		c.looking.Unlock()
		counted := slices.ContainsFunc(nodes, func(p peer) bool { return p.Session == l.Session })
		if last.Session == l.Session && last.Session != c.session && !counted {
			nodes = append(nodes, last)
		}
	}
	return nodes
}
