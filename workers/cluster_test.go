package workers

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// farm is a site whose nodes have a manifest each, and share a NATS server.
type farm struct {
	*site
	nats string
}

func newFarm(t *testing.T, files ...string) *farm {
	t.Parallel()
	return &farm{newSite(t, "", files...), bustest.Broker(t).URL()}
}

// configure writes a node's manifest. With no cluster keys it is a lone node's.
func (f *farm) configure(name, cluster, more string) Options {
	text := fmt.Sprintf("listen: 127.0.0.1:0\ndata: %s\nnats: {url: %q}\nstore: {partitions: 4}\n%s%s", name, f.nats, effectsYAML, more)
	if cluster != "" {
		text += fmt.Sprintf("cluster: {node: %s, replicas: 1, %s}\n", name, cluster)
	}
	f.write(name+".yaml", strings.ReplaceAll(text, "UPSTREAM", f.upstream.URL))
	return Options{Config: f.path(name + ".yaml"), Log: io.Discard}
}

const anyGroup = "placement: {}"

func (f *farm) pair(more string) (a, b *server) {
	a, b = f.serveWith(f.configure("a", anyGroup, more)), f.serveWith(f.configure("b", anyGroup, more))
	a.owners("", "a:2 b:2")
	return a, b
}

func (f *farm) refuses(options Options, want string) {
	f.Helper()
	if err := Run(f.Context(), options); !strings.Contains(fmt.Sprint(err), want) {
		f.Fatalf("got %v, want a refusal with %q", err, want)
	}
}

func (s *server) owners(tenant, want string) {
	s.t.Helper()
	bustest.Eventually(s.t, fmt.Sprintf("the partitions of %q are on %s", tenant, want), func() bool {
		counts := map[string]int{}
		status, err := s.Cluster(s.t.Context())
		if service.CodeOf(err) == service.Unavailable { // Its lease is late; it asks us to try again.
			return false
		}
		for _, p := range must(status, err).Partitions {
			if p.Tenant == tenant && p.Serving {
				counts[p.Owner]++
			}
		}
		return fmt.Sprint(counts) == "map["+want+"]"
	})
}

func (s *server) modules() service.Modules {
	_, modules := s.public()
	return modules
}

func TestClusterDeploysReachEveryNode(t *testing.T) {
	a, b := newFarm(t).pair("")
	ctx := t.Context()
	var deploys sync.WaitGroup
	for i := range 8 {
		deploys.Go(func() {
			name := fmt.Sprint("greet", i)
			source := bytes.Replace(waiter("one"), []byte("greet"), []byte(name), 1)
			if _, err := []*server{a, b}[i%2].modules().Deploy(ctx, service.Deploy{Name: name, Source: source}); err != nil {
				t.Error(err)
			}
		})
	}
	deploys.Wait()
	for _, s := range []*server{a, b} {
		if modules := must(s.modules().List(ctx, "")); len(modules) != 8 {
			t.Fatalf("a node has %d of 8 concurrent deploys", len(modules))
		}
	}

	must(a.modules().Deploy(ctx, service.Deploy{Name: "greet", Source: waiter("one")}))
	for i := range 8 {
		b.begin(greeting(fmt.Sprint(i)), "1")
	}
	two := must(b.modules().Deploy(ctx, service.Deploy{Name: "greet", Source: waiter("two")})).Version
	for i := range 8 {
		if in := a.begin(greeting(fmt.Sprint("new", i)), "1"); in.Version != two {
			t.Fatalf("after the deploy a saga started on %s", in.Version)
		}
		wantCode(t, []*server{a, b}[i%2].modules().Remove(ctx, "", "greet", "one"), service.Conflict, "in use")
		a.send(greeting(fmt.Sprint(i)), "go")
	}
	lease := must(b.sagas.catalog.Acquire(ctx, greeting("starting"), "one"))
	wantCode(t, a.modules().Remove(ctx, "", "greet", "one"), service.Conflict, "in use")
	lease.Release()
	check(t, a.modules().Remove(ctx, "", "greet", "one"))
	_, err := b.sagas.catalog.Acquire(ctx, greeting("late"), "one")
	wantCode(t, err, service.NotFound, "no version")
}

