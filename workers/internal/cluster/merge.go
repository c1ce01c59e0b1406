package cluster

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// gatherTime is how long a listing waits for a partition before it goes without.
// It outlasts a hand-over, and not a dead node's lease.
const gatherTime = 3 * time.Second

// gather asks all shards at once, and lists the partitions that did not answer.
func gather(ctx context.Context, shards []shard, ask func(context.Context, shard) (*answer, error)) (results []*answer, missing []int, err error) {
	limited, cancel := context.WithTimeout(ctx, gatherTime)
	defer cancel()
	results, errs := make([]*answer, len(shards)), make([]error, len(shards))
	var asking sync.WaitGroup
	for i, s := range shards {
		asking.Go(func() { results[i], errs[i] = ask(limited, s) })
	}
	asking.Wait()
	for i, err := range errs {
		if service.Permanent(err) {
			return nil, nil, err
		} else if err != nil {
			results[i], missing = nil, append(missing, shards[i].Partition)
		}
	}
	slices.Sort(missing)
	return slices.DeleteFunc(results, func(a *answer) bool { return a == nil }), slices.Compact(missing), ctx.Err()
}

// listing says how to merge one kind of page.
type listing[T any] struct {
	items  func(*answer) []T
	number func(T) service.Number
	bytes  func(T) int
}

func (l listing[T]) gather(ctx context.Context, c *Cluster, request call, limit int) (service.Page[T], error) {
	results, missing, err := gather(ctx, c.shardsOf(""), func(ctx context.Context, s shard) (*answer, error) {
		return c.toTenant(ctx, gatherTime, s.Partition, request)
	})
	page := l.merge(results, min(cmp.Or(max(limit, 0), service.PageDefault), service.PageMax))
	page.Missing = missing
	return page, err
}

// merge goes down only as far as every partition has looked. One that stopped
// early may have more between its Next and the items of the others.
func (l listing[T]) merge(results []*answer, limit int) (page service.Page[T]) {
	for _, result := range results {
		page.Items, page.Next = append(page.Items, l.items(result)...), max(page.Next, result.Next)
	}
	page.Items = slices.DeleteFunc(page.Items, func(item T) bool { return l.number(item) < page.Next })
	slices.SortFunc(page.Items, func(a, b T) int { return cmp.Compare(l.number(b), l.number(a)) })
	for i, size := 0, 0; i < len(page.Items); i++ {
		if i == limit || size > service.PageBytesMax {
			page.Items, page.Next = page.Items[:i], l.number(page.Items[i-1])
			break
		}
		size += l.bytes(page.Items[i])
	}
	return page
}

var summaries = listing[service.Summary]{
	items:  func(a *answer) []service.Summary { return a.Summaries },
	number: func(s service.Summary) service.Number { return s.Number },
	bytes:  func(s service.Summary) int { return len(s.Reason) },
}

var letters = listing[service.DeadLetter]{
	items:  func(a *answer) []service.DeadLetter { return a.Letters },
	number: func(d service.DeadLetter) service.Number { return d.ID },
	bytes: func(d service.DeadLetter) int {
		if d.Request == nil {
			return len(d.Message)
		}
		return len(d.Message) + len(d.Request.Input.Payload)
	},
}

// List implements [service.Service].
func (c *Cluster) List(ctx context.Context, q service.Query) (service.Page[service.Summary], error) {
	return summaries.gather(ctx, c, call{Op: opList, Ref: abi.Ref{Tenant: q.Tenant}, Query: &q}, q.Limit)
}

// DeadLetters implements [service.Service].
func (c *Cluster) DeadLetters(ctx context.Context, tenant string, cursor service.Number, limit int) (service.Page[service.DeadLetter], error) {
	return letters.gather(ctx, c, call{Op: opDeadLetters, Ref: abi.Ref{Tenant: tenant}, Number: cursor, Limit: limit}, limit)
}

// Counts implements [service.Service].
func (c *Cluster) Counts(ctx context.Context) (service.Page[service.Count], error) {
	return c.count(ctx, c.shards)
}

// CountsOf implements [service.TenantCounter].
func (c *Cluster) CountsOf(ctx context.Context, tenant string) (service.Page[service.Count], error) {
	return c.count(ctx, func() []shard {
		pool, _ := c.poolOf(tenant)
		return c.shardsOf(pool)
	})
}

func (c *Cluster) count(ctx context.Context, shards func() []shard) (service.Page[service.Count], error) {
	if err := c.state.sync(ctx); err != nil { // A pool that we have not heard of would go uncounted.
		return service.Page[service.Count]{}, unavailable(err)
	}
	results, missing, err := gather(ctx, shards(), func(ctx context.Context, s shard) (*answer, error) {
		return c.route(ctx, gatherTime, &call{Op: opCounts, Shard: s}, s.lease)
	})
	var counts []service.Count
	for _, result := range results {
		counts = append(counts, result.Counts...)
	}
	return service.Page[service.Count]{Items: sumCounts(counts), Missing: missing}, err
}

func sumCounts(counts []service.Count) (sums []service.Count) {
	order := func(a, b service.Count) int {
		return cmp.Or(cmp.Compare(a.Tenant, b.Tenant), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Version, b.Version), cmp.Compare(a.Status, b.Status))
	}
	slices.SortFunc(counts, order)
	for _, count := range counts {
		if last := len(sums) - 1; last >= 0 && order(sums[last], count) == 0 {
			sums[last].Instances += count.Instances
		} else {
			sums = append(sums, count)
		}
	}
	return sums
}
