package cluster

import (
	"context"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// op is what a call asks for. Nodes of different releases meet in a rolling
// upgrade, so here and in the cbor keys below: add new numbers, reuse none.
type op uint8

const (
	opSubmit op = iota + 1
	opGet
	opHistory
	opList
	opCounts
	opBury
	opDeadLetters
	opDeadLetter
	opRemoveDeadLetter
	// The rest are for a node, not for one of its partitions.
	opYield
	opReport
	opRefresh
	opHold
	opReplay
	opEventsApplied
)

type call struct {
	Op       op                   `cbor:"1,keyasint"`
	Shard    shard                `cbor:"2,keyasint"`
	Ref      abi.Ref              `cbor:"3,keyasint"`
	Wait     time.Duration        `cbor:"4,keyasint,omitempty"`
	Request  *service.Request     `cbor:"5,keyasint,omitempty"`
	Number   service.Number       `cbor:"6,keyasint,omitempty"`
	Limit    int                  `cbor:"7,keyasint,omitempty"`
	Query    *service.Query       `cbor:"8,keyasint,omitempty"`
	Letter   *service.DeadLetter  `cbor:"9,keyasint,omitempty"`
	Versions []service.VersionRef `cbor:"10,keyasint,omitempty"`
	Replay   []byte               `cbor:"11,keyasint,omitempty"` // As JSON, which keeps its time exact.
	Before   saga.Time            `cbor:"12,keyasint,omitempty"`
}

type answer struct {
	Failure   *service.Error       `cbor:"1,keyasint,omitempty"`
	Instance  *saga.Instance       `cbor:"2,keyasint,omitempty"`
	Changed   bool                 `cbor:"3,keyasint,omitempty"`
	Next      service.Number       `cbor:"4,keyasint,omitempty"`
	Entries   []saga.Entry         `cbor:"5,keyasint,omitempty"`
	Summaries []service.Summary    `cbor:"6,keyasint,omitempty"`
	Counts    []service.Count      `cbor:"7,keyasint,omitempty"`
	Letters   []service.DeadLetter `cbor:"8,keyasint,omitempty"`
	Copies    []copyReport         `cbor:"9,keyasint,omitempty"`
	Versions  []service.VersionRef `cbor:"10,keyasint,omitempty"`
	Replayed  *service.Replayed    `cbor:"11,keyasint,omitempty"`
	Applied   bool                 `cbor:"12,keyasint,omitempty"`
}

var errMoved = service.Errorf(service.Unavailable, "the partition is moving between nodes; send it again with the same id")

// perform answers a call on this node.
func (c *Cluster) perform(ctx context.Context, request *call) (*answer, error) {
	if request.Op >= opYield {
		return c.performOnNode(ctx, request)
	}
	var o *owned
	if p := c.partition(request.Shard); p != nil {
		o = p.owned.Load()
	}
	if o == nil || !o.enter() {
		return nil, errMoved
	}
	defer o.requests.Done()
	if request.Op == opBury {
		if err := (housed{c, o.shard.Tenant}).admit(ctx, request.Letter.Tenant); err != nil {
			return nil, err
		}
	}
	result, err := o.perform(ctx, request)
	committed := err == nil && (request.Op == opBury || request.Op == opSubmit && result.Changed && !request.Request.DryRun)
	if committed || err != nil && !service.Permanent(err) && o.store.Err() == nil {
		return result, err
	}
	// Whatever else was learnt from the copy, be it a repeat or a refusal, is true
	// only if no other node has taken over. An append proves that; no clock could.
	if o.store.Confirm() != nil || request.Op != opCounts && !c.houses(ctx, o.shard, request.Ref.Tenant) {
		return nil, errMoved
	}
	return result, err
}

// houses reports whether the tenant's home, if it has one, is the shard's pool.
func (c *Cluster) houses(ctx context.Context, s shard, tenant string) bool {
	pool, settled := c.poolOf(tenant)
	if !settled && c.state.sync(ctx) != nil {
		return false
	} else if !settled {
		pool, _ = c.poolOf(tenant)
	}
	return pool == s.Tenant
}

func (o *owned) perform(ctx context.Context, r *call) (a *answer, err error) {
	a = &answer{}
	switch e := o.engine; r.Op {
	case opSubmit:
		var receipt service.Receipt
		request := *r.Request
		request.Wait = r.Wait
		receipt, err = e.Submit(ctx, request)
		a.Instance, a.Changed = receipt.Instance, receipt.Changed
	case opGet:
		a.Instance, err = e.Get(ctx, r.Ref, r.Wait)
	case opHistory:
		var page service.Page[saga.Entry]
		page, err = e.History(ctx, r.Ref, uint64(r.Number), r.Limit)
		a.Entries, a.Next = page.Items, page.Next
	case opList:
		var page service.Page[service.Summary]
		page, err = e.List(ctx, *r.Query)
		a.Summaries, a.Next = page.Items, page.Next
	case opCounts:
		a.Counts, err = o.store.Counts()
	case opBury:
		err = e.Bury(ctx, *r.Letter)
	case opDeadLetters:
		var page service.Page[service.DeadLetter]
		page, err = e.DeadLetters(ctx, r.Ref.Tenant, r.Number, r.Limit)
		a.Letters, a.Next = page.Items, page.Next
	case opDeadLetter:
		a.Letters = make([]service.DeadLetter, 1)
		a.Letters[0], err = e.DeadLetter(ctx, r.Ref.Tenant, r.Number)
	case opRemoveDeadLetter:
		err = e.RemoveDeadLetter(ctx, r.Ref.Tenant, r.Number)
	}
	return a, store.Explain(err)
}

func (c *Cluster) performOnNode(ctx context.Context, r *call) (*answer, error) {
	a := &answer{}
	if !c.joined.Load() && r.Op != opReplay { // It runs nothing yet, and reads the shelf again as it joins.
		return a, nil
	}
	switch r.Op {
	case opYield:
		return a, c.yield(ctx, r.Shard)
	case opReport:
		a.Copies = c.report(ctx)
		return a, nil
	case opRefresh:
		return a, c.hooks.Refresh(ctx)
	case opHold:
		return c.hold(r.Versions, uint64(r.Number)), nil
	case opReplay:
		if !c.leading() {
			return nil, errNotLeading
		}
		request := decode[service.Replay](entry{value: r.Replay})
		request.Tenant = r.Ref.Tenant
		done, err := c.hooks.Replay(ctx, request)
		return &answer{Replayed: &done}, err
	case opEventsApplied:
		a.Applied = c.leading() && c.hooks.EventsApplied(ctx, r.Ref, r.Before)
		return a, nil
	}
	return nil, service.Errorf(service.Unavailable, "the node %q runs an earlier release that can't do this; finish the upgrade", c.options.Node)
}

// yield returns once this node has seen that the partition is taken, and has closed it.
func (c *Cluster) yield(ctx context.Context, s shard) error {
	ctx, cancel := context.WithTimeout(ctx, attemptWait)
	defer cancel()
	if err := c.state.sync(ctx); err != nil {
		return unavailable(err)
	}
	c.look()
	for p := c.partition(s); p != nil && p.claimed.Load(); {
		if !sleep.For(ctx, time.Millisecond) {
			return errMoved
		}
	}
	return nil
}
