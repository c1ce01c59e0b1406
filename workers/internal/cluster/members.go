package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

const (
	beatInterval = 500 * time.Millisecond
	// missedBeats is how many of its own beats a node must see stored, with none of
	// another's between them, to count that one as dead. No clocks are compared, and
	// while JetStream itself is down nobody dies.
	missedBeats = 8
	leaseTime   = missedBeats * beatInterval
	// silenceWait is how long a NATS server may ignore a ping before another is tried.
	silenceWait = 3 * time.Second
	// troubleTime keeps a node whose disk has failed it from being given partitions.
	troubleTime = 30 * time.Second
)

// member is what a node says of itself in each beat.
type member struct {
	Name string `json:"name"`
	// Session is new with each process. Leases belong to it, and end with its beats.
	Session  string `json:"session"`
	Group    string `json:"group,omitempty"`
	Draining bool   `json:"draining,omitempty"`
	Troubled bool   `json:"troubled,omitempty"`
	// Leading means that the triggers and schedules run here.
	Leading bool `json:"leading,omitempty"`
	// Reconnects tells callers that what they sent before may be lost.
	Reconnects uint64                       `json:"reconnects,omitempty"`
	Tenants    map[string]store.TenantUsage `json:"tenants,omitempty"`
}

// peer is a member as this node has seen it.
type peer struct {
	member
	revision uint64
	// seen is this node's count of beats when that revision came.
	seen int
	// link ends when answers to calls made so far can no longer be expected.
	link context.Context
	cut  context.CancelFunc
}

// lease is the value of a key that one node holds. Its revision is the holder's epoch.
type lease struct {
	Node    string `json:"node"`
	Session string `json:"session"`
	// Beat is the revision of the holder's last beat before it took the lease.
	Beat uint64 `json:"beat"`
}

// view is what a node knows at one moment. It is never modified.
type view struct {
	plan plan
	// peers has the live members by name, this node among them.
	peers  map[string]peer
	leases map[string]heldLease
	// outdated is closed when there is a newer view.
	outdated chan struct{}
}

type heldLease struct {
	lease
	revision uint64
	// live is false for a lease that is free, or whose holder is dead.
	live bool
}

// holder gives the live node that has a lease.
func (v *view) holder(key string) (p peer, ok bool) {
	l := v.leases[key]
	p, ok = v.peers[l.Node]
	return p, ok && p.Session == l.Session
}

// takers gives the groups of the nodes that take partitions, by name.
func (v *view) takers() map[string]string {
	groups := map[string]string{}
	for name, p := range v.peers {
		if !p.Draining && !p.Troubled {
			groups[name] = p.Group
		}
	}
	return groups
}

func (c *Cluster) runBeats(ctx context.Context) {
	var complained time.Time
	for wait := time.Duration(0); sleep.For(ctx, wait); {
		began := time.Now()
		err := c.beat(ctx, true)
		if wait = beatInterval - time.Since(began); err == nil || ctx.Err() != nil {
			continue
		}
		if _, fatal := errors.AsType[refusal](err); fatal {
			c.options.Fail(err)
			return
		}
		if c.Err() != nil && time.Since(complained) > time.Minute {
			complained = time.Now()
			c.logger.Warn("could not renew this node's lease; still trying", "error", err)
		}
		if c.conn.IsConnected() && c.conn.FlushTimeout(silenceWait) != nil {
			_ = c.conn.ForceReconnect() // It fails only once the connection is closed.
		}
	}
}

