package workers

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/catalog"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// waiter is a workflow that ends on the event "go". Its editions act alike.
func waiter(label string) []byte {
	return []byte("workflows:\n  greet:\n    version: " + label + "\n    steps: [{wait: go}]\n")
}

func TestDeployKeepsRunningInstancesOnTheirVersion(t *testing.T) {
	t.Parallel()
	site := newSite(t, "sagas: [greet.yaml]\n", "greet.yaml", string(waiter("one")))
	s, ctx := site.serve(), t.Context()
	old := s.begin(greeting("old"), "1")
	second := s.deploy(service.Deploy{Name: "greet", Source: waiter("two")})
	if second.Previous != old.Version || second.Replayed != 1 || s.deploy(service.Deploy{Name: "greet", Source: waiter("two")}).Changed {
		t.Fatalf("got %+v, or a repeat changed something", second)
	}
	wantCode(t, s.sagas.catalog.Remove(ctx, "", "greet", "one"), service.Conflict, "in use by 1")
	wantCode(t, s.sagas.catalog.Remove(ctx, "", "greet", "two"), service.Conflict, "new instances")
	if other := s.begin(abi.Ref{Tenant: "other", Name: "greet", ID: "a"}, "1"); other.Version != old.Version {
		t.Error("one tenant's deploy reached another")
	}

	s.stop()
	s = site.serve()
	if in := s.begin(greeting("new"), "1"); in.Version != second.Version {
		t.Error("an unchanged manifest undid the deploy")
	}
	module := must(s.sagas.catalog.Module(ctx, "", "greet"))
	if len(module.Versions) != 2 || module.Versions[0].Live != 1 || module.Versions[1].Live != 1 {
		t.Errorf("got %+v", module)
	}
	s.send(old.Ref, "go")
	if in := s.await(old.Ref, saga.Completed); in.Version != old.Version {
		t.Error("a running instance changed its version")
	}
	if module := must(s.sagas.catalog.Rollback(ctx, "", "greet", "")); module.Current != old.Version {
		t.Errorf("rolled back to %+v", module)
	}
	_, err := s.sagas.catalog.Rollback(ctx, "", "greet", "")
	wantCode(t, err, service.Conflict, "no earlier deploy")
	s.send(greeting("new"), "go")
	check(t, s.sagas.catalog.Remove(ctx, "", "greet", second.Version[:8]))
	if keys := must(s.sagas.shelf.Keys(ctx, "catalog/source/")); len(keys) != 1 {
		t.Errorf("the files %v are stored", keys)
	}

	s.stop()
	site.write("greet.yaml", string(waiter("three")))
	s = site.serve()
	if v := must(s.sagas.catalog.Version(ctx, "", "greet", "")); v.Description.Version != "three" || !strings.Contains(string(v.Outline), `"wait"`) {
		t.Errorf("after a change of the manifest's file the version is %+v", v)
	}
}

func TestGateAndCanary(t *testing.T) {
	t.Parallel()
	s, ctx := greetSite(t, "").serve(), t.Context()
	first := s.await(s.begin(greeting("a"), "1").Ref, saga.Completed)
	for name, source := range map[string]string{"greet": "not: a workflow", "other": greet("two")} {
		_, err := s.sagas.catalog.Deploy(ctx, service.Deploy{Name: name, Source: []byte(source)})
		wantCode(t, err, service.Invalid, name)
	}
	s.deploy(service.Deploy{Name: "greet", Source: []byte(greet("one") + "# It has no history of its own.\n")})
	changed := service.Deploy{Name: "greet", Source: []byte(strings.Replace(greet("one"), "say.hello", "say.goodbye", 1)), Canary: 30}
	_, err := s.sagas.catalog.Deploy(ctx, changed)
	wantCode(t, err, service.Conflict, "say.goodbye")
	if gate, ok := errors.AsType[*service.GateError](err); !ok || gate.Saga != first.Ref || len(must(s.sagas.shelf.Keys(ctx, "catalog/source/"))) != 2 {
		t.Fatalf("got %#v, or a refused file was stored", err)
	}

	changed.Force = true
	canary := s.deploy(changed).Version
	share := func(round string) (count int) {
		for i := range 200 {
			lease := must(s.sagas.catalog.Acquire(ctx, greeting(fmt.Sprint(round, i)), ""))
			if lease.Release(); lease.Version == canary {
				count++
			}
		}
		return count
	}
	if got := share("a"); got < 40 || got > 80 {
		t.Errorf("a canary of 30%% got %d of 200", got)
	}
	if must(s.sagas.catalog.Rollback(ctx, "", "greet", "")); share("b") != 0 {
		t.Error("a rollback left the canary")
	}
	must(s.sagas.catalog.SetCanary(ctx, "", "greet", canary, 1))
	if module := must(s.sagas.catalog.SetCanary(ctx, "", "greet", "", 100)); module.Canary != "" || share("c") != 200 {
		t.Errorf("after the promotion: %+v", module)
	}
	s.deploy(service.Deploy{Name: "greet", Source: append(changed.Source, "# That difference was accepted.\n"...)})
}

