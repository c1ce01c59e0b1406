package workers

import (
	"net/http"
	"strings"
	"testing"
)

func TestGateCountsOnlyWhatItCompared(t *testing.T) {
	t.Parallel()
	s := newSite(t, listsGreet+effectsYAML, "greet.yaml", opening("a")).serve()
	s.open("", "x", 5)
	s.upload("?force=true", opening("b"), http.StatusOK)
	if u := s.upload("", opening("c"), http.StatusOK); u.Replayed != 0 {
		t.Errorf("it agrees with none, and got %s", u.body)
	}
}

func TestGateLooksPastHistoriesThatItCannotCompare(t *testing.T) {
	t.Parallel()
	s := newSite(t, listsGreet+effectsYAML, "greet.yaml", opening("a")).serve()
	s.open("", "old", 1)
	s.upload("?force=true", opening("b"), http.StatusOK)
	s.open("", "x", 205)
	must(s.modules().Rollback(t.Context(), "", "greet", ""))
	if u := s.upload("", opening("c"), http.StatusConflict); !strings.Contains(u.body, "old0") {
		t.Errorf("got %s", u.body)
	}
}

func TestGateSeesADifferenceBeforeAMigration(t *testing.T) {
	t.Parallel()
	s := newSite(t, listsGreet+effectsYAML, "greet.yaml", opening("a")).serve()
	s.open("", "x", 1)
	s.upload("", alike(opening("a"), "new"), http.StatusOK)
	if status, body := s.http(http.MethodPost, "/v1/sagas/greet/x0/migrate", "{}"); status != http.StatusOK {
		t.Fatal(body)
	}
	s.upload("", opening("b"), http.StatusConflict)
}
