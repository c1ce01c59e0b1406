package catalog

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// planGateTime bounds the gate for all of a manifest's sagas together.
const planGateTime = 3 * gateTime

// Switch is a change that the manifest makes to what new instances of a saga get.
type Switch struct {
	// Tenant is [service.AllTenants] for a shared saga.
	Tenant, Name string
	// From is empty if none started before, and To if the manifest has dropped the saga.
	From, To string
	// canary is the one that it ends.
	canary string
	// baseline is what the gate compares with; empty for a first version.
	baseline string
	// returns means that the saga has had To, and has left it.
	returns bool
	// overrides means that From came from a deploy or a rollback.
	overrides bool
}

// Judgement is what there is to say of a [Switch].
type Judgement struct {
	Switch
	// Report is nil if there was nothing to compare, or the instances could not be counted.
	Report *service.GateReport
	// failure is the gate's objection, or why it could not run.
	failure error
}

// Judge runs the replay gate for switches of this plan, made or not. For a shared
// saga it covers every tenant that has no deployments of its own.
func (p *Plan) Judge(ctx context.Context, switches []Switch) []Judgement {
	var counts service.Page[service.Count]
	var countErr error
	if slices.ContainsFunc(switches, Switch.needsGate) {
		counts, countErr = p.catalog.sagas.Counts(ctx)
	}
	x, end := *p.catalog.index.Load(), time.Now().Add(planGateTime)
	judgements := make([]Judgement, len(switches))
	for i, s := range switches {
		judgements[i].Switch = s
		if !s.needsGate() {
			continue
		}
		if countErr != nil {
			judgements[i].failure = countErr
			continue
		}
		g := gate{
			catalog: p.catalog, candidate: p.find(s.Tenant, s.Name).file.programs[s.Name], name: s.Name, baseline: s.baseline, canary: s.canary,
			deadline: time.Now().Add(min(gateTime, time.Until(end))),
			census: newCensus(counts, func(count service.Count) bool {
				return count.Name == s.Name && p.scope(x, count.Tenant, s.Name) == s.Tenant
			}),
		}
		judgements[i].Report, judgements[i].failure = g.run(ctx)
	}
	return judgements
}

// scope is [index.scope] once the plan is applied.
func (p *Plan) scope(x index, tenant, name string) string {
	if _, own := p.wanted[tenant][name]; own {
		return tenant
	}
	return x.scope(tenant, name)
}

func (s Switch) needsGate() bool { return s.To != "" && s.baseline != "" && s.baseline != s.To }

func (j Judgement) objection() *service.GateError {
	objection, _ := errors.AsType[*service.GateError](j.failure)
	return objection
}

// Objectionable reports whether the gate has found a difference, or the manifest may be an older one.
func (j Judgement) Objectionable() bool { return j.objection() != nil || j.returns || j.To == "" }

// Blind reports whether the gate was kept from some of the histories.
func (j Judgement) Blind() bool {
	failed := j.failure != nil && j.objection() == nil
	return failed || j.Report != nil && len(j.Report.Missing) > 0
}

// Routine reports whether there is nothing to warn of.
func (j Judgement) Routine() bool {
	nothingAgreed := j.Report != nil && j.Report.Agreed == 0 && len(j.Report.NotCompared) > 0
	return !j.Objectionable() && !j.Blind() && !nothingAgreed && !j.overrides && j.canary == ""
}

// String says what gives way to what, and what the gate found.
func (j Judgement) String() string {
	subject := fmt.Sprintf("the saga %q", j.Name)
	if j.Tenant != service.AllTenants {
		subject += fmt.Sprintf(" of the tenant %q", j.Tenant)
	}
	var parts []string
	switch {
	case j.To == "":
		parts = append(parts, fmt.Sprintf("the manifest no longer lists %s, so version %.12s gives way to none and no instance starts", subject, j.From))
	case j.From == j.To:
		parts = append(parts, fmt.Sprintf("%s stays on version %.12s", subject, j.To))
	case j.baseline == "" || j.baseline == j.To:
		parts = append(parts, fmt.Sprintf("%s gets the manifest's version %.12s", subject, j.To))
	default:
		parts = append(parts, fmt.Sprintf("version %.12s of %s gives way to the manifest's %.12s", j.baseline, subject, j.To))
	}
	if j.returns {
		parts = append(parts, "the saga has had that version and left it, so this may be an older manifest")
	}
	if j.overrides {
		parts = append(parts, "this undoes a deploy or a rollback")
	}
	if j.canary != "" {
		parts = append(parts, fmt.Sprintf("the canary %.12s ends", j.canary))
	}
	if j.Report != nil {
		parts = append(parts, j.Report.String())
	}
	if o := j.objection(); o != nil {
		instance := fmt.Sprintf("the instance %q", o.Saga.ID)
		if o.Saga.Tenant != "" {
			instance += fmt.Sprintf(" of the tenant %q", o.Saga.Tenant)
		}
		parts = append(parts, fmt.Sprintf("the manifest's version would have acted differently for %s, whose %s", instance, strings.TrimSpace(o.Difference.String())))
	} else if j.failure != nil {
		parts = append(parts, fmt.Sprintf("the replay gate could not finish: %v", j.failure))
	}
	return strings.Join(parts, "; ")
}

// switchFor says what following the manifest's entry does to a line; false if nothing.
func (l *line) switchFor(tenant, name string, entry planned) (s Switch, changes bool) {
	s = Switch{Tenant: tenant, Name: name, From: l.Current, canary: l.Canary, baseline: l.baseline()}
	if entry.file == nil {
		return s, l.Manifest != "" && l.Current == l.Manifest
	}
	s.To = entry.file.hash
	if s.To == s.canary { // It is promoted.
		s.canary = ""
	}
	s.returns = l.version(s.To) != nil && s.To != s.baseline && s.To != l.Canary
	s.overrides = s.From != s.To && s.From != l.Manifest && s.From != ""
	return s, s.To != l.Manifest && (s.From != s.To || s.canary != "")
}
