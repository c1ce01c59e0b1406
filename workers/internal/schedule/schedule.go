// Package schedule starts sagas by the clock. A tick's instance has an id made
// from the tick, so it starts once whoever tries, and however often.
package schedule

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Limits on how many missed ticks are made up for.
const (
	CatchUpDefault = 100
	CatchUpMax     = 10_000
)

const (
	markPrefix = "schedule/"
	// onTime is how late a tick may be without counting as missed.
	onTime    = time.Minute
	retryWait = time.Second
	// napMax lets a schedule notice a clock that was set, or a machine that slept.
	napMax = 10 * time.Second
	// correction is, as for cron, the least step back that means the clock was wrong.
	// The schedule then goes by the new time; ids drop the ticks that it has had.
	correction = 3 * time.Hour
)

// Schedule starts one saga of one tenant.
type Schedule struct {
	Tenant, Name, Saga string
	// When is the expression and its zone, which Ticks was made from.
	When  string
	Ticks Ticks
	// Input may be empty; the saga then gets the schedule's name and the tick.
	Input   json.RawMessage
	CatchUp int
}

func (s *Schedule) key() string { return markPrefix + s.Tenant + "/" + s.Name }

// mark is stored for each schedule: no tick up to Through is owed.
type mark struct {
	When    string    `json:"when"`
	Through time.Time `json:"through"`
}

// Runner runs schedules between Start and Stop. One process of a cluster runs it.
type Runner struct {
	Sagas service.Service
	Shelf service.Shelf
	Log   *slog.Logger

	mu        sync.Mutex
	schedules []Schedule
	stop      func() // Nil while stopped.
}

// Set replaces the schedules.
func (r *Runner) Set(ctx context.Context, schedules []Schedule) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.schedules = schedules; r.stop == nil {
		return nil
	}
	return r.restart(ctx)
}

// Start makes up for missed ticks and waits for the next. It runs even after an error.
func (r *Runner) Start(ctx context.Context) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.restart(ctx)
}

// Stop returns when no start is under way.
func (r *Runner) Stop() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stop != nil {
		r.stop()
		r.stop = nil
	}
}

func (r *Runner) restart(ctx context.Context) error {
	if r.stop != nil {
		r.stop()
	}
	running, cancel := context.WithCancel(context.Background())
	var jobs sync.WaitGroup
	r.stop = func() { cancel(); jobs.Wait() }
	now := fault.Now()
	for _, s := range r.schedules {
		jobs.Go(func() { r.run(running, &s, now) })
	}
	// A schedule that comes back must not make up for the time that it was gone.
	keys, err := r.Shelf.Keys(ctx, markPrefix)
	for _, key := range keys {
		if err == nil && !slices.ContainsFunc(r.schedules, func(s Schedule) bool { return s.key() == key }) {
			err = r.Shelf.Delete(ctx, key)
		}
	}
	return err
}

func (r *Runner) run(ctx context.Context, s *Schedule, began time.Time) {
	var reported string
	for {
		through, err := r.advance(ctx, s, began)
		wait := retryWait
		if err == nil {
			wait, reported = napMax, ""
			if next := s.Ticks(through); !next.IsZero() {
				wait = min(next.Sub(fault.Now()), napMax)
			}
		} else if err.Error() != reported && ctx.Err() == nil {
			reported = err.Error()
			r.Log.Warn("a schedule could not start its saga; trying again", "tenant", s.Tenant, "schedule", s.Name, "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

// advance starts the ticks that are due, and returns up to when none is owed.
func (r *Runner) advance(ctx context.Context, s *Schedule, began time.Time) (time.Time, error) {
	stored, err := r.Shelf.Get(ctx, s.key())
	if err != nil {
		return began, err
	}
	var m mark
	if json.Unmarshal(stored, &m) != nil || m.When != s.When {
		m = mark{s.When, began} // A new or changed schedule has missed nothing.
	}
	now := fault.Now()
	if m.Through.After(now.Add(correction)) {
		m.Through = now
	}
	missed, more := s.Ticks.latest(m.Through, now.Add(-onTime), s.CatchUp)
	if more {
		r.Log.Warn("a schedule missed more ticks than its catch_up, and skips the oldest", "tenant", s.Tenant, "schedule", s.Name, "since", m.Through)
		m.Through = now.Add(-onTime)
		if len(missed) > 0 {
			m.Through = missed[0].Add(-time.Nanosecond)
		}
	}
	for tick := s.Ticks(m.Through); err == nil && ctx.Err() == nil && !tick.IsZero() && !tick.After(now); tick = s.Ticks(tick) {
		if err = r.fire(ctx, s, tick); err == nil {
			m.Through = tick
		}
	}
	next, _ := json.Marshal(m) // Only a time beyond the year 9999 fails.
	if !bytes.Equal(next, stored) {
		if err := r.Shelf.Put(ctx, s.key(), next); err != nil {
			return m.Through, err
		}
	}
	return m.Through, err
}

func (r *Runner) fire(ctx context.Context, s *Schedule, tick time.Time) (err error) {
	at, input := tick.UTC().Format(time.RFC3339), s.Input
	if len(input) == 0 {
		if input, err = json.Marshal(map[string]string{"schedule": s.Name, "at": at}); err != nil {
			return err
		}
	}
	id := s.Name + "@" + at
	request := service.Request{
		Ref:    abi.Ref{Tenant: s.Tenant, Name: s.Saga, ID: id},
		Input:  saga.Input{Kind: saga.InputStart, Payload: input, EventID: id},
		Source: service.FromStream,
	}
	if _, err = r.Sagas.Submit(ctx, request); !service.Permanent(err) {
		return err
	}
	return r.Sagas.Bury(ctx, service.DeadLetter{Tenant: s.Tenant, Reason: fmt.Sprintf("the schedule %q could not start its saga: %v", s.Name, err), Request: &request, Key: id})
}
