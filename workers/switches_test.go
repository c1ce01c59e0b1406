package workers

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/cluster"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const (
	listsGreet = "sagas: [greet.yaml]\n"
	refusing   = "manifest_gate: refuse\n"
	warnLevel  = `"level":"WARN"`
)

func shortHash(source string) string { return fmt.Sprintf("%.6x", sha256.Sum256([]byte(source))) }

func (s *site) flushed(running *server) *site {
	running.backlog.Flush()
	return s
}

func TestAManifestThatDeployRefusedIsWarnedOf(t *testing.T) {
	t.Parallel()
	for _, how := range []string{"start", "reload"} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			site := newSite(t, listsGreet+effectsYAML, "greet.yaml", opening("a"))
			s := site.serve()
			s.open("acme", "x", 2) // The shared saga's only instances are another tenant's.
			site.write("greet.yaml", opening("b"))
			if how == "start" {
				s.stop()
				s = site.serve()
			} else if _, body := s.http(http.MethodPost, "/admin/reload", ""); !strings.Contains(body, "say.a") {
				t.Errorf("the answer lacks the difference: %s", body)
			}
			s.wantLabel("b")
			site.flushed(s).wantLogged(warnLevel, shortHash(opening("a")), shortHash(opening("b")), "acme", "- step first: effect say.a", "+ step first: effect say.b")
		})
	}
}

func TestAnOlderManifestIsWarnedOfAndANewerOneIsNot(t *testing.T) {
	t.Parallel()
	site := newSite(t, listsGreet+effectsYAML, "greet.yaml", opening("a"))
	s := site.serve()
	s.open("", "x", 2)
	reload := func(source string) service.Deployed {
		site.write("greet.yaml", source)
		return must(s.Reload(t.Context())).Deployed[0]
	}
	if d := reload(alike(opening("a"), "new")); d.Replayed != 2 || site.flushed(s).logged(warnLevel, "gives way") {
		t.Errorf("a version that agrees gave %+v, or a warning", d)
	}
	reload(opening("a"))
	site.flushed(s).wantLogged(warnLevel, "older manifest", "histories that agree: 2")

	s.upload("", alike(opening("a"), "hotfix"), http.StatusOK)
	s.upload("?canary=10", alike(opening("a"), "canary"), http.StatusOK)
	reload(alike(opening("a"), "later"))
	site.flushed(s).wantLogged(warnLevel, "undoes a deploy", "the canary "+shortHash(alike(opening("a"), "canary"))+" ends")

	site.manifest(effectsYAML)
	must(s.Reload(t.Context()))
	site.flushed(s).wantLogged(warnLevel, "no longer lists")
	s.upload("", opening("b"), http.StatusConflict) // Its instances still count.
}

func TestManifestGateRefusesOnALoneNode(t *testing.T) {
	t.Parallel()
	site := newSite(t, listsGreet+effectsYAML+refusing, "greet.yaml", opening("a"))
	s := site.serve()
	s.open("", "x", 1)
	site.write("greet.yaml", alike(opening("a"), "new"))
	must(s.Reload(t.Context()))
	for _, c := range []struct{ sagas, source, want string }{
		{listsGreet, opening("b"), "+ step first: effect say.b"},
		{listsGreet, opening("a"), "older manifest"},
		{"", opening("a"), "no longer lists"},
	} {
		site.manifest(c.sagas + effectsYAML + refusing + "limits: {tenants: 7}\n")
		site.write("greet.yaml", c.source)
		_, err := s.Reload(t.Context())
		wantCode(t, err, service.Conflict, c.want)
		if s.wantLabel("new-a"); s.current.Load().Limits.Tenants == 7 {
			t.Fatal("a refused manifest changed a limit")
		}
		s.stop()
		wantCode(t, Run(t.Context(), Options{Config: site.path("wasaga.yaml"), Log: &site.log}), service.Conflict, c.want)
		site.manifest(listsGreet + effectsYAML + refusing)
		site.write("greet.yaml", alike(opening("a"), "new"))
		s = site.serve()
		s.wantLabel("new-a")
	}
	s.upload("?force=true", opening("b"), http.StatusOK)
	site.write("greet.yaml", opening("b"))
	must(s.Reload(t.Context())) // It only catches up with the deploy.
}

func TestANodeThatJoinsWithARefusedVersion(t *testing.T) {
	f := newFarm(t, "greet.yaml", opening("a"), "other.yaml", opening("b"))
	a := f.serveWith(f.configure("a", anyGroup, listsGreet))
	a.open("", "x", 4)
	a.upload("", opening("b"), http.StatusConflict)
	b := f.serveWith(f.configure("b", anyGroup, "sagas: [other.yaml]\n"))
	f.flushed(b).wantLogged(warnLevel, shortHash(opening("a")), "+ step first: effect say.b")
	a.wantLabel("b")
	f.refuses(f.configure("c", anyGroup, listsGreet+refusing), "older manifest")
	a.wantLabel("b")
}

