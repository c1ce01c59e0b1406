package workers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/catalog"
	"github.com/wasaga-runtime/wasaga/workers/internal/cluster"
	"github.com/wasaga-runtime/wasaga/workers/internal/manifest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
)

// gateRetry is how soon a node that holds back its manifest's versions looks for the missing partitions again.
const gateRetry = time.Second

// rollout puts a manifest's sagas in force, as its manifest_gate says.
type rollout struct {
	*node
	plan   *catalog.Plan
	refuse bool
	// judged has what the gate said before the switches, which it only does with refuse.
	judged []catalog.Judgement
	// made has the switches that have yet to be reported, and held those that wait for the gate.
	made, held []catalog.Switch
	// placed is the cluster's placement from before this start.
	placed cluster.Placement
}

func (n *node) newRollout(m *manifest.Manifest, plan *catalog.Plan) *rollout {
	return &rollout{node: n, plan: plan, refuse: m.ManifestGate == manifest.GateRefuse}
}

// vet fails if the manifest is to be refused. It changes nothing.
func (r *rollout) vet(ctx context.Context) error {
	if !r.refuse {
		return nil
	}
	if err := r.sagas.catalog.Refresh(ctx); err != nil {
		return err
	}
	r.judged = r.plan.Judge(r.intake, r.plan.Switches())
	if objections := r.describe(catalog.Judgement.Objectionable); objections != "" {
		return service.Errorf(service.Conflict, "manifest_gate refuses this manifest; use the one that is in force, "+
			"or if the change is meant, set manifest_gate to warn for one start or reload.\n%s", objections)
	}
	return nil
}

// vetWhole is vet for a reload, which waits for no partition.
func (r *rollout) vetWhole(ctx context.Context) error {
	if err := r.vet(ctx); err != nil {
		return err
	}
	if unseen := r.describe(catalog.Judgement.Blind); unseen != "" {
		return service.Errorf(service.Unavailable, "manifest_gate refuses this manifest while the replay gate can't see every history; "+
			"reload again once 'wasaga cluster status' shows every partition serving.\n%s", unseen)
	}
	return nil
}

func (r *rollout) describe(chosen func(catalog.Judgement) bool) string {
	var lines []string
	for _, j := range r.judged {
		if chosen(j) {
			lines = append(lines, j.String())
		}
	}
	return strings.Join(lines, "\n")
}

// apply stores the plan. With refuse it holds back each switch that vet has not seen whole.
func (r *rollout) apply(ctx context.Context) error {
	made, held, err := r.plan.Apply(ctx, func(s catalog.Switch) bool {
		return !r.refuse || slices.ContainsFunc(r.judged, func(j catalog.Judgement) bool { return j.Switch == s && !j.Blind() })
	})
	r.made, r.held = append(r.made, made...), held
	return err
}

// report logs what the gate has to say of the switches that were made. Without
// refuse it runs only now, so that no instance starts on the old version meanwhile.
func (r *rollout) report() (deployed []service.Deployed) {
	judged := slices.DeleteFunc(slices.Clone(r.judged), func(j catalog.Judgement) bool { return !slices.Contains(r.made, j.Switch) })
	if !r.refuse {
		judged = r.plan.Judge(r.intake, r.made)
	}
	r.made = nil
	for _, j := range judged {
		d := service.Deployed{Tenant: j.Tenant, Name: j.Name, Version: j.To, Previous: j.From, Changed: true}
		log := r.log.With("tenant", j.Tenant, "saga", j.Name, "version", j.To, "previous", j.From)
		if j.Report != nil {
			d.Replayed, d.Gate = j.Report.Agreed, j.Report
		}
		if !j.Routine() {
			d.Warnings = []string{j.String()}
			log.Warn("the manifest has changed which version new sagas get", "warning", j.String())
		} else if j.Report != nil {
			log.Info("the replay gate has no objection to the manifest's version", "gate", j.Report.String())
		}
		deployed = append(deployed, d)
	}
	return deployed
}

// begin is the part of a start that comes before the node takes any work.
func (r *rollout) begin(ctx context.Context) error {
	if err := r.vet(ctx); err != nil {
		return err
	}
	if r.refuse && r.sagas.cluster != nil {
		// Partitions that the gate has yet to see may need the new placement to be served at all.
		r.placed = r.sagas.cluster.Placement()
		if err := r.place(ctx, r.first); err != nil {
			return err
		}
	}
	err := r.apply(ctx)
	if service.CodeOf(err) == service.Full {
		// Retention can only make room while the server runs.
		r.log.Error("the manifest's sagas could not be stored; reload when there is room", "error", err)
		return nil
	}
	return err
}

// conclude is the part of a start that comes once the node serves its partitions.
// Those of nodes that have yet to start are waited for in the background, since
// these may in turn be waiting for this node to be ready.
func (r *rollout) conclude(ctx context.Context) error {
	if len(r.held) > 0 {
		err := r.resume(ctx)
		if err != nil && r.sagas.cluster != nil {
			err = errors.Join(err, r.sagas.cluster.Place(ctx, r.placed))
		}
		if err != nil {
			return err
		}
	}
	if r.report(); len(r.held) == 0 {
		return nil
	}
	r.log.Warn("the stored versions stay in force until the replay gate can see every history", "warning", r.describe(catalog.Judgement.Blind))
	release, started := r.plan.Keep(), r.current.Load()
	r.jobs.Go(func() {
		defer release()
		for len(r.held) > 0 && sleep.For(r.intake, gateRetry) {
			if counts, err := r.sagas.service.Counts(r.intake); err == nil && len(counts.Missing) == 0 {
				r.retry(ctx, started)
			}
		}
	})
	return nil
}

func (r *rollout) resume(ctx context.Context) error {
	if err := r.vet(ctx); err != nil {
		return err
	}
	err := r.apply(ctx)
	if err == nil && len(r.made) > 0 && r.sagas.cluster != nil {
		r.sagas.cluster.Spread(ctx)
	}
	return err
}

// retry gives up once a reload or a deploy has come between, as that is the later word.
func (r *rollout) retry(ctx context.Context, started *settings) {
	r.reloading.Lock()
	defer r.reloading.Unlock()
	waiting := r.held
	if r.current.Load() != started || !slices.Equal(r.plan.Switches(), waiting) {
		r.log.Info("the deployments have changed, so this node no longer waits to put its manifest's versions in force")
		r.held = nil
		return
	}
	switch err := r.resume(ctx); {
	case service.CodeOf(err) == service.Conflict:
		r.log.Error("the manifest's versions are refused, and the stored ones stay in force", "error", err)
		r.held = nil
	case err != nil:
		r.held = waiting
	}
	r.report()
}

// warnings words the switches that a reload has left out.
func (r *rollout) warnings() (warnings []string) {
	for _, s := range r.held {
		warnings = append(warnings, fmt.Sprintf("the saga %q was deployed during the reload, so the manifest's version is not in force; reload again", s.Name))
	}
	return warnings
}