// beat renews this node's membership. Only regular beats count towards the death of others.
func (c *Cluster) beat(ctx context.Context, regular bool) error {
	c.beating.Lock()
	defer c.beating.Unlock()
	began, key := time.Now(), escape(c.options.Node)
	self := member{
		Name: c.options.Node, Session: c.session, Group: c.options.Group, Draining: c.draining.Load(), Leading: c.led.Load(),
		Troubled: c.trouble() != nil, Reconnects: c.conn.Stats().Reconnects, Tenants: c.Usage().Tenants,
	}
	revision, err := c.nodes.try(ctx, key, encode(self), c.nodes.at(key, c.lastBeat.Load()))
	if errors.Is(err, errConflict) { // It has expired, an earlier attempt landed, or the name is taken.
		var stored message
		if stored, err = c.nodes.last(ctx, c.nodes.prefix+key); err != nil {
			return err
		}
		if other := decode[member](entry{value: stored.Data}); other.Session != "" && other.Session != c.session && c.lastBeat.Load() != 0 {
			return refusef("another process has joined the cluster as %q; give each node its own cluster.node", c.options.Node)
		}
		revision, err = c.nodes.try(ctx, key, encode(self), c.nodes.at(key, stored.Sequence))
	}
	if err != nil {
		return err
	}
	c.lastBeat.Store(revision)
	if err := c.nodes.follow(ctx, revision); err != nil {
		return err
	}
	if regular {
		c.beats.Add(1)
	}
	c.renewed.Store(&began)
	c.look()
	return nil
}

// Err says why this node can't count on its leases; nil if it can.
func (c *Cluster) Err() error {
	if renewed := c.renewed.Load(); renewed == nil || time.Since(*renewed) > leaseTime {
		return fmt.Errorf("this node has not renewed its lease for %s; check its connection to NATS, and that NATS has a quorum", leaseTime)
	}
	return nil
}

// look makes a new view from the two buckets, if anything that matters has changed.
func (c *Cluster) look() {
	c.looking.Lock()
	defer c.looking.Unlock()
	old, beats, nodesRead := c.view.Load(), int(c.beats.Load()), c.nodes.position()
	v := &view{plan: old.plan, peers: map[string]peer{}, leases: map[string]heldLease{}, outdated: make(chan struct{})}
	reconnects := c.conn.Stats().Reconnects
	changed := false
	for _, e := range c.nodes.under("") {
		m := decode[member](e)
		p := c.seen[m.Name]
		if p.revision != e.revision {
			p.revision, p.seen = e.revision, beats
		}
		was, alive := old.peers[m.Name]
		if beats-p.seen < missedBeats {
			if !alive || was.Session != m.Session || was.Reconnects != m.Reconnects || reconnects != c.reconnects {
				p.link, p.cut = context.WithCancel(c.running)
			}
			changed = changed || p.link != was.link || was.Draining != m.Draining || was.Troubled != m.Troubled || was.Leading != m.Leading
			p.member = m
			v.peers[m.Name] = p
		}
		c.seen[m.Name] = p
	}
	for key, e := range c.state.under(leasePrefix) {
		l := heldLease{lease: decode[lease](e), revision: e.revision}
		// A holder whose beat has not reached us yet is not dead.
		l.live = v.peers[l.Node].Session == l.Session || l.Beat > nodesRead
		v.leases[leasePrefix+key] = l
	}
	if e := c.state.entry(planKey); e.revision != c.planned {
		v.plan, c.planned, changed = decode[plan](e), e.revision, true
	}
	c.reconnects = reconnects
	if !changed && len(v.peers) == len(old.peers) && maps.Equal(v.leases, old.leases) {
		v.outdated = old.outdated // Only the tenants' usage is new.
	}
	c.view.Store(v)
	for name, p := range old.peers {
		if v.peers[name].link != p.link {
			p.cut()
		}
	}
	if v.outdated != old.outdated {
		close(old.outdated)
	}
}

// take gets a lease, whoever has it, unless it has changed since the view. It returns the epoch.
func (c *Cluster) take(ctx context.Context, v *view, key string) (epoch uint64, err error) {
	known := c.state.entry(key)
	if len(known.value) > 0 && known.revision != v.leases[key].revision {
		return 0, errConflict
	}
	value := encode(lease{Node: c.options.Node, Session: c.session, Beat: c.lastBeat.Load()})
	if epoch, err = c.state.try(ctx, key, value, c.state.at(key, known.revision)); err != nil {
		c.wake()
		return 0, err
	}
	c.look()
	c.nudge()
	return epoch, nil
}

// release frees a lease that is still at the epoch. If that fails, it ends with the session.
func (c *Cluster) release(ctx context.Context, key string, epoch uint64) {
	if _, err := c.state.try(ctx, key, nil, c.state.at(key, epoch)); err == nil {
		c.look()
		c.nudge()
	}
}