func TestAClusterThatStartsFromColdWithAnotherVersion(t *testing.T) {
	f := newFarm(t, "greet.yaml", opening("a"))
	a := f.serveWith(f.configure("a", anyGroup, listsGreet))
	a.open("", "x", 4)
	a.stop()
	f.write("greet.yaml", alike(opening("a"), "new"))
	a = f.serveWith(f.configure("a", anyGroup, listsGreet+refusing))
	a.wantLabel("new-a")
	a.stop()
	f.write("greet.yaml", opening("b"))
	f.refuses(f.configure("a", anyGroup, listsGreet+refusing), "+ step first: effect say.b")
	a = f.serveWith(f.configure("a", anyGroup, listsGreet))
	f.flushed(a).wantLogged(warnLevel, shortHash(alike(opening("a"), "new")), "+ step first: effect say.b")
}

func TestManifestGateWaitsInTheBackgroundForAGroupThatHasYetToStart(t *testing.T) {
	for _, c := range []struct{ name, source, want string }{{"agrees", alike(opening("a"), "new"), "new-a"}, {"differs", opening("b"), "a"}} {
		t.Run(c.name, func(t *testing.T) {
			f := newFarm(t, "greet.yaml", opening("a"), "old.yaml", opening("a"))
			const pinned = "placement: {acme: eu}"
			a, b := f.serveWith(f.configure("a", pinned, listsGreet)), f.serveWith(f.configure("b", "group: eu, "+pinned, listsGreet))
			a.open("acme", "x", 2)
			b.stop()
			f.write("greet.yaml", c.source)
			options := f.configure("a", pinned, listsGreet+refusing)
			_, err := a.Reload(t.Context())
			wantCode(t, err, service.Unavailable, "[0 1 2 3]")
			a.stop()

			a = f.serveWith(options)
			a.wantLabel("a")
			f.flushed(a).wantLogged(warnLevel, "stay in force until", "[0 1 2 3]")
			f.serveWith(f.configure("b", "group: eu, "+pinned, "sagas: [old.yaml]\n"))
			bustest.Eventually(t, "the gate has decided", func() bool {
				return f.logged("has no objection", "agree: 2") || f.logged(`"level":"ERROR"`, "are refused", "say.b")
			})
			a.wantLabel(c.want)
		})
	}
}

func TestManifestWarningsHaveTheirLineAndAreLogged(t *testing.T) {
	t.Parallel()
	const schedule = "schedules:\n  - {saga: %s, cron: \"0 0 1 1 *\"}\n"
	site := newSite(t, fmt.Sprintf(schedule, "first"))
	if warnings := must(Check(t.Context(), site.path("wasaga.yaml"))); len(warnings) != 1 || !strings.Contains(warnings[0], "wasaga.yaml:3:5: the schedule") {
		t.Errorf("got %q", warnings)
	}
	s := site.serve()
	site.flushed(s).wantLogged(warnLevel, "wasaga.yaml:3:5", "first")
	site.manifest(fmt.Sprintf(schedule, "second"))
	must(s.Reload(t.Context()))
	site.flushed(s).wantLogged(warnLevel, "wasaga.yaml:3:5", "second")
}

func TestAnEffectsIgnoredSettingsAreWarnedOf(t *testing.T) {
	t.Parallel()
	site := newSite(t, "effects:\n  pay: {outside: true, concurrency: 1, timeout: 1s}\n")
	if warnings := fmt.Sprint(must(Check(t.Context(), site.path("wasaga.yaml")))); !strings.Contains(warnings, "wasaga.yaml:3:8") {
		t.Errorf("got %s", warnings)
	}
	s := site.serve()
	site.flushed(s).wantLogged(warnLevel, "wasaga.yaml:3:8", "concurrency")
	if _, body := s.http(http.MethodPost, "/admin/reload", ""); !strings.Contains(body, "concurrency") {
		t.Errorf("the reload gave %s", body)
	}
}

func TestARefusedStartLeavesThePlacement(t *testing.T) {
	f := newFarm(t, "greet.yaml", opening("a"), "other.yaml", opening("b"))
	a := f.serveWith(f.configure("a", anyGroup, listsGreet))
	a.open("", "x", 1)
	refused := f.configure("b", `group: eu, placement: {"*": eu, acme: eu}`, "sagas: [other.yaml]\n"+refusing)
	f.refuses(refused, "say.b")
	c := f.serveWith(f.configure("c", anyGroup, listsGreet+refusing))
	if status := must(c.Cluster(t.Context())); len(status.Partitions) != 4 {
		t.Errorf("a tenant was pinned: %+v", status.Partitions)
	}
	a.stop()
	c.stop()

	f.refuses(refused, "say.b") // From cold, it has to serve the partitions first.
	options := clusterOptions(c.first)
	options.Bus, options.Log = bustest.Connect(t, bus.Options{URL: f.nats}), c.log
	onlooker := must(cluster.Open(t.Context(), options))
	defer onlooker.Close()
	if placement := onlooker.Placement(); len(placement) != 0 {
		t.Errorf("the placement is %v", placement)
	}
	a = f.serveWith(f.configure("a", "group: eu, placement: {zeta: eu}", listsGreet+refusing))
	a.owners("zeta", "a:4")
}
