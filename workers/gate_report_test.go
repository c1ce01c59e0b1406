package workers

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// wantReport takes the count of agreements, and then "reason:instances" for each group.
func (u uploaded) wantReport(t *testing.T, want string) {
	t.Helper()
	got := fmt.Sprint(u.Gate.Agreed)
	for _, group := range u.Gate.NotCompared {
		got += fmt.Sprintf(" %s:%d", group.Reason, group.Instances)
	}
	if got != want || u.Replayed != u.Gate.Agreed {
		t.Fatalf("the report is %q, want %q: %s", got, want, u.body)
	}
}

func TestGateNamesOtherVersionsCanariesAndMigrations(t *testing.T) {
	t.Parallel()
	s := newSite(t, listsGreet+effectsYAML, "greet.yaml", opening("a")).serve()
	s.open("", "x", 5)
	s.open("acme", "theirs", 1)
	s.send(greeting("not started"), "go")
	forced := s.upload("?force=true", opening("b"), http.StatusOK)
	forced.wantReport(t, "0 forced:5")
	u := s.upload("", opening("c"), http.StatusOK)
	u.wantReport(t, "0 other_version:5")
	if group := u.Gate.NotCompared[0]; len(group.IDs) != 5 || !strings.HasPrefix(fmt.Sprint(group.Versions), "["+shortHash(opening("a"))) {
		t.Errorf("got %+v", group)
	}

	s.open("", "y", 2)
	canary := s.upload("?force=true&canary=1", opening("d"), http.StatusOK).Version
	must(s.submit(greeting("z"), saga.Input{Kind: saga.InputStart, Version: canary}))
	must(s.submit(greeting("x0"), saga.Input{Kind: saga.InputMigrate, Version: u.Version}))
	s.upload("", alike(opening("c"), "new"), http.StatusOK).wantReport(t, "2 canary:1 migrated:1 other_version:4")
}

func TestGateNamesWhatIsBeyondItsSample(t *testing.T) {
	t.Parallel()
	s := newSite(t, listsGreet+effectsYAML, "greet.yaml", opening("a")).serve()
	s.open("", "x", 43)
	s.upload("", alike(opening("a"), "new"), http.StatusOK).wantReport(t, "40 sample:3")
}

func TestGateNamesHistoriesThatAreTooLongOrCut(t *testing.T) {
	t.Parallel()
	s := newSite(t, listsGreet+"retention: {history_entries: 210}\n", "greet.yaml", string(waiter("one"))).serve()
	for id, events := range map[string]int{"short": 199, "long": 200, "cut": 400} {
		s.begin(greeting(id), "1")
		for i := range events {
			must(s.submit(greeting(id), saga.Input{Kind: []saga.InputKind{saga.InputPause, saga.InputResume}[i%2]}))
		}
	}
	u := s.upload("", string(waiter("two")), http.StatusOK)
	if u.wantReport(t, "1 retention:1 too_long:1"); u.Gate.NotCompared[1].Transitions != 200 {
		t.Errorf("got %s", u.body)
	}
}

func TestAForcedUploadAndAModuleNameTheMissingPartitions(t *testing.T) {
	f := newFarm(t, "greet.yaml", opening("a"))
	a, b := f.pair(listsGreet)
	for _, id := range append(a.idsOn("a", 1), a.idsOn("b", 2)...) {
		a.begin(greeting(id), "1")
	}
	f.takeDown(a, b, listsGreet)
	u := a.upload("?force=true", opening("b"), http.StatusOK)
	if u.wantReport(t, "0 forced:1"); len(u.Gate.Missing) != 2 {
		t.Errorf("got %s", u.body)
	}
	a.wantLabel("b")
	if _, body := a.http(http.MethodGet, "/admin/modules/greet/versions/a", ""); !strings.Contains(body, `"missing":[`) {
		t.Errorf("got %s", body)
	}
}
