package sagatest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/jsonview"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

const (
	// nudgesMax is how often the events are sent to a resting saga before it counts
	// as beyond waking: enough for one that counts approvals.
	nudgesMax = 12
	// namesTriedMax bounds the words of a state that are tried as names of events.
	namesTriedMax = 256
	// guessesKeptMax bounds the memory of names that woke nothing.
	guessesKeptMax = 50_000
	// strangeEvent is a name that no saga waits for.
	strangeEvent = "wasaga.no-such-event"
)

// idle reports whether the saga runs with no step in flight.
func idle(in *saga.Instance) bool {
	return in.Status == saga.Executing && !slices.ContainsFunc(in.Steps, func(s saga.Step) bool { return s.Result == saga.InFlight })
}

// resting reports whether only an event can make the saga go on.
func resting(in *saga.Instance) bool { return idle(in) && len(in.Timers) == 0 && in.Deadline == 0 }

// stuck finds a resting saga that no known event wakes.
func (j *judge) stuck(stage script.Stage) []problem {
	in := stage.Instance
	if !resting(in) || j.world.anyEvent {
		return nil
	}
	var all []script.Action
	var names []string
	for _, e := range j.world.events {
		if j.wakes(stage, nudgesMax, e.actions()...) {
			return nil
		}
		all, names = append(all, e.actions()...), append(names, e.name)
	}
	if j.wakes(stage, nudgesMax, all...) || j.guessEvent(stage, map[guess]bool{}) != "" {
		return nil
	}
	p := problem{
		kind: FindingStuck, summary: "the saga is left EXECUTING with nothing that could wake it",
		detail: "no step is in flight, no timer is set, and no event is known",
		remedy: "Return a step, a timer, complete or fail here. If it waits for an event, name that with --event or in a scenario.",
	}
	if len(names) > 0 {
		p.detail = fmt.Sprintf("no step is in flight, no timer is set, and it ignores the known events (%s)", strings.Join(names, ", "))
	}
	if len(in.Steps) > 0 {
		p.subject = in.Steps[len(in.Steps)-1].Name
	}
	return []problem{p}
}

// wakes reports whether the events, sent in turn for some rounds, make the saga do anything.
func (j *judge) wakes(stage script.Stage, rounds int, events ...script.Action) bool {
	before := stage.Instance
	for range rounds {
		for _, a := range events {
			m, _ := j.step(stage, a)
			stage = m.to
			if in := stage.Instance; in.Status != before.Status || len(in.Steps) != len(before.Steps) || !slices.Equal(in.Timers, before.Timers) {
				return true
			}
		}
	}
	return false
}

// guess is a name tried at one point of a saga's course.
type guess struct {
	name, place string
	steps       int
}

// guessEvent finds an event that an idle saga waits for and nobody has named.
// SDKs keep the name in their state, so its words are tried, but for those in tried.
func (j *judge) guessEvent(stage script.Stage, tried map[guess]bool) string {
	wakes := func(name string) bool {
		return j.wakes(stage, 1, script.Action{Verb: script.Send, Subject: name, Payload: madeUp})
	}
	if !idle(stage.Instance) || j.world.closed {
		return ""
	}
	words := map[string]bool{}
	collectWords(jsonview.Decode(stage.Instance.State), words)
	// Sorting by length puts names before sentences and encoded data.
	names := slices.SortedFunc(maps.Keys(words), func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
	if len(tried) > guessesKeptMax {
		clear(tried)
	}
	g := guess{place: place(stage.Instance), steps: len(stage.Instance.Steps)}
	for _, g.name = range names[:min(len(names), namesTriedMax)] {
		if tried[g] || j.world.knows(g.name) >= 0 || abi.CheckName("", g.name) != nil {
			continue
		}
		switch tried[g] = true; {
		case !wakes(g.name):
		case !wakes(strangeEvent):
			return g.name
		case j.world.knows(strangeEvent) < 0:
			return strangeEvent // Any name will do.
		}
	}
	return ""
}

func collectWords(value any, words map[string]bool) {
	switch v := value.(type) {
	case map[string]any:
		for _, member := range v {
			collectWords(member, words)
		}
	case []any:
		for _, item := range v {
			collectWords(item, words)
		}
	case string:
		words[v] = true
		for word := range strings.FieldsFuncSeq(v, func(r rune) bool { return strings.ContainsRune(" ,|", r) }) {
			words[word] = true
		}
	}
}