func TestClusterTriggersAndSchedulesMoveWithTheLead(t *testing.T) {
	f := newFarm(t, "greet.yaml", greet("one"))
	a, b := f.pair("sagas: [greet.yaml]\nschedules: [{saga: greet, cron: \"* * * * * *\"}]\n")
	publish(b.bus, "Placed", "history")
	must(b.modules().Deploy(t.Context(), service.Deploy{Name: "order", Source: []byte(orderFlow)})) // The lead is with a.
	for i := range 10 {
		publish(b.bus, "Placed", fmt.Sprint(i))
	}
	b.await(order("9"), saga.Executing)
	bustest.Eventually(t, "a replay is taken", func() bool {
		_, err := b.Replay(t.Context(), service.Replay{Saga: "order", Confirm: true})
		return err == nil
	})
	b.await(order("history"), saga.Executing)
	first := time.Now().UTC().Truncate(time.Second).Add(time.Second)
	b.await(greeting("greet@"+first.Format(time.RFC3339)), saga.Completed)
	a.Drain()
	for i := range 10 {
		publish(b.bus, "Paid", fmt.Sprint(i))
	}
	a.stop()
	for i := range 10 {
		b.await(order(fmt.Sprint(i)), saga.Completed)
	}
	for tick := first; tick.Before(first.Add(3 * time.Second)); tick = tick.Add(time.Second) {
		b.await(greeting("greet@"+tick.Format(time.RFC3339)), saga.Completed)
	}
	keys := map[string]string{}
	for _, call := range f.called() {
		if key, seen := keys[call.id]; seen && key != call.key {
			t.Errorf("%s ran twice", call.id)
		}
		keys[call.id] = call.key
	}
}

func TestClusterPlacementReloads(t *testing.T) {
	f := newFarm(t, "greet.yaml", string(waiter("one")))
	const sagas = "sagas: [greet.yaml]\n"
	a := f.serveWith(f.configure("a", anyGroup, sagas))
	f.serveWith(f.configure("b", "group: eu", sagas))
	f.serveWith(f.configure("c", "group: us", sagas))
	place := func(placement string) (service.Reloaded, error) {
		f.configure("a", "placement: {"+placement+"}", sagas)
		return a.Reload(t.Context())
	}
	ref := func(tenant string, i int) abi.Ref { return abi.Ref{Tenant: tenant, Name: "greet", ID: fmt.Sprint(i)} }
	if done := must(place("acme: eu")); fmt.Sprint(done.Changed, done.NeedsRestart) != "[cluster.placement] []" {
		t.Fatalf("the reload gave %+v", done)
	}
	for i := range 8 {
		a.begin(ref("acme", i), "1")
		a.begin(ref("other", i), "1")
	}
	a.owners("acme", "b:4")
	a.owners("", "a:4")
	_, err := place("acme: us, other: eu")
	wantCode(t, err, service.Invalid, "shared partitions")
	a.owners("acme", "b:4")
	must(place("acme: us"))
	a.owners("acme", "c:4")
	must(place(""))
	a.owners("acme", "a:4")
	for i := range 8 {
		for _, tenant := range []string{"acme", "other"} {
			a.send(ref(tenant, i), "go")
			a.await(ref(tenant, i), saga.Completed)
		}
	}
}

func TestClusterQuotaSpansPartitionsAndNodes(t *testing.T) {
	a, b := newFarm(t, "greet.yaml", string(waiter("one"))).pair("sagas: [greet.yaml]\nquotas: {live_sagas: 6}\n")
	for i := range 6 {
		a.begin(greeting(fmt.Sprint(i)), "1")
	}
	for i := range 8 {
		bustest.Eventually(t, "the quota holds", func() bool {
			trial := service.Request{Ref: greeting(fmt.Sprint("more", i)), Input: saga.Input{Kind: saga.InputStart}, DryRun: true}
			_, err := b.sagas.service.Submit(t.Context(), trial)
			return service.CodeOf(err) == service.Busy
		})
	}
	if ready := b.Ready(); !ready.OK || ready.Checks["cluster"] != "ok" || !strings.Contains(b.scrape(), "\nwasaga_partitions 2\n") {
		t.Errorf("the probes give %+v", ready)
	}
}

func TestStreamsHaveOneKeeper(t *testing.T) {
	f := newFarm(t)
	first := f.serveWith(f.configure("first", "", ""))
	f.refuses(f.configure("second", "", ""), "without a cluster")
	f.refuses(f.configure("a", anyGroup, ""), "without a cluster")
	first.stop()
	f.serveWith(f.configure("second", "", "")).stop()
	f.refuses(f.configure("first", anyGroup, ""), "wasaga cluster import")

	a := f.serveWith(f.configure("a", anyGroup, ""))
	twin := f.configure("twin", anyGroup, "")
	f.write("twin.yaml", strings.Replace(string(must(os.ReadFile(twin.Config))), "node: twin", "node: a", 1))
	f.refuses(twin, "running already")
	a.stop()
	f.refuses(f.configure("first", "", ""), "belong to a cluster")
}

