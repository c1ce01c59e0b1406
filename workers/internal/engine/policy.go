package engine

import (
	"cmp"
	"time"
)

// Defaults of [Policy].
const (
	RequestsDefault       = 4096    // Each holds a goroutine and its payload until its commit.
	OwedStepsDefault      = 100_000 // The broker keeps a subject in memory for each.
	RetentionDefault      = 30 * 24 * time.Hour
	HistoryEntriesDefault = 10_000           // Room for a saga of the most steps, and its rollback.
	HistoryBytesDefault   = 256 << 20        // Every entry holds a state, which may be large.
	TimerHoldDefault      = 15 * time.Minute // Outlasts a restart of the broker, and a backlog of millions.
)

// Policy is what an operator can change while the engine runs. A zero field
// means its default.
type Policy struct {
	// Quota holds for each tenant that has none in Quotas.
	Quota     Quota
	Quotas    map[string]Quota
	Retention Retention
	// TimerHold is the longest that a timer which is due waits for earlier events and results.
	TimerHold time.Duration
}

// Quota bounds one tenant. Past it, new work is turned down as busy; work that
// was accepted always goes on.
type Quota struct {
	// Requests is how many starts and events may be waiting for their commit.
	Requests int
	// OwedSteps is how many steps may be waiting for a result.
	OwedSteps int64
	// LiveSagas is how many instances may be unfinished. By default only the
	// store's size limits them.
	LiveSagas int64
}

// Retention says how long data outlives its use.
type Retention struct {
	// Ended is for an instance that has ended. After it, the id is free again.
	Ended time.Duration
	// History is for the history of such an instance; by default, as long as Ended.
	History time.Duration
	// Dedupe is for the ids of applied events.
	Dedupe time.Duration
	// HistoryEntries and HistoryBytes bound the history of any one instance.
	HistoryEntries int
	HistoryBytes   int64
}

// SetPolicy takes effect at once.
func (e *Engine) SetPolicy(p Policy) {
	r := &p.Retention
	r.Ended, r.Dedupe = cmp.Or(r.Ended, RetentionDefault), cmp.Or(r.Dedupe, RetentionDefault)
	r.History = cmp.Or(r.History, r.Ended)
	r.HistoryEntries, r.HistoryBytes = cmp.Or(r.HistoryEntries, HistoryEntriesDefault), cmp.Or(r.HistoryBytes, HistoryBytesDefault)
	p.TimerHold = cmp.Or(p.TimerHold, TimerHoldDefault)
	e.policy.Store(&p)
}

func (p *Policy) quota(tenant string) Quota {
	own := p.Quotas[tenant]
	return Quota{
		Requests:  cmp.Or(own.Requests, p.Quota.Requests, RequestsDefault),
		OwedSteps: cmp.Or(own.OwedSteps, p.Quota.OwedSteps, OwedStepsDefault),
		LiveSagas: cmp.Or(own.LiveSagas, p.Quota.LiveSagas),
	}
}
