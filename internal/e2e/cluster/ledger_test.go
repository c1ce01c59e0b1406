package cluster

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

var undos = map[string]string{"reserve": "release", "charge": "refund"}

// ledger is the services. Like real ones, they act once for each idempotency key.
type ledger struct {
	mu sync.Mutex
	// keys has the idempotency keys of each order's steps, those refused included.
	keys map[string]map[string][]string
	// flaky, if set, loses some answers after the step has landed.
	flaky *rand.Rand
}

func newLedger() *ledger { return &ledger{keys: map[string]map[string][]string{}} }

func (l *ledger) record(order, step, key string) (loseAnswer bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.keys[order] == nil {
		l.keys[order] = map[string][]string{}
	}
	if slices.Contains(l.keys[order][step], key) {
		return false
	}
	l.keys[order][step] = append(l.keys[order][step], key)
	return l.flaky != nil && l.flaky.IntN(50) == 0
}

func (l *ledger) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var call struct {
		Step, Order string
		Fail        bool
	}
	if json.NewDecoder(r.Body).Decode(&call) != nil {
		w.WriteHeader(http.StatusServiceUnavailable) // Its sender was killed halfway.
		return
	}
	if call.Fail {
		call.Step = "refused"
	}
	switch lost := l.record(call.Order, call.Step, r.Header.Get("Idempotency-Key")); {
	case call.Fail:
		w.WriteHeader(http.StatusUnprocessableEntity)
	case lost:
		w.WriteHeader(http.StatusServiceUnavailable)
	default:
		fmt.Fprintf(w, `{"token":%q}`, call.Step+"-"+call.Order)
	}
}

// finished reports whether the services have had an order's last step.
func (l *ledger) finished(order string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.keys[order]["ship"] != nil || l.keys[order]["release"] != nil
}

// audit compares the ledger with the status of every order that the cluster has.
func (l *ledger) audit(accepted []string, statuses map[string]saga.Status) (findings []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	find := func(when bool, format string, args ...any) {
		if when {
			findings = append(findings, fmt.Sprintf(format, args...))
		}
	}
	for _, order := range accepted {
		find(statuses[order] == "", "%s was accepted and is lost", order)
	}
	for order, steps := range l.keys {
		find(statuses[order] == "", "%s has steps and no saga", order)
		for step, keys := range steps {
			find(len(keys) > 1, "%s has two keys for %s: %v", order, step, keys)
		}
	}
	for order, status := range statuses {
		steps := l.keys[order]
		switch status {
		case saga.Completed:
			landed := slices.Sorted(maps.Keys(steps))
			find(!slices.Equal(landed, []string{"charge", "reserve", "ship"}), "%s completed with the steps %v", order, landed)
		case saga.Compensated:
			find(steps["ship"] != nil, "%s was rolled back after it shipped", order)
			for step, undo := range undos {
				find(steps[step] != nil && steps[undo] == nil, "%s was rolled back and %s was not undone", order, step)
			}
		default:
			find(true, "%s has not ended: it is %s", order, status)
		}
	}
	return findings
}

func TestAuditFindsEachFault(t *testing.T) {
	for _, c := range []struct {
		steps  string
		status saga.Status
		want   string
	}{
		{"reserve charge ship", saga.Completed, ""},
		{"reserve charge refused refund release", saga.Compensated, ""},
		{"", "", "is lost"},
		{"reserve", saga.Executing, "has not ended"},
		{"reserve charge charge ship", saga.Completed, "two keys"},
		{"reserve charge refused release", saga.Compensated, "charge was not undone"},
		{"reserve charge ship refund release", saga.Compensated, "after it shipped"},
		{"reserve ship", saga.Completed, "completed with"},
	} {
		l, statuses := newLedger(), map[string]saga.Status{}
		for i, step := range strings.Fields(c.steps) {
			l.record("o", step, fmt.Sprint(i))
			l.record("o", step, fmt.Sprint(i))
			statuses["o"] = c.status
		}
		if got := strings.Join(l.audit([]string{"o"}, statuses), "; "); !strings.Contains(got, c.want) || c.want == "" && (got != "" || !l.finished("o")) {
			t.Errorf("%s, %s: the audit found %q, want %q", c.steps, c.status, got, c.want)
		}
	}
}
