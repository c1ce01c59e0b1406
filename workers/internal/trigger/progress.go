package trigger

import (
	"context"
	"fmt"
	"hash/maphash"
	"sync"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
)

const (
	// probeRest spares the broker a question for each timer while a feed is behind.
	probeRest = 20 * time.Millisecond
	probeWait = 2 * time.Second
	// skipsKnownMax is more instances than a window can start during one pass and its rest.
	skipsKnownMax = 1 << 16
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
	// In this order: a message that has been read is in its lane until it is applied.
	read, _ := s.window.progress()
	if left, known := s.overtaken.Load().leftToWindow(id, before); known && left <= read {
		return left == 0 || !s.window.holdsEarlier(id, before)
	}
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
	until, _, err := s.firstUnread(ctx, sequence)
	if ctx.Err() == nil {
		s.probes.Note(err)
	}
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
func (s *session) firstUnread(ctx context.Context, after uint64) (first time.Time, some bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, probeWait)
	defer cancel()
	first = fault.Now()
	for _, filter := range s.subjects {
		stored, found, err := s.Bus.NextStored(ctx, s.key.kind.Stream(), filter, after)
		if err != nil {
			return first, false, fmt.Errorf("look for unread events, which timers wait for: %w; check the user's permission on $JS.API.STREAM.MSG.GET.>", err)
		}
		some = some || found
		if found && stored.Before(first) {
			first = stored
		}
	}
	return first, some, nil
}

// passProgress is how far a pass over the backlog has come; see [session.pass].
type passProgress struct {
	mu      sync.Mutex
	skipped *skipSet
	// lastSkipped has, by hash, for the instances that were skipped first, the sequence of
	// their last message. Those are the ones that the window starts meanwhile.
	lastSkipped map[uint64]uint64
	// until is a time before which every message was applied, or its instance skipped.
	until time.Time
}

func newPassProgress() *passProgress {
	return &passProgress{skipped: &skipSet{seed: maphash.MakeSeed()}, lastSkipped: map[uint64]uint64{}}
}

// leftToWindow gives a sequence after which the pass has applied all that was
// stored for the instance before a time; zero if it has skipped nothing.
func (p *passProgress) leftToWindow(id string, before time.Time) (last uint64, known bool) {
	if p == nil {
		return 0, false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.until.Before(before) {
		return 0, false
	}
	last, known = p.lastSkipped[p.skipped.hash(id)]
	return last, known || !p.skipped.has(id)
}

func (p *passProgress) reach(until time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if until.After(p.until) {
		p.until = until
	}
}

func (p *passProgress) skip(id string, sequence uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.skipped.add(id)
	hash := p.skipped.hash(id)
	if _, known := p.lastSkipped[hash]; known || len(p.lastSkipped) < skipsKnownMax {
		p.lastSkipped[hash] = sequence
	}
}
