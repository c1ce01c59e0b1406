package saga

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"hash/fnv"
	"math/rand/v2"
	"time"
)

// Context gives a program its identity, time and randomness. All are the same
// whenever a call is repeated.
type Context struct {
	request   *request
	eventName string
	keptName  string // Of the event that a graph's wait took, which eventName need not be.
	route     route
	now, seed string
	stream    uint64 // Sets a parallel branch's random numbers apart.
	random    *rand.Rand
}

func newContext(r *request) *Context {
	return &Context{request: r, eventName: r.name, route: r.route, now: r.now, seed: r.seed}
}

// ID is the id of this instance.
func (c *Context) ID() string { return c.request.id }

// SagaName is the name of the saga that this is an instance of.
func (c *Context) SagaName() string { return c.request.sagaName }

// Tenant is empty in single-tenant mode.
func (c *Context) Tenant() string { return c.request.tenant }

// EventName is the name of the event, timer or step being handled. At the
// start, and throughout a [Flow], it is the type of the triggering event, if any.
func (c *Context) EventName() string { return c.eventName }

// Subject is where the start or the event being handled was published, without the
// tenant's prefix; empty if it came over HTTP. Throughout a [Flow] it is the start's.
func (c *Context) Subject() string { return c.route.subject }

// CameBy reports whether the trigger matches that start or event; see [Trigger.Matches].
func (c *Context) CameBy(trigger Trigger) bool {
	return trigger.Matches(c.route.event(cmp.Or(c.keptName, c.eventName), ""))
}

// Now is the time in UTC. In a [Flow] it is when the code first got this far.
func (c *Context) Now() time.Time { return parseTime(c.now) }

// Rand gives random numbers. They are not fit for secrets: history shows their seed.
func (c *Context) Rand() *rand.Rand {
	if c.random == nil {
		r := c.request
		c.random = rand.New(rand.NewPCG(hash(c.seed), hash(r.tenant+"\x00"+r.sagaName+"\x00"+r.id)^c.stream))
	}
	return c.random
}

func hash(text string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(text))
	return h.Sum64()
}

// NewID gives a version 4 UUID, drawn from [Context.Rand].
func (c *Context) NewID() string {
	var id [16]byte
	binary.BigEndian.PutUint64(id[:], c.Rand().Uint64()&^0xf000|0x4000)
	binary.BigEndian.PutUint64(id[8:], c.Rand().Uint64()>>2|1<<63)
	h := hex.EncodeToString(id[:])
	return h[:8] + "-" + h[8:12] + "-" + h[12:16] + "-" + h[16:20] + "-" + h[20:]
}
