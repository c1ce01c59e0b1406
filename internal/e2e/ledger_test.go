package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// ledger stands in for every service, and keeps each request that reaches it.
type ledger struct {
	url string

	mu       sync.Mutex
	requests map[string][]request // By the saga's id.
	// intercept, if set, may delay a request or answer it.
	intercept func(http.ResponseWriter, request) (answered bool)
}

type request struct {
	Saga, Effect, Key, Compensates string
	Body                           string
	// These are from the body.
	Step, After string
	Fail        bool
}

func newLedger(t *testing.T) *ledger {
	l := &ledger{requests: map[string][]request{}}
	services := httptest.NewServer(l)
	t.Cleanup(services.Close)
	l.url = services.URL
	return l
}

// providers is the part of a manifest that sends every effect here.
func (l *ledger) providers() string {
	return fmt.Sprintf("effects: {\"*\": {http: {url: %q}}}\ngateway: {http: {url: %[1]q}}\n", l.url)
}

func (l *ledger) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	var got request
	if err != nil || json.Unmarshal(body, &got) != nil {
		w.WriteHeader(http.StatusBadRequest) // Its sender was killed part way.
		return
	}
	got.Saga, got.Effect, got.Body = r.Header.Get("Wasaga-Saga-Id"), r.Header.Get("Wasaga-Effect"), string(body)
	got.Key, got.Compensates = r.Header.Get("Idempotency-Key"), r.Header.Get("Wasaga-Compensates")
	l.mu.Lock()
	l.requests[got.Saga] = append(l.requests[got.Saga], got)
	intercept := l.intercept
	l.mu.Unlock()
	switch {
	case intercept != nil && intercept(w, got):
	case got.Fail:
		http.Error(w, "no carrier", http.StatusUnprocessableEntity)
	default:
		_ = json.NewEncoder(w).Encode(map[string]string{"token": got.Step + " " + got.Saga, "after": got.After}) // The caller may be dead.
	}
}

func (l *ledger) setIntercept(intercept func(http.ResponseWriter, request) bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.intercept = intercept
}

// hold keeps back the answers to a step, until release or the test's end.
func (l *ledger) hold(t *testing.T, step string) (release func()) {
	ctx := t.Context()
	released := make(chan struct{})
	l.setIntercept(func(_ http.ResponseWriter, r request) bool {
		if r.Step == step {
			select {
			case <-released:
			case <-ctx.Done():
			}
		}
		return false
	})
	return func() { close(released) }
}

func (l *ledger) received(id string) []request {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.requests[id])
}

func (l *ledger) saw(id, step string) bool {
	return slices.ContainsFunc(l.received(id), func(r request) bool { return r.Step == step })
}

// distinct leaves out exact repeats. A step under a second key, or with another body, stays.
func (l *ledger) distinct(id string) (requests []request) {
	for _, r := range l.received(id) {
		if !slices.Contains(requests, r) {
			requests = append(requests, r)
		}
	}
	return requests
}

// auditOrder says what is wrong with the requests of an order that has ended.
func (l *ledger) auditOrder(id string, status saga.Status) error {
	// Each step with the one whose token it carries, and the one that it undoes.
	type link struct{ step, after, undoes string }
	want := []link{{"reserve", "", ""}, {"charge", "reserve", ""}, {"ship", "charge", ""}}
	if status == saga.Compensated {
		want = append(want, link{"refund", "charge", "charge"}, link{"release", "reserve", "reserve"})
	}
	got, keys := l.distinct(id), map[string]string{}
	ok := len(got) == len(want)
	for i := 0; ok && i < len(want); i++ {
		r, w := got[i], want[i]
		ok = r.Step == w.step && r.Key != "" && r.Compensates == keys[w.undoes] && (w.after == "" || r.After == w.after+" "+id)
		ok = ok && !slices.ContainsFunc(got[:i], func(earlier request) bool { return earlier.Key == r.Key })
		keys[r.Step] = r.Key
	}
	if !ok {
		return fmt.Errorf("order %s is %s, and the services saw %+.80v", id, status, got)
	}
	return nil
}

func TestTheAuditFindsEachKindOfMistake(t *testing.T) {
	right := []request{
		{Step: "reserve", Key: "1"}, {Step: "charge", Key: "2", After: "reserve o"}, {Step: "charge", Key: "2", After: "reserve o"},
		{Step: "ship", Key: "3", After: "charge o"},
		{Step: "refund", Key: "4", After: "charge o", Compensates: "2"}, {Step: "release", Key: "5", After: "reserve o", Compensates: "1"},
	}
	audit := func(requests []request) error {
		return (&ledger{requests: map[string][]request{"o": requests}}).auditOrder("o", saga.Compensated)
	}
	check(t, audit(right))
	for name, spoil := range map[string]func([]request){
		"a second key":       func(r []request) { r[2].Key = "9" },
		"a shared key":       func(r []request) { r[3].Key = "1" },
		"a missing undo":     func(r []request) { r[5] = r[4] },
		"undos out of order": func(r []request) { r[4], r[5] = r[5], r[4] },
		"another's undo":     func(r []request) { r[4].Compensates = "1" },
		"another's token":    func(r []request) { r[3].After = "charge p" },
	} {
		wrong := slices.Clone(right)
		if spoil(wrong); audit(wrong) == nil {
			t.Errorf("%s passes", name)
		}
	}
}
