package catalog

import (
	"context"
	"slices"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/routing"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// revivalTime is how long an old version keeps its triggers for a migration that has yet to be counted.
const revivalTime = time.Minute

func (v *stored) revivedWithin(span time.Duration) bool {
	return v.Revived != 0 && time.Since(v.Revived.Std()) < span
}

// Revive brings back an old version's triggers, before an instance is moved to it.
// It reports whether there is a change that other nodes must hear of.
func (c *Catalog) Revive(ctx context.Context, ref abi.Ref, version string) (changed bool, err error) {
	l := c.index.Load().find(ref.Tenant, ref.Name)
	if l == nil {
		return false, nil
	}
	v, _ := l.resolve(ref.Name, version) // The migration says what is wrong with it.
	if v == nil || !l.mayLoseTriggers(v) || v.revivedWithin(revivalTime/2) {
		return false, nil
	}
	return true, c.update(ctx, func(x index) error {
		if stored := x.find(ref.Tenant, ref.Name).version(v.Hash); stored != nil && !stored.revivedWithin(revivalTime/2) {
			stored.Revived = saga.At(time.Now())
		}
		return nil
	})
}

// mayLoseTriggers reports whether a version has triggers that stop with its last instance.
func (l *line) mayLoseTriggers(v *stored) bool {
	return len(v.Description.Triggers) > 0 && v.Hash != l.Current && v.Hash != l.Canary
}

// FitStart keeps an event from starting a version that lacks its trigger, since
// beside a canary the triggers of both are read. What starts the current version
// always starts an instance. What only starts the canary is a plain event for the
// other ids, and if their version has no trigger for it, only for one that exists.
func (c *Catalog) FitStart(ref abi.Ref, start saga.Input) (input saga.Input, existingOnly bool) {
	l := c.index.Load().find(ref.Tenant, ref.Name)
	if l == nil || l.Canary == "" || start.Name == "" { // A schedule's start has no name.
		return start, false
	}
	current := l.version(l.Current).triggersFor(start)
	startsCurrent, startsCanary := slices.ContainsFunc(current, starts), slices.ContainsFunc(l.version(l.Canary).triggersFor(start), starts)
	switch {
	case startsCurrent && !startsCanary:
		start.Version = l.Current
	case startsCanary && !startsCurrent && !l.givesCanary(ref.ID):
		start.Kind = saga.InputEvent
		existingOnly = !slices.ContainsFunc(current, func(t abi.Trigger) bool { return correlates(t, start) })
	}
	return start, existingOnly
}

// Awaits reports whether a wait names a subject of its own that fits a start which the
// condition has passed over. Any other wait would hold all that the condition is to leave out.
func (c *Catalog) Awaits(ref abi.Ref, start saga.Input) bool {
	l := c.index.Load().find(ref.Tenant, ref.Name)
	if l == nil || start.Name == "" {
		return false
	}
	hash := l.Current
	if l.givesCanary(ref.ID) {
		hash = l.Canary
	}
	triggers := l.version(hash).triggersFor(start)
	return slices.ContainsFunc(triggers, func(wait abi.Trigger) bool {
		shared := slices.ContainsFunc(triggers, func(t abi.Trigger) bool { return t.Starts && t.Subject == wait.Subject })
		return wait.Subject != "" && !shared && correlates(wait, start)
	})
}

// triggersFor gives those that have the event's type and subject. v may be nil.
func (v *stored) triggersFor(event saga.Input) []abi.Trigger {
	if v == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(v.Description.Triggers), func(t abi.Trigger) bool {
		otherType := t.Type != "" && t.Type != event.Name
		return otherType || t.Subject != "" && !routing.Matches(t.Subject, event.Subject)
	})
}

func starts(t abi.Trigger) bool { return t.Starts }

func correlates(t abi.Trigger, event saga.Input) bool {
	return slices.ContainsFunc(event.Correlations, func(path string) bool { return routing.Path(path) == routing.Path(t.Correlation) })
}
