package executor

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/sony/gobreaker/v2"

	"github.com/wasaga-runtime/wasaga/abi"
)

// probePoll is how often a waiting command looks whether the probe has succeeded.
const probePoll = 100 * time.Millisecond

// BreakerPolicy says when an upstream is left alone, and for how long. Of the
// routes that share an upstream, the first that has one decides.
type BreakerPolicy struct {
	// Failures is how many failed attempts in a row open the breaker.
	Failures int `yaml:"failures"`
	// Cooldown is how long it stays open before one attempt probes the upstream.
	Cooldown abi.Duration `yaml:"cooldown"`
	Off      bool         `yaml:"off"`
}

// Breaker is the state of one upstream's breaker.
type Breaker struct {
	Tenant   string `json:"tenant"`
	Upstream string `json:"upstream"`
	// State is "closed", "half-open" or "open".
	State string `json:"state"`
}

type upstream struct{ tenant, name string }

// errNoVerdict ends an attempt that says nothing of the upstream's health.
var errNoVerdict = errors.New("no verdict")

type breaker struct {
	*gobreaker.TwoStepCircuitBreaker[struct{}]
	policy  BreakerPolicy
	probeAt atomic.Pointer[time.Time]
}

func newBreaker(key upstream, policy BreakerPolicy, changed func(Breaker)) *breaker {
	b := &breaker{policy: policy}
	b.probeAt.Store(new(time.Time))
	cooldown := cmp.Or(time.Duration(policy.Cooldown), CooldownDefault)
	b.TwoStepCircuitBreaker = gobreaker.NewTwoStepCircuitBreaker[struct{}](gobreaker.Settings{
		Timeout: cooldown,
		ReadyToTrip: func(counts gobreaker.Counts) bool {
			return int(counts.ConsecutiveFailures) >= cmp.Or(policy.Failures, FailuresDefault)
		},
		IsExcluded: func(err error) bool { return errors.Is(err, errNoVerdict) },
		OnStateChange: func(_ string, _, to gobreaker.State) {
			if to == gobreaker.StateOpen {
				b.probeAt.Store(new(time.Now().Add(cooldown)))
			}
			changed(Breaker{key.tenant, key.name, to.String()})
		},
	})
	return b
}

// wait is how long a command that was turned away stays away. Effects that have
// been failing come back last, so that one broken path of a host does not take
// every probe from its healthy ones.
func (b *breaker) wait(failing bool) time.Duration {
	wait := time.Until(*b.probeAt.Load())
	if wait <= 0 {
		return probePoll/2 + rand.N(probePoll)
	}
	if failing {
		wait += probePoll/2 + rand.N(probePoll)
	}
	return wait
}

// verdict is what a failure, or nil, says of the upstream.
func verdict(failure *Failure) error {
	switch {
	case failure == nil || failure.Refused || failure.Rejected:
		return nil
	case failure.Healthy:
		return nil
	case failure.Final:
		return errNoVerdict
	}
	return failure
}
