package catalog

import (
	"context"
	"slices"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// The gate's sample, for each tenant. Rollbacks are rare and run other code, so they have a share of their own.
const (
	gateRecent    = 40
	gateRollbacks = 10
	gateLooks     = 5   // Histories that may be read for each one that is wanted.
	gateEntries   = 200 // Of one history, from its start.
	gateTime      = 10 * time.Second
)

var rollbackStatuses = []saga.Status{saga.Compensating, saga.Compensated, saga.CompensationFailed}

// gate is one run of the replay gate.
type gate struct {
	catalog   *Catalog
	candidate abi.Program
	name      string
	// baseline is the version that gives way. Only what it does too is held against the candidate.
	baseline, canary string
	deadline         time.Time
	census
}

// run replays recent histories on the candidate. Its objection is a
// [*service.GateError], which comes with a report of what was compared until then.
func (g *gate) run(ctx context.Context) (*service.GateReport, error) {
	for _, tenant := range g.tenants() {
		// The newest may all be of other versions, so the baseline's are also asked for by name.
		for _, version := range []string{"", g.baseline} {
			recent := service.Query{Tenant: tenant, Name: g.name, Version: version, Limit: gateRecent}
			rollbacks := recent
			rollbacks.Limit, rollbacks.Statuses = gateRollbacks, rollbackStatuses
			for _, query := range []service.Query{rollbacks, recent} {
				if err := g.sample(ctx, query); err != nil {
					return g.report(afterObjection), err
				}
			}
		}
	}
	if g.late() {
		return g.report(outOfTime), ctx.Err()
	}
	return g.report(beyondSample), ctx.Err()
}

func (g *gate) late() bool { return time.Now().After(g.deadline) }

// sample goes back through a listing until it has compared query.Limit histories.
func (g *gate) sample(ctx context.Context, query service.Query) error {
	compared, looked := 0, 0
	enough := func() bool { return compared == query.Limit || looked == query.Limit*gateLooks || g.late() }
	for g.hasUnseen(query) && !enough() {
		page, err := g.catalog.sagas.List(ctx, query)
		if err != nil {
			return err
		}
		g.miss(page.Missing)
		for _, summary := range page.Items {
			if enough() {
				break
			}
			ref := abi.Ref{Tenant: query.Tenant, Name: g.name, ID: summary.ID}
			found, seen := g.seen[ref]
			if !seen {
				found, err = g.compare(ctx, ref, summary.Version)
				found.summary = summary
				if g.note(ref, found); err != nil {
					return err
				}
			}
			if looked++; found.reason == agreed || found.reason == mended || found.reason == tooLong {
				compared++
			}
		}
		if query.Cursor = page.Next; page.Next == 0 {
			break
		}
	}
	return nil
}

// compare replays the history of an instance, which is on version.
func (g *gate) compare(ctx context.Context, ref abi.Ref, version string) (finding, error) {
	page, err := g.catalog.sagas.History(ctx, ref, 0, gateEntries)
	history := page.Items
	switch code := service.CodeOf(err); {
	case err != nil && (code == service.Unavailable || code == service.Busy || ctx.Err() != nil):
		return finding{reason: unreadable}, err
	case err != nil && code != service.NotFound:
		g.logFailure(ref, err)
		return finding{reason: unreadable}, nil
	case len(history) == 0 || history[0].Seq != 1:
		return finding{reason: cutByRetention}, nil
	}
	verdict, err := sagatest.Replay(g.candidate, ref, history)
	stoppedAtMigration := false
	if err == nil && verdict.Stopped != "" {
		// A later migration hides a difference, which counts if the baseline does what was recorded.
		upTo := history[:verdict.Matched+1]
		verdict, err = sagatest.Replay(g.candidate, ref, upTo)
		stoppedAtMigration = verdict.Difference != nil || upTo[len(upTo)-1].Input.Kind == saga.InputMigrate
	}
	found := finding{transitions: verdict.Matched}
	switch {
	case err != nil:
		g.logFailure(ref, err)
		found.reason = unreplayable
	case verdict.Difference != nil:
		found.reason, err = g.weigh(ctx, ref, version, history, verdict.Difference)
		return found, err
	case stoppedAtMigration:
		found.reason = migrated
	case verdict.Stopped != "" && page.Next == 0 && endsAtFault(history, verdict.Matched):
		found.reason = mended
	case verdict.Stopped != "":
		found.reason = pastTrap
	case page.Next != 0:
		found.reason = tooLong
	default:
		found.reason = agreed
	}
	return found, nil
}

// endsAtFault reports whether the recorded program worked before the entry at which
// it failed, and never after. All that it did has then been compared.
func endsAtFault(history []saga.Entry, at int) bool {
	worked := func(e saga.Entry) bool {
		return slices.ContainsFunc(e.Calls, func(call saga.Call) bool { return call.FaultKind == "" })
	}
	return slices.ContainsFunc(history[:at], worked) && !slices.ContainsFunc(history[at+1:], worked)
}

// weigh objects to a difference, unless the baseline has left the history by then too.
func (g *gate) weigh(ctx context.Context, ref abi.Ref, version string, history []saga.Entry, difference *sagatest.Difference) (reason, error) {
	var baseline sagatest.Verdict
	lease, err := g.catalog.Acquire(ctx, ref, g.baseline)
	if service.CodeOf(err) == service.Unavailable {
		return unreplayable, err
	} else if err == nil {
		defer lease.Release()
		baseline, _ = sagatest.Replay(lease.Program, ref, history[:difference.Seq]) // One that fails excuses nothing.
	}
	baselineAgrees := baseline.Matched == int(difference.Seq)
	migratedSince := slices.ContainsFunc(history[difference.Seq:], func(e saga.Entry) bool { return e.Input.Kind == saga.InputMigrate })
	switch {
	case migratedSince && !baselineAgrees:
		return migrated, nil
	case baseline.Difference == nil:
		return objected, &service.GateError{Saga: ref, Difference: difference}
	case version == g.baseline:
		return unreproduced, nil
	case version == g.canary:
		return onCanary, nil
	}
	return otherVersion, nil
}

func (g *gate) logFailure(ref abi.Ref, err error) {
	g.catalog.options.Log.Warn("the replay gate could not use a history", "tenant", ref.Tenant, "saga", ref.Name, "id", ref.ID, "error", err)
}

// judgeUpload runs the gate for a deploy. It has no report if no version gives way to another.
func (c *Catalog) judgeUpload(ctx context.Context, d service.Deploy, candidate abi.Program, version string) (*service.GateReport, error) {
	l := c.index.Load().find(d.Tenant, d.Name)
	if l == nil || l.baseline() == "" || l.baseline() == version {
		return nil, nil
	}
	counts, err := service.CountsOf(ctx, c.sagas, d.Tenant)
	g := gate{
		catalog: c, candidate: candidate, name: d.Name, baseline: l.baseline(), canary: l.Canary, deadline: time.Now().Add(gateTime),
		census: newCensus(counts, func(count service.Count) bool { return count.Name == d.Name }),
	}
	if err != nil {
		return nil, err
	}
	if d.Force {
		return g.report(forced), nil
	}
	var report *service.GateReport
	if len(g.missing) == 0 {
		report, err = g.run(ctx)
	}
	if err == nil && len(g.missing) > 0 {
		err = &service.MissingError{Partitions: g.missing, Consequence: "the replay gate can't see every history, and nothing was deployed; " +
			"try again once 'wasaga cluster status' shows them serving, or deploy with force (--force, or ?force=true)"}
	}
	return report, err
}
