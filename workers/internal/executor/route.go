package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// The defaults of a [Policy].
const (
	TimeoutDefault      = 30 * time.Second
	AttemptsDefault     = 10 // With the waits below, they ride out a restart of about half a minute.
	RetryInitialDefault = 100 * time.Millisecond
	RetryMaxDefault     = 30 * time.Second
	ConcurrencyDefault  = 256
	FailuresDefault     = 10
	CooldownDefault     = 2 * time.Second

	// ConcurrencyMax also bounds the attempts of a whole process, each of which
	// may hold a socket and a payload.
	ConcurrencyMax = 4096
)

// AnyTenant is the tenant of a route that serves all of them.
const AnyTenant = "*"

// Handler makes one attempt and returns the effect's output, which need not be
// JSON. An error that is no [*Failure] is retried, and may have landed.
type Handler func(context.Context, *Attempt) ([]byte, error)

// Route gives the effects that match a pattern to a handler.
type Route struct {
	// Tenant is one tenant, or [AnyTenant]. A tenant's own routes come first.
	Tenant string
	// Pattern is a name, or a prefix and "*". A name beats the longest prefix.
	Pattern string
	// Upstream names the breaker, which one Tenant's routes share. It is public.
	Upstream string
	// Handler is nil for effects that are left to outside workers.
	Handler Handler
	Policy
}

// Policy says how a route's attempts are made. Zero fields take the defaults.
type Policy struct {
	// Timeout bounds one attempt.
	Timeout abi.Duration `yaml:"timeout"`
	Retry   abi.Retry    `yaml:"retry"`
	// Concurrency bounds the route's attempts at one time in this process. If
	// zero, each effect and tenant has [ConcurrencyDefault] to itself.
	Concurrency int `yaml:"concurrency"`
	// Rate bounds attempts a second in this process; Burst may start at once.
	Rate    float64       `yaml:"rate"`
	Burst   int           `yaml:"burst"`
	Breaker BreakerPolicy `yaml:"breaker"`
}

// Check reports the first thing wrong with the policy.
func (p Policy) Check() error {
	switch {
	case p.Timeout < 0 || p.Retry.Initial < 0 || p.Retry.Max < 0 || p.Breaker.Cooldown < 0:
		return errors.New("a duration is negative; give a positive one, or none for the default")
	case p.Retry.Attempts < 0 || p.Retry.Attempts > abi.AttemptsMax:
		return fmt.Errorf("retry.attempts is %d; give 1 to %d", p.Retry.Attempts, abi.AttemptsMax)
	case p.Retry.Max != 0 && p.Retry.Initial > p.Retry.Max:
		return fmt.Errorf("retry.initial, %s, is longer than retry.max, %s; shorten it", p.Retry.Initial, p.Retry.Max)
	case p.Concurrency < 0 || p.Concurrency > ConcurrencyMax:
		return fmt.Errorf("concurrency is %d; give 1 to %d", p.Concurrency, ConcurrencyMax)
	case p.Rate < 0 || math.IsNaN(p.Rate) || math.IsInf(p.Rate, 0):
		return fmt.Errorf("rate is %v; give a positive number of attempts a second", p.Rate)
	case p.Burst < 0 || p.Burst > 0 && p.Rate == 0:
		return fmt.Errorf("burst is %d; give a positive number, together with a rate", p.Burst)
	case p.Breaker.Failures < 0:
		return fmt.Errorf("breaker.failures is %d; give a positive number", p.Breaker.Failures)
	}
	return nil
}

// CheckPattern checks the name or pattern of an effect.
func CheckPattern(pattern string) error {
	if strings.Contains(strings.TrimSuffix(pattern, "*"), "*") {
		return fmt.Errorf(`the pattern %q has a "*" before its end; write one such as payments.*`, pattern)
	}
	if wire.Reserved(pattern) {
		return fmt.Errorf("the effect name %q is reserved; choose another", pattern)
	}
	return abi.CheckName("the effect's name", pattern)
}

// route is a Route with its limiters.
type route struct {
	Route
	table   *table
	slots   chan struct{} // Nil unless Concurrency is set.
	limiter *rate.Limiter // Nil unless Rate is set.
	breaker *breaker      // Nil if off.
}

func (r *route) matches(tenant, effect string) bool {
	if r.Tenant != tenant && r.Tenant != AnyTenant {
		return false
	}
	if prefix, wild := strings.CutSuffix(r.Pattern, "*"); wild {
		return strings.HasPrefix(effect, prefix) && !wire.Reserved(effect)
	}
	return r.Pattern == effect
}

// rank is higher for the route that wins.
func (r *route) rank() int {
	rank := len(r.Pattern)
	if !strings.HasSuffix(r.Pattern, "*") {
		rank += abi.NameBytesMax
	}
	if r.Tenant != AnyTenant {
		rank += 2 * abi.NameBytesMax
	}
	return rank
}

// window is how many commands of one effect to hold at a time.
func (r *route) window() int { return cmp.Or(r.Concurrency, ConcurrencyDefault) }

// table is one configuration.
type table struct {
	routes   []*route // The winner of any two comes first.
	breakers map[upstream]*breaker
	release  func()
	// users is read-locked through each attempt, and locked for good on retirement.
	users sync.RWMutex
}

// newTable carries over the limiters and breakers whose settings are the same.
func newTable(routes []Route, release func(), old *table, changed func(Breaker)) *table {
	t := &table{breakers: map[upstream]*breaker{}, release: release}
	policies := map[upstream]BreakerPolicy{}
	for _, r := range routes {
		key := upstream{r.Tenant, r.Upstream}
		if !r.Breaker.Off {
			policies[key] = cmp.Or(policies[key], r.Breaker)
		}
	}
	for _, given := range routes {
		r := &route{Route: given, table: t}
		before := &route{}
		if i := slices.IndexFunc(old.routes, func(o *route) bool { return o.Tenant == r.Tenant && o.Pattern == r.Pattern }); i >= 0 {
			before = old.routes[i]
		}
		if r.Concurrency == before.Concurrency {
			r.slots = before.slots
		} else if r.Concurrency > 0 {
			r.slots = make(chan struct{}, r.Concurrency)
		}
		if r.Rate == before.Rate && r.Burst == before.Burst {
			r.limiter = before.limiter
		} else if r.Rate > 0 {
			r.limiter = rate.NewLimiter(rate.Limit(r.Rate), max(r.Burst, 1))
		}
		if key := (upstream{r.Tenant, r.Upstream}); r.Handler != nil && !r.Breaker.Off {
			if r.breaker = cmp.Or(t.breakers[key], old.breakers[key]); r.breaker == nil || r.breaker.policy != policies[key] {
				r.breaker = newBreaker(key, policies[key], changed)
			}
			t.breakers[key] = r.breaker
		}
		t.routes = append(t.routes, r)
	}
	slices.SortStableFunc(t.routes, func(a, b *route) int { return b.rank() - a.rank() })
	return t
}

// find gives nil for an effect that this process must not take.
func (t *table) find(tenant, effect string) *route {
	i := slices.IndexFunc(t.routes, func(r *route) bool { return r.matches(tenant, effect) })
	if i < 0 || t.routes[i].Handler == nil {
		return nil
	}
	return t.routes[i]
}

// retire waits for the attempts that use the table, then releases it.
func (t *table) retire() {
	t.users.Lock()
	if t.release != nil {
		t.release()
	}
}
