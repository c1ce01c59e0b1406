package executor

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	overheardMax   = 64                     // Commands overheard between two scans.
	scanWaitMin    = 250 * time.Millisecond // Between scans, under load,
	scanWaitIdle   = 2 * time.Second        // and at rest.
	scanCostFactor = 20                     // A long backlog is scanned for a twentieth of the time.
	tidyInterval   = time.Minute
	abandonedWait  = 500 * time.Millisecond // Far longer than a live worker takes between two pulls.
)

// discover opens a lane for each effect that turns up. A pattern can't be a
// subject filter, so it learns names in two ways. It overhears commands as they
// are published, which is prompt, but only a few at a time, as that doubles their
// traffic. And it scans the stream's subjects, which finds all that wait.
func (e *Executor) discover() {
	var troubled bool
	for e.intake.Err() == nil {
		e.mu.Lock()
		routes := e.table.routes
		e.mu.Unlock()
		filters := tenantFilters(routes)
		deaf := make(chan struct{}, len(filters))
		var ears []*nats.Subscription
		started := time.Now()
		rest := scanWaitMin
		if len(routes) > 0 {
			e.openNamed(routes)
			ears = e.overhear(filters, deaf)
			err := e.scan()
			if err == nil {
				rest = max(rest, scanCostFactor*time.Since(started))
			} else if !troubled && e.intake.Err() == nil {
				e.bus.Log.Warn("can't look for waiting effects; still trying", "error", err)
			}
			troubled = err != nil
		}
		e.pause(rest, deaf)
		for _, ear := range ears {
			_ = ear.Unsubscribe() // It fails only if the subscription has ended by itself.
		}
	}
}

// pause waits until the next scan is due, which is sooner once overhearing has ended.
func (e *Executor) pause(rest time.Duration, deaf <-chan struct{}) {
	started := time.Now()
	due := time.After(max(rest, scanWaitIdle))
	for {
		select {
		case <-deaf:
			due = time.After(rest - time.Since(started))
			continue
		case <-due:
		case <-e.reconfigured:
		case <-e.intake.Done():
		}
		return
	}
}

// openNamed opens the lanes that need no discovery.
func (e *Executor) openNamed(routes []*route) {
	for _, r := range routes {
		if r.Tenant != AnyTenant && !strings.HasSuffix(r.Pattern, "*") {
			e.openLane(laneKey{r.Tenant, r.Pattern})
		}
	}
}

// tenantFilters match the commands of the tenants that have routes, and no others'.
func tenantFilters(routes []*route) (filters []string) {
	for _, r := range routes {
		if r.Tenant == AnyTenant {
			return wire.KindEffect.Filters()
		}
		filters = append(filters, wire.Prefix(r.Tenant)+string(wire.KindEffect)+".*.*")
	}
	slices.Sort(filters)
	return slices.Compact(filters)
}

// overhear drops errors, since the scan finds the same commands a little later.
func (e *Executor) overhear(filters []string, deaf chan<- struct{}) (ears []*nats.Subscription) {
	for _, filter := range filters {
		if !e.bus.Carries(wire.StreamCommands, filter) {
			continue
		}
		heard := 0
		ear, err := e.bus.Conn.Subscribe(filter, func(m *nats.Msg) {
			e.notice(m.Subject)
			if heard++; heard == overheardMax {
				deaf <- struct{}{}
			}
		})
		if err == nil {
			_ = ear.AutoUnsubscribe(overheardMax)
			ears = append(ears, ear)
		}
	}
	return ears
}

func (e *Executor) notice(subject string) {
	s, err := wire.ParseSubject(subject)
	if err == nil && s.Kind == wire.KindEffect && abi.CheckTenant(s.Tenant) == nil && abi.CheckName("", s.Name) == nil {
		e.openLane(laneKey{s.Tenant, s.Name})
	}
}

func (e *Executor) scan() error {
	stream, err := e.bus.JS.Stream(e.intake, wire.StreamCommands)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return e.bus.Ensure(e.intake)
	}
	if err != nil || stream.CachedInfo().State.Msgs == 0 {
		return err
	}
	info, err := stream.Info(e.intake, jetstream.WithSubjectFilter(">"))
	if err != nil {
		return err
	}
	seen := map[string]bool{}
	for subject := range info.State.Subjects {
		if stem := subject[:strings.LastIndexByte(subject, '.')+1]; !seen[stem] {
			seen[stem] = true
			e.notice(subject)
		}
	}
	return nil
}

// tidy closes idle lanes and deletes the consumers that no worker uses. One that
// stayed would keep an outside worker from making its own on the same subject.
func (e *Executor) tidy() {
	for {
		select {
		case <-e.untidy:
		case <-time.After(tidyInterval):
			e.closeIdleLanes()
		case <-e.intake.Done():
			return
		}
		if !sleep.For(e.intake, abandonedWait) {
			return
		}
		before := e.abandoned(e.intake)
		if len(before) == 0 || !sleep.For(e.intake, abandonedWait) {
			continue
		}
		for name, delivered := range e.abandoned(e.intake) {
			if earlier, found := before[name]; found && earlier == delivered {
				_ = e.bus.JS.DeleteConsumer(e.intake, wire.StreamCommands, name) // Or the next round does.
			}
		}
	}
}

func (e *Executor) closeIdleLanes() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.lanes) < lanesMax/8 { // A few cost little, and an open lane answers soonest.
		return
	}
	for _, l := range e.lanes {
		if !l.used.Swap(false) && l.consumer.Held() == 0 {
			e.closeLane(l)
		}
	}
}

// abandoned gives the delivery count of each effect consumer of ours that nobody
// pulls from. One with unacknowledged commands is left out: it alone knows that
// they may have run.
func (e *Executor) abandoned(ctx context.Context) map[string]uint64 {
	stream, err := e.bus.JS.Stream(ctx, wire.StreamCommands)
	// On any other kind of stream, a new consumer would deliver every command again.
	if err != nil || stream.CachedInfo().Config.Retention != jetstream.WorkQueuePolicy {
		return nil
	}
	found := map[string]uint64{}
	for info := range stream.ListConsumers(ctx).Info() {
		ours := info.Config.Metadata[bus.OwnerKey] == bus.Owner && strings.HasPrefix(info.Name, wire.ConsumerName("effect", ""))
		if ours && info.NumWaiting == 0 && info.NumAckPending == 0 {
			found[info.Name] = info.Delivered.Consumer
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	for key := range e.lanes {
		delete(found, key.consumer())
	}
	return found
}
