package workers

import (
	"context"
	"fmt"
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
	old := n.current.Load().Manifest
	if err == nil && n.effects != nil {
		err = n.effects.Configure(m.Dir(), m.Providers())
	}
	if err != nil {
		return done, service.Errorf(service.Invalid, "%v", err)
	}
	if plan != nil {
		if err = n.place(ctx, m); err == nil {
			done.Deployed, err = plan.Apply(ctx)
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
	}
	needsRestart := func(key string) bool {
		return slices.Contains(restartKeys, key) || key == "tls" && (m.TLS == nil) != (n.first.TLS == nil)
	}
	done.Deployed = append([]service.Deployed{}, done.Deployed...)
	done.Changed = append([]string{}, slices.DeleteFunc(m.Differs(old), needsRestart)...)
	done.NeedsRestart = append([]string{}, slices.DeleteFunc(m.Differs(n.first), func(key string) bool { return !needsRestart(key) })...)
	return done, nil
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
	warnings = plan.Warnings
	schedules, err := m.ScheduleList()
	for _, s := range schedules {
		if !plan.Has(s.Tenant, s.Saga) {
			warnings = append(warnings, fmt.Sprintf("%s: the schedule %q starts the saga %q, which the manifest does not list; list it, or deploy it before the first tick", m.File, s.Name, s.Saga))
		}
	}
	return warnings, err
}