// contents is all that a caller can see of the sagas.
func (s *server) contents(tenants ...string) (all []any) {
	ctx, sagas := s.t.Context(), s.sagas.service
	all = append(all, must(sagas.Counts(ctx)), must(sagas.Checkpoint(ctx, "", "order", "AGGREGATE_EVENTS")).StreamCreated)
	for _, tenant := range tenants {
		all = append(all, must(sagas.DeadLetters(ctx, tenant, 0, 0)))
		for _, item := range must(sagas.List(ctx, service.Query{Tenant: tenant})).Items {
			ref := abi.Ref{Tenant: tenant, Name: item.Name, ID: item.ID}
			all = append(all, item, must(sagas.Get(ctx, ref, 0)), must(sagas.History(ctx, ref, 0, 0)))
		}
	}
	return all
}

func TestLoneStoreGoesIntoAClusterAndBack(t *testing.T) {
	const napper = "workflows:\n  napper:\n    steps: [{name: nap, sleep: 1h}]\n"
	f := newFarm(t, "napper.yaml", napper, "order.yaml", orderFlow, "greet.yaml", greet("one"))
	const sagas, pinned = "sagas: [napper.yaml, order.yaml, greet.yaml]\n", "group: eu, placement: {acme: eu}"
	options := f.configure("a", "", sagas)
	options.Mode = "saga" // The steps stay owed.
	lone, tenants := f.serveWith(options), []string{"", "acme"}
	for _, tenant := range tenants {
		lone.deploy(service.Deploy{Tenant: tenant, Name: "waiter", Source: bytes.Replace(waiter("one"), []byte("greet"), []byte("waiter"), 1)})
	}
	early := saga.Input{Kind: saga.InputEvent, Name: "other", EventID: "seen"}
	each := func(visit func(name string, ref abi.Ref)) {
		for i := range 24 {
			name := []string{"napper", "waiter", "greet"}[i%3]
			visit(name, abi.Ref{Tenant: tenants[i%2], Name: name, ID: fmt.Sprint(i)})
		}
	}
	each(func(_ string, ref abi.Ref) {
		lone.begin(ref, "1")
		must(lone.submit(ref, early))
		check(t, lone.sagas.service.Bury(t.Context(), service.DeadLetter{Tenant: ref.Tenant, Request: &service.Request{Ref: ref}}))
	})
	want, usage := lone.contents(tenants...), must(lone.sagas.store.Usage())
	f.configure("a", pinned, sagas)
	_, err := Import(t.Context(), ImportOptions{Config: options.Config})
	wantCode(t, err, "", "another process")
	lone.stop()

	done := must(Import(t.Context(), ImportOptions{Config: options.Config}))
	if _, err := os.Stat(done.MovedTo); err != nil || done.Instances != 24 || done.Partitions != 4 {
		t.Fatalf("the import gave %+v, %v", done, err)
	}
	a := f.serveWith(options)
	a.owners("acme", "a:4")
	if got := a.contents(tenants...); !reflect.DeepEqual(got, want) {
		t.Fatalf("the cluster has\n%+v\nand the lone node had\n%+v", got, want)
	}
	var backup bytes.Buffer
	check(t, a.Backup(t.Context(), &backup))
	_, err = Import(t.Context(), ImportOptions{Config: options.Config, Backup: bytes.NewReader(backup.Bytes())})
	wantCode(t, err, "", "a cluster already")

	back := newSite(t, "")
	must(Restore(&backup, RestoreOptions{Config: back.path("wasaga.yaml")}))
	restored := back.serveWith(Options{Mode: "saga"})
	got, gotUsage := restored.contents(tenants...), must(restored.sagas.store.Usage())
	got[1] = want[1] // It has other streams.
	if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(gotUsage.Tenants, usage.Tenants) || gotUsage.Timers != usage.Timers {
		t.Fatalf("the cluster's backup has\n%+v %+v\nand the lone node had\n%+v %+v", got, gotUsage, want, usage)
	}

	b := f.serveWith(f.configure("b", pinned, sagas))
	each(func(name string, ref abi.Ref) {
		if must(b.sagas.service.Submit(t.Context(), service.Request{Ref: ref, Input: early})).Changed {
			t.Errorf("%v forgot an event's id", ref)
		}
		if name == "waiter" {
			b.send(ref, "go")
		}
		if name != "napper" {
			b.await(ref, saga.Completed)
		}
	})
}
