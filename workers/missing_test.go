package workers

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/catalog"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// idsOn gives ids of greet whose partitions a node serves.
func (s *server) idsOn(node string, count int) (ids []string) {
	partitions := must(s.Cluster(s.t.Context())).Partitions
	for i := 0; len(ids) < count; i++ {
		if id := fmt.Sprint(node, i); partitions[service.Partition(saga.Locate(greeting(id)), len(partitions))].Owner == node {
			ids = append(ids, id)
		}
	}
	return ids
}

func TestAnUploadWaitsForItsSagasNode(t *testing.T) {
	f := newFarm(t, "greet.yaml", opening("a"))
	a, b := f.pair(listsGreet)
	a.begin(greeting(a.idsOn("b", 1)[0]), "1")
	a.upload("", opening("b"), http.StatusConflict)
	f.takeDown(a, b, listsGreet)
	if u := a.upload("", opening("b"), http.StatusServiceUnavailable); len(u.Missing) != 2 {
		t.Errorf("got %s", u.body)
	}
	a.wantLabel("a")
	a.upload("", opening("a"), http.StatusOK) // There is nothing to judge.
	f.bringBack(a, listsGreet)
	a.upload("", opening("b"), http.StatusConflict)
}

func TestAnotherTenantsPartitionsAreNotMissed(t *testing.T) {
	f := newFarm(t, "greet.yaml", opening("a"))
	a := f.serveWith(f.configure("a", "placement: {acme: eu}", listsGreet))
	a.open("", "x", 1)
	a.send(greeting("x0"), "go")
	if u := a.upload("", alike(opening("a"), "new"), http.StatusOK); u.Replayed != 1 {
		t.Errorf("got %s", u.body)
	}
	check(t, a.modules().Remove(t.Context(), "", "greet", "a"))
	_, err := a.modules().Deploy(t.Context(), service.Deploy{Tenant: "acme", Name: "greet", Source: []byte(opening("b"))})
	wantCode(t, err, service.Unavailable, "[0 1 2 3]")
}

func TestNothingIsRemovedWhileAPartitionIsMissing(t *testing.T) {
	const triggered = "workflows:\n  greet:\n    version: first\n    steps: [{wait: {event: go, subject: aggregate.Old.*}}]\n"
	f := newFarm(t, "greet.yaml", triggered)
	a, b := f.pair(listsGreet)
	ctx, id := t.Context(), a.idsOn("b", 1)[0]
	a.begin(greeting(id), "1")
	for i := range catalog.VersionsKept + 1 {
		a.upload("?force=true", string(waiter(fmt.Sprint("v", i))), http.StatusOK)
	}
	f.takeDown(a, b, listsGreet)
	t.Run("together", func(t *testing.T) {
		for name, test := range map[string]func(*testing.T){
			"remove": func(t *testing.T) {
				wantCode(t, a.modules().Remove(ctx, "", "greet", "first"), service.Unavailable, "did not answer")
			},
			"prune": func(t *testing.T) { wantCode(t, a.sagas.catalog.Prune(ctx), service.Unavailable, "did not answer") },
			"triggers": func(t *testing.T) {
				check(t, a.sagas.catalog.Recount(ctx))
				if _, old := a.sagas.catalog.Triggers("", "greet"); !strings.Contains(fmt.Sprint(old), "aggregate.Old") {
					t.Errorf("the old triggers are %v", old)
				}
			},
			"bulk": func(t *testing.T) {
				if _, body := request(t, http.DefaultClient, http.MethodPost, a.addresses.HTTP+"/v1/bulk/migrate?name=greet", "{}"); !strings.Contains(body, `"missing":[`) {
					t.Errorf("got %s", body)
				}
			},
		} {
			t.Run(name, func(t *testing.T) { t.Parallel(); test(t) })
		}
	})
	var backup bytes.Buffer
	check(t, a.Backup(ctx, &backup))
	back := newSite(t, "")
	must(Restore(&backup, RestoreOptions{Config: back.path("wasaga.yaml")}))
	restored := back.serve()
	restored.send(greeting(id), "go")
	restored.await(greeting(id), saga.Completed)
}

func TestAQuotaCountsTheSagasOfANodeThatIsDown(t *testing.T) {
	const manifest = listsGreet + "quotas: {live_sagas: 3}\n"
	f := newFarm(t, "greet.yaml", string(waiter("one")))
	a, b := f.pair(manifest)
	for _, id := range a.idsOn("b", 3) {
		a.begin(greeting(id), "1")
	}
	start := service.Request{Ref: greeting(a.idsOn("a", 1)[0]), Input: saga.Input{Kind: saga.InputStart}, DryRun: true}
	refused := func() bool {
		_, err := a.sagas.service.Submit(t.Context(), start)
		return service.CodeOf(err) == service.Busy
	}
	bustest.Eventually(t, "the quota holds", refused)
	if f.takeDown(a, b, manifest); !refused() {
		t.Fatal("the quota is passed while a node is down")
	}
}
