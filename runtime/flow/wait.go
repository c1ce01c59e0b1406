package flow

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/routing"
)

// event is a message from outside. One that came by no trigger has no subject
// and no correlations.
type event struct {
	name, subject string
	correlations  []string
	payload       []byte
}

// read fills in one member of an event's JSON, be it from the ABI or from the state.
func (e *event) read(key, value []byte) {
	switch string(key) {
	case "name":
		e.name = unquote(value)
	case "subject":
		e.subject = unquote(value)
	case "correlations":
		for _, path := range entries(value) {
			e.correlations = append(e.correlations, routing.Path(unquote(path)))
		}
	case "payload":
		e.payload = value
	}
}

func (e event) appendJSON(b []byte) []byte {
	b = rawjson.AppendString(append(b, `{"name":`...), e.name)
	if e.subject != "" {
		b = rawjson.AppendString(append(b, `,"subject":`...), e.subject)
	}
	if len(e.correlations) > 0 {
		b = append(b, `,"correlations":[`...)
		for _, path := range e.correlations {
			b = rawjson.AppendString(appendComma(b), path)
		}
		b = append(b, ']')
	}
	return append(append(append(b, `,"payload":`...), e.payload...), '}')
}

// filter is the events that a wait takes.
type filter struct{ name, subject, correlation string }

// takes holds an event only to what it states, so one that an operator sends fits
// every wait of its type.
func (f filter) takes(e event) bool {
	if e.name != f.name {
		return false
	}
	if f.subject != "" && e.subject != "" && !routing.Matches(f.subject, e.subject) {
		return false
	}
	return len(e.correlations) == 0 || slices.Contains(e.correlations, f.correlation)
}

func (e event) String() string {
	text := fmt.Sprintf("%.200q", e.name)
	if e.subject != "" {
		text += fmt.Sprintf(" on %.200q", e.subject)
	}
	if len(e.correlations) > 0 {
		text += fmt.Sprintf(" by %.200q", strings.Join(e.correlations, ", "))
	}
	return text
}

// hear gives an event to the first step that waits for it, or keeps it for one that is to come.
func (r *run) hear(e event) (moved bool, err error) {
	e = r.correlate(e)
	if s := r.taker(e, waiting); s != nil {
		r.work = appendItem(r.work, abi.WorkItem{Kind: abi.KindCancelTimer, Name: s.name})
		return true, r.succeed(s, e.payload)
	}
	if !r.mayNeed(e) {
		r.log = fmt.Sprintf("ignored the event %s: no step is left to wait for it\n", e)
		return false, nil
	}
	r.events = append(r.events, e)
	return true, nil
}

// taker finds the first wait of that status that takes e; nil if there is none.
func (r *run) taker(e event, at status) *step {
	for i, s := range r.w.steps {
		if s.kind == kindWait && r.records[i].status == at && s.awaits.takes(e) {
			return s
		}
	}
	return nil
}

// mayNeed reports whether some wait that has yet to start could be left without
// an event if e is not kept. That bounds what is kept.
func (r *run) mayNeed(e event) bool {
	ahead := map[filter]int{}
	for i, s := range r.w.steps {
		if s.kind == kindWait && r.records[i].status == "" && s.awaits.name == e.name {
			ahead[s.awaits]++
		}
	}
	for wait := range ahead {
		if !wait.takes(e) {
			continue
		}
		kept := slices.DeleteFunc(slices.Clone(r.events), func(early event) bool { return !wait.takes(early) })
		takers := 0
		for other, count := range ahead {
			if other == wait || slices.ContainsFunc(kept, other.takes) {
				takers += count
			}
		}
		if len(kept) < takers {
			return true
		}
	}
	return false
}

// takeEarly removes the oldest kept event that the wait takes.
func (r *run) takeEarly(wait filter) (payload []byte, found bool) {
	i := slices.IndexFunc(r.events, wait.takes)
	if i < 0 {
		return nil, false
	}
	payload = r.events[i].payload
	r.events = slices.Delete(r.events, i, i+1)
	return payload, true
}

// correlate adds this version's paths into the payload at which e names the
// instance. An event that came under another version was never tried by them.
func (r *run) correlate(e event) event {
	if len(e.correlations) == 0 {
		return e
	}
	id := unquote(member(r.saga, "id"))
	for _, trigger := range r.w.description.Triggers {
		path := routing.Path(trigger.Correlation)
		if trigger.Type == e.name && !slices.Contains(e.correlations, path) && idInPayload(e.payload, path) == id {
			e.correlations = append(e.correlations, path)
		}
	}
	return e
}

// idInPayload gives the text or the number at a correlation; empty if the path lies outside the payload.
func idInPayload(value []byte, path string) string {
	keys := strings.Split(path, ".")
	if keys[0] != rootPayload {
		return ""
	}
	for _, key := range keys[1:] {
		value = member(value, key)
	}
	if len(value) > 0 && strings.IndexByte("-0123456789", value[0]) >= 0 {
		return string(value)
	}
	return unquote(value)
}

// adoptEvents fits the kept events to a new version.
func (r *run) adoptEvents() error {
	var spare []string
	for i := range r.events {
		e := r.correlate(r.events[i])
		r.events[i] = e
		if r.taker(e, "") != nil {
			continue
		}
		// A migration starts nothing, so the step would wait on with its event at hand.
		if s := r.taker(e, waiting); s != nil {
			return fmt.Errorf("step %q is waiting, and in the new version it would have taken the early event %s; migrate once it is over", s.name, e)
		}
		spare = append(spare, e.String())
	}
	if len(spare) > 0 {
		r.log = fmt.Sprintf("no step of the new version is left to wait for the early event %.2000s\n", strings.Join(spare, ", nor for "))
	}
	return nil
}
