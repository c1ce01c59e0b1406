package workers

import (
	"context"
	"slices"

	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/workers/internal/catalog"
	"github.com/wasaga-runtime/wasaga/workers/internal/manifest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// restartKeys are the manifest's keys that a reload leaves as they were. So is
// tls where it comes or goes; a new certificate is taken up.
var restartKeys = []string{"listen", "data", "store", "nats", "cluster.node", "cluster.group", "cluster.replicas", "cluster.snapshot_after", "sandbox", "log.format", "tracing", "pprof"}

// Reload implements [service.Node].
func (n *node) Reload(ctx context.Context) (service.Reloaded, error) {
	n.reloading.Lock()
	defer n.reloading.Unlock()
	done, err := n.reload(context.WithoutCancel(ctx))
	if n.metrics.Reload(err); err != nil {
		n.log.Error("the manifest was not reloaded, and nothing changed", "error", err)
	} else {
		n.log.Info("reloaded the manifest", "changed", done.Changed, "needs_restart", done.NeedsRestart, "deployed", len(done.Deployed))
	}
	return done, err
}

// reload does all that can fail before it changes anything.
func (n *node) reload(ctx context.Context) (done service.Reloaded, err error) {
	if n.intake.Err() != nil {
		return done, errDraining
	}
	m, err := manifest.Load(n.options.Config, n.mode, n.options.Listen)
	if err == nil {
		err = m.CheckListen(n.first.Listen) // It goes on listening there.
	}
	var plan *catalog.Plan
	if err == nil && n.sagas != nil {
		if plan, err = prepare(ctx, n.sagas.catalog, m); err == nil {
			defer plan.Close()
		}
	}
	if err != nil {
		return done, service.Errorf(service.Invalid, "%v", err)
	}
	old, rollout := n.current.Load().Manifest, n.newRollout(m, plan)
	if plan != nil {
		if err := rollout.vetWhole(ctx); err != nil {
			return done, err
		}
	}
	if n.effects != nil {
		if err := n.effects.Configure(m.Dir(), m.Providers()); err != nil {
			return done, service.Errorf(service.Invalid, "%v", err)
		}
	}
	if plan != nil {
		if err = n.place(ctx, m); err == nil {
			err = rollout.apply(ctx)
		}
		if err != nil {
			_ = n.place(ctx, old) // If NATS is down, the new one was not stored either.
			if n.effects != nil {
				_ = n.effects.Configure(old.Dir(), old.Providers()) // These were in force a moment ago.
			}
			return done, err
		}
	}
	if m.Certificate == nil {
		m.Certificate = old.Certificate
	}
	n.current.Store(&settings{m, m.Access()})
	n.level.Set(m.Log.Level)
	if plan != nil {
		if n.configureSagas(ctx, m, plan); n.sagas.cluster != nil {
			n.sagas.cluster.Spread(ctx)
		}
		done.Deployed, done.Warnings = rollout.report(), rollout.warnings()
		for _, warning := range done.Warnings {
			n.log.Warn("a saga was left out of the reload", "warning", warning)
		}
	} else {
		n.warnOf(m, nil)
	}
	done.Warnings = append(done.Warnings, warningsOf(m, plan)...)
	needsRestart := func(key string) bool {
		return slices.Contains(restartKeys, key) || key == "tls" && (m.TLS == nil) != (n.first.TLS == nil)
	}
	done.Deployed = append([]service.Deployed{}, done.Deployed...)
	done.Changed = append([]string{}, slices.DeleteFunc(m.Differs(old), needsRestart)...)
	done.NeedsRestart = append([]string{}, slices.DeleteFunc(m.Differs(n.first), func(key string) bool { return !needsRestart(key) })...)
	return done, nil
}

// warningsOf words a manifest's own warnings. An effect worker has no plan.
func warningsOf(m *manifest.Manifest, plan *catalog.Plan) (warnings []string) {
	var lists func(tenant, saga string) bool
	if plan != nil {
		lists = plan.Has
	}
	for _, warning := range m.Warnings(lists) {
		warnings = append(warnings, warning.String())
	}
	return warnings
}

func (n *node) warnOf(m *manifest.Manifest, plan *catalog.Plan) {
	for _, warning := range warningsOf(m, plan) {
		n.log.Warn("the manifest has a warning", "warning", warning)
	}
}

// Check reads a manifest and loads its sagas as [Run] would, but stores nothing
// and connects to nothing. Warnings are of what is allowed but seldom meant.
func Check(ctx context.Context, config string) (warnings []string, err error) {
	m, err := manifest.Load(config, service.ModeCombined, "")
	if err != nil {
		return nil, err
	}
	loader := newLoader(m, project.CacheDir())
	defer loader.Close()
	plan, err := prepare(ctx, catalog.New(catalog.Options{Loader: loader}), m)
	if err != nil {
		return nil, err
	}
	defer plan.Close()
	return append(plan.Warnings, warningsOf(m, plan)...), nil
}
