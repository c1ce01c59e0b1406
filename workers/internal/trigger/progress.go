package trigger

import (
	"context"
	"sync"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
)

const (
	// probeRest spares the broker a question for each timer while a feed is behind.
	probeRest = 20 * time.Millisecond
	probeWait = 2 * time.Second
)

// Reads reports whether a tenant's saga has any trigger.
func (t *Triggers) Reads(tenant, saga string) bool {
	current, old := t.Catalog.Triggers(tenant, saga)
	return len(current)+len(old) > 0
}

// Applied reports whether every event for the instance that a stream stored before
// a time has been applied. In any doubt, as while a feed is not reading, it says no.
func (t *Triggers) Applied(ctx context.Context, ref abi.Ref, before time.Time) bool {
	current, old := t.Catalog.Triggers(ref.Tenant, ref.Name)
	for _, kind := range kinds {
		if len(routesOn(kind, current, old)) == 0 {
			continue
		}
		f := (*t.shown.Load())[feedKey{ref.Tenant, ref.Name, kind}]
		if f == nil {
			return false
		}
		if s := f.session.Load(); s == nil || !s.applied(ctx, ref.ID, before) {
			return false
		}
	}
	return true
}

func (s *session) applied(ctx context.Context, id string, before time.Time) bool {
	if s.overtaken.Load().applied(id, before) {
		return true
	}
	// In this order: a message that has been read is in its lane until it is applied.
	return s.hasRead(ctx, before) && !s.window.holdsEarlier(id, before)
}

// hasRead reports whether the window has taken every message stored before a time.
// It asks the stream and not the consumer, which learns of a message a moment later.
func (s *session) hasRead(ctx context.Context, before time.Time) bool {
	if _, until := s.window.progress(); !until.Before(before) {
		return true
	}
	s.probing.Lock()
	defer s.probing.Unlock()
	sequence, until := s.window.progress()
	if !until.Before(before) {
		return true
	}
	if time.Now().Before(s.nextProbe) || !s.Bus.Connected() || s.reconnected() {
		return false
	}
	until, err := s.firstUnread(ctx, sequence)
	if err == nil {
		s.window.noneBefore(sequence, until)
	}
	if err != nil || until.Before(before) {
		s.nextProbe = time.Now().Add(probeRest)
		return false
	}
	return true
}

// firstUnread gives when the feed's first message after a sequence was stored, or the present if it has none.
func (s *session) firstUnread(ctx context.Context, after uint64) (time.Time, error) {
	ctx, cancel := context.WithTimeout(ctx, probeWait)
	defer cancel()
	first := fault.Now()
	for _, filter := range s.subjects {
		stored, found, err := s.Bus.NextStored(ctx, s.key.kind.Stream(), filter, after)
		if err != nil {
			return first, err
		}
		if found && stored.Before(first) {
			first = stored
		}
	}
	return first, nil
}

// passProgress is how far a pass over the backlog has come; see [session.pass].
type passProgress struct {
	mu      sync.Mutex
	skipped *skipSet
	// until is a time before which every message was applied, or its instance skipped.
	until time.Time
}

func (p *passProgress) applied(id string, before time.Time) bool {
	if p == nil {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return !p.until.Before(before) && !p.skipped.has(id)
}

func (p *passProgress) reach(until time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if until.After(p.until) {
		p.until = until
	}
}

func (p *passProgress) skip(id string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.skipped.add(id)
}
