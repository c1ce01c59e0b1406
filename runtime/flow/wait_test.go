package flow

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func (d *driver) hear(subject, payload string, correlations ...string) string {
	return d.apply(d.w, saga.Input{Kind: saga.InputEvent, Name: "E", Payload: []byte(payload), Subject: subject, Correlations: correlations})
}

func (d *driver) moveTo(t *testing.T, body string) string {
	d.versions++
	return d.apply(mustParse(t, file(body)), saga.Input{Kind: saga.InputMigrate, Version: fmt.Sprint(d.versions)})
}

func wantText(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("got %q, want %q in it", got, want)
	}
}

// The waits must end up with the events that they would have, were every early one kept.
func TestNoEarlyEventThatAWaitNeedsIsDropped(t *testing.T) {
	subjects := []string{"aggregate.A.1", "aggregate.A.2", "aggregate.B.1", ""}
	fits := map[string]string{"aggregate.>": "0123", "aggregate.A.*": "013", "aggregate.*.1": "023", "aggregate.B.*": "23"}
	filters := []string{"aggregate.>", "aggregate.A.*", "aggregate.*.1", "aggregate.B.*"}
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		var waits, branches []string
		for i := range 1 + random.IntN(4) {
			waits = append(waits, filters[random.IntN(len(filters))])
			branches = append(branches, fmt.Sprintf("{steps: [{name: s%d, command: c, read_only: true}, {name: w%[1]d, wait: {event: E, subject: %q}}]}", i, waits[i]))
		}
		d := newDriver(mustParse(t, file("steps: [{parallel: ["+strings.Join(branches, ", ")+"]}]")))
		d.do("start {}")
		sent := make([]int, random.IntN(30))
		for n := range sent {
			sent[n] = random.IntN(len(subjects))
			d.hear(subjects[sent[n]], fmt.Sprint(n+1))
		}
		if kept := strings.Count(string(d.instance.State), `"name":"E"`); kept > len(waits)*len(waits) {
			t.Fatalf("seed %d: %d events are kept for %d waits", seed, kept, len(waits))
		}
		taken := map[int]bool{}
		for _, i := range random.Perm(len(waits)) {
			want := 0
			for n := 0; n < len(sent) && want == 0; n++ {
				if !taken[n] && strings.Contains(fits[waits[i]], fmt.Sprint(sent[n])) {
					taken[n], want = true, n+1
				}
			}
			d.do(fmt.Sprintf("succeed s%d 0", i))
			var state struct {
				Steps map[string]struct{ Output int }
			}
			if err := json.Unmarshal(d.instance.State, &state); err != nil || state.Steps[fmt.Sprint("w", i)].Output != want {
				t.Fatalf("seed %d: of %v after %v, wait %d should take event %d: %s, %v", seed, waits, sent, i, want, d.instance.State, err)
			}
		}
	}
}

func TestAnIgnoredEventIsNamedWithItsRoute(t *testing.T) {
	d := newDriver(mustParse(t, file("steps: [{wait: {event: E, correlation: data.ref}}]")))
	d.do("start {}")
	wantText(t, d.hear("aggregate.A.1", "{}", "aggregate_id"), `ignored the event "E" on "aggregate.A.1" by "aggregate_id"`)
	wantText(t, d.hear("aggregate.A.1", "{}", "aggregate_id", "payload.ref"), "COMPLETED")
}

func TestAMigrationFitsEarlyEventsToTheNewWaits(t *testing.T) {
	version := func(first, second string) string {
		return "steps: [{name: a, wait: {event: E, " + first + "}}, {name: b, wait: {event: E, " + second + "}}]"
	}
	const onA, onB = `subject: "aggregate.A.*"`, `subject: "aggregate.B.*", correlation: payload.old`
	for _, c := range []struct{ next, migrated, ends string }{
		{version(onA, "correlation: payload.new.0"), "EXECUTING", "COMPLETED"},
		{version(onA, "correlation: payload.other"), `left to wait for the early event "E" on "aggregate.B.1"`, "EXECUTING"},
		{version(onA, `subject: "aggregate.C.*", correlation: payload.old`), "left to wait for the early event", "EXECUTING"},
		{version(onB, onA), `step "a" is waiting, and in the new version it would have taken the early event`, "COMPLETED"},
	} {
		d := newDriver(mustParse(t, file(version(onA, onB))))
		d.do("start {}")
		d.hear("aggregate.B.1", `{"old":"id-1","new":["id-1"],"other":"id-2"}`, "payload.old")
		wantText(t, d.moveTo(t, c.next), c.migrated)
		wantText(t, d.hear("", "{}"), c.ends)
	}
}

func TestAWaitThatLostItsTimeoutInAMigrationWaitsOn(t *testing.T) {
	d := newDriver(mustParse(t, file("steps: [{wait: E, timeout: 1h}]")))
	d.do("start {}")
	d.moveTo(t, "steps: [{wait: E}]")
	wantText(t, d.do("wake"), "EXECUTING")
	wantText(t, d.do("event E"), "COMPLETED")
}

func TestResumeAfterWaitsExpirePastThePivot(t *testing.T) {
	const both = "{parallel: [{wait: a, timeout: 1s}, {steps: [{steps: [{wait: b, timeout: 2s}]}]}]}"
	for _, c := range []struct{ steps, lines, want string }{
		{"{wait: a, timeout: 1s}", "wake,event a,resume", "COMPLETED"},
		{"{wait: a, timeout: 1s}", "wake,resume,resume,event a", "COMPLETED"},
		{"{wait: a, timeout: 1s}", "wake,pause,event a,resume,resume", "COMPLETED"},
		{"{wait: a, timeout: 1s}, {wait: b, timeout: 1s}", "wake,event a,resume,wake", `SUSPENDED step "wait-b"`},
		{both, "wake,wake,event b,event a,resume", "COMPLETED"},
		{both, "wake,wake,resume,event b,event a", "COMPLETED"},
		{both, "wake,resume,wake", `SUSPENDED step "wait-b"`},
		{"{parallel: [{wait: a, timeout: 1s}, {name: x, command: x}]}", "wake,refuse x,event a,resume", `SUSPENDED step "x" failed`},
		{"{parallel: [{wait: a, timeout: 1s}, {name: x, command: x}]}", "refuse x,wake,resolve x,event a,resume", "COMPLETED"},
	} {
		d := newDriver(mustParse(t, file("steps: [{name: p, command: p, pivot: true}, "+c.steps+"]")))
		var last string
		for line := range strings.SplitSeq("start {},succeed p,"+c.lines, ",") {
			last = d.do(line)
		}
		if !strings.HasPrefix(last, c.want) {
			t.Errorf("%s after %s: got %s", c.steps, c.lines, last)
		}
	}
}