// relay is a module that waits at its start and completes on any event.
func relay(t testing.TB) (edition func(int) []byte) {
	const description, wait, complete = `{"abi":1,"name":"relay","version":"000000"}`, `{"new_state":1,"work_items":[]}`, `{"work_items":[{"kind":"complete"}]}`
	binary := wasmtest.Assemble(t, fmt.Sprintf(`(module
		(memory (export "memory") 16)
		(data (i32.const 0) %q) (data (i32.const 100) %q) (data (i32.const 200) %q)
		(func (export "saga_alloc") (param i32) (result i32) (i32.const 1024))
		(func (export "saga_describe") (result i64) (i64.const %d))
		(func (export "saga_on_event") (param $at i32) (param $length i32) (result i64)
			;; The input ends with the event's payload: 7 on a start.
			(select (i64.const %d) (i64.const %d)
				(i32.eq (i32.load8_u offset=1021 (local.get $length)) (i32.const 55)))))`,
		description, wait, complete, len(description), 100<<32|len(wait), 200<<32|len(complete)))
	return func(n int) []byte {
		return []byte(strings.Replace(string(binary), "000000", fmt.Sprintf("%06d", n), 1))
	}
}

// churn deploys editions while clients take instances from start to end.
func churn(s *server, edition func(int) []byte, from, to int) {
	var done atomic.Bool
	var seen sync.Map
	var clients sync.WaitGroup
	for client := range 4 {
		clients.Go(func() {
			for i := 0; !done.Load(); i++ {
				ref := abi.Ref{Name: "relay", ID: fmt.Sprint(from, "-", client, "-", i)}
				started, err := s.submit(ref, saga.Input{Kind: saga.InputStart, Payload: []byte("7")})
				ended := started
				if err == nil {
					ended, err = s.submit(ref, saga.Input{Kind: saga.InputEvent, Name: "go"})
				}
				if err != nil || started.Status != saga.Executing || ended.Status != saga.Completed || ended.Version != started.Version {
					s.t.Errorf("%v: %v, %+v", ref, err, ended)
					done.Store(true)
					return
				}
				seen.Store(started.Version, true)
			}
		})
	}
	defer clients.Wait()
	defer done.Store(true)
	for n := from; n < to; n++ {
		version := s.deploy(service.Deploy{Name: "relay", Source: edition(n), Force: n%10 != 0}).Version // The gate is the slow part.
		if n%20 == 0 {
			check(s.t, s.sagas.catalog.Prune(context.Background()))
		}
		bustest.Eventually(s.t, "the version has run an instance", func() bool {
			_, ran := seen.Load(version)
			return ran || done.Load()
		})
	}
}

func TestTwoHundredDeploysUnderLoad(t *testing.T) {
	t.Parallel()
	s, edition := newSite(t, "").serve(), relay(t)
	s.deploy(service.Deploy{Name: "relay", Source: edition(0)})
	pinned := s.begin(abi.Ref{Name: "relay", ID: "pinned"}, "7")
	churn(s, edition, 1, 201)
	check(t, s.sagas.catalog.Prune(t.Context()))
	if stored := must(s.sagas.shelf.Keys(t.Context(), "catalog/source/")); len(stored) != catalog.VersionsKept+1 {
		t.Errorf("%d files are stored", len(stored))
	}
	bustest.Eventually(t, "idle versions are unloaded", func() bool { return s.sagas.catalog.Loaded() <= 5 })
	s.send(pinned.Ref, "go")
	s.await(pinned.Ref, saga.Completed)
}

// BenchmarkDeployMemory reports memory after each of five rounds of 200 deploys under load.
func BenchmarkDeployMemory(b *testing.B) {
	// A stream this small has small blocks. The broker's usual ones come and go by megabytes, and would hide a leak.
	s, edition := newSite(b, "nats: {events: {max_size: 256KiB}}\n").serve(), relay(b)
	s.deploy(service.Deploy{Name: "relay", Source: edition(0)})
	for next := 1; b.Loop(); {
		for round := 1; round <= 5; round, next = round+1, next+200 {
			churn(s, edition, next, next+200)
			bustest.Eventually(b, "idle versions are unloaded", func() bool { return s.sagas.catalog.Loaded() <= 5 })
			runtime.GC() // It takes two collections to empty a sync.Pool.
			debug.FreeOSMemory()
			var stats runtime.MemStats
			runtime.ReadMemStats(&stats)
			b.ReportMetric(float64(stats.HeapAlloc)/(1<<20), fmt.Sprintf("round%d-heap-MiB", round))
			// Linux only. It covers guests' memory and code, and leaves out the mapped store.
			status, _ := os.ReadFile("/proc/self/status")
			if _, rest, ok := strings.Cut(string(status), "RssAnon:"); ok {
				b.ReportMetric(must(strconv.ParseFloat(strings.Fields(rest)[0], 64))/1024, fmt.Sprintf("round%d-resident-MiB", round))
			}
		}
	}
}

func TestDeployDoesNotNameAnotherTenantsFile(t *testing.T) {
	t.Parallel()
	source := "workflows:\n  greet:\n    steps: [{name: hello, command: say.hello}]\n"
	s := newSite(t, "tenants: {acme: {sagas: [acme.yaml]}}\n", "acme.yaml", source).serve()
	_, err := s.sagas.catalog.Deploy(t.Context(), service.Deploy{Tenant: "other", Name: "gret", Source: []byte(source)})
	wantCode(t, err, service.Invalid, `the file has no saga "gret"; did you mean "greet"?`)
	if warnings := s.deploy(service.Deploy{Tenant: "other", Name: "greet", Source: []byte(source)}).Warnings; len(warnings) != 1 || !strings.HasPrefix(warnings[0], "greet:3:") {
		t.Errorf("got the warnings %q", warnings)
	}
}
