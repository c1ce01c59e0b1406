package sagatest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/routing"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

const (
	// samplesMax bounds the different outputs of a step, or payloads of an event: each multiplies the states.
	samplesMax = 4
	// repeatsMin is how often each event may come: once, and as a duplicate.
	repeatsMin = 2
	// waitReach is how many waits of the present length may lie before a timer
	// for the wait to count as a race with it.
	waitReach = 8
)

// madeUp is an output, an input or an event's payload of which there is no sample.
var madeUp = json.RawMessage("{}")

// world is what can happen to a saga: how it starts, what its steps answer and
// which events come.
type world struct {
	roots    []*script.Script
	results  map[sampleKey][]script.Action
	shapes   map[string]json.RawMessage
	events   []*event
	triggers []abi.Trigger
	// anyEvent is set if a trigger lets in events of any name.
	anyEvent bool
	// closed means that the user listed the events, so none is guessed.
	closed bool
	// noUndo has the steps that may stay after a rollback.
	noUndo []string
}

type sampleKey struct {
	verb script.Verb
	step string
}

type event struct {
	name     string
	payloads []json.RawMessage // Empty if there is no sample.
	madeUp   json.RawMessage
	routes   []script.Route // Empty if it only comes with none.
	repeats  int
	guessed  bool
}

func newWorld(program abi.Program, options CheckOptions) *world {
	w := &world{results: map[sampleKey][]script.Action{}, shapes: options.Shapes, noUndo: slices.Clone(options.NoUndo), closed: len(options.Events) > 0}
	w.triggers = program.Describe().Triggers
	for _, name := range slices.Sorted(maps.Keys(options.Events)) {
		if e := w.event(name); options.Events[name] != nil {
			e.sample(options.Events[name])
		}
	}
	for _, step := range slices.Sorted(maps.Keys(options.Outputs)) {
		w.sample(script.Action{Verb: script.Succeed, Subject: step, Payload: options.Outputs[step]})
	}
	for _, s := range options.Scenarios {
		w.learn(s.script)
	}
	for _, trigger := range w.triggers {
		switch {
		case trigger.Starts:
		case trigger.Type == "":
			w.anyEvent = true
		default:
			w.event(trigger.Type)
		}
	}
	if options.Input != nil || len(w.roots) == 0 {
		input := options.Input
		if input == nil {
			input = madeUp
		}
		w.roots = []*script.Script{rootOf(&script.Script{ID: script.DefaultID, Input: input}, script.Action{})}
	}
	return w
}

// rootOf gives a script that only starts the saga as s does.
func rootOf(s *script.Script, start script.Action) *script.Script {
	start = script.Action{Verb: script.Start, Subject: start.Subject, Route: start.Route, Payload: s.Input}
	return &script.Script{Tenant: s.Tenant, ID: s.ID, Input: s.Input, Actions: []script.Action{start}}
}

func (w *world) learn(s *script.Script) {
	w.noUndo = append(w.noUndo, s.NoUndo...)
	for _, e := range s.Events {
		w.closed = true
		w.event(e.Name).sample(e.Payload)
	}
	sent := map[string]int{}
	for _, a := range s.Actions {
		switch a.Verb {
		case script.Start:
			known := func(r *script.Script) bool {
				return bytes.Equal(r.Input, s.Input) && r.Actions[0].Subject == a.Subject && r.Actions[0].Route.Equal(a.Route)
			}
			if !slices.ContainsFunc(w.roots, known) {
				w.roots = append(w.roots, rootOf(s, a))
			}
		case script.Succeed, script.Fail:
			w.sample(a)
		case script.Send:
			e := w.event(a.Subject)
			e.sample(a.Payload)
			if !a.Route.Equal(script.Route{}) && len(e.routes) < len(w.triggers)+samplesMax {
				e.addRoute(a.Route)
			}
			sent[e.name]++
			e.repeats = max(e.repeats, sent[e.name])
		}
	}
}

func (w *world) sample(a script.Action) {
	key := sampleKey{a.Verb, a.Subject}
	same := func(b script.Action) bool { return bytes.Equal(a.Payload, b.Payload) && a.Reason == b.Reason }
	if known := w.results[key]; len(known) < samplesMax && !slices.ContainsFunc(known, same) {
		w.results[key] = append(known, script.Action{Payload: a.Payload, Reason: a.Reason})
	}
	// A sample of poll-1 also serves poll-7.
	if key.step = stem(a.Subject); key.step != a.Subject {
		a.Subject = key.step
		w.sample(a)
	}
}

// stem is a name without the number that tells repeats apart.
func stem(name string) string {
	rest := strings.TrimRight(name, "0123456789")
	if n := len(rest); n < len(name) && n > 1 && strings.Contains("#-_.: ", rest[n-1:]) {
		return rest[:n-1]
	}
	return name
}

func (w *world) makeUp(name string) json.RawMessage {
	if shape := w.shapes[name]; shape != nil {
		return shape
	}
	return madeUp
}

func (w *world) knows(name string) int {
	return slices.IndexFunc(w.events, func(e *event) bool { return e.name == name })
}

func (w *world) event(name string) *event {
	if w.knows(name) < 0 {
		e := &event{name: name, madeUp: w.makeUp(name), repeats: repeatsMin}
		e.routeBy(w.triggers)
		w.events = append(w.events, e)
	}
	return w.events[w.knows(name)]
}

// anyToken stands for a wildcard in a made-up subject.
var anyToken = strings.NewReplacer("*", "any", "aggregate.>", "aggregate.any.any", "workflow_event.>", "workflow_event.any.any", ">", "any")

// routeBy lets the event come by each trigger that takes it.
func (e *event) routeBy(triggers []abi.Trigger) {
	triggers = slices.DeleteFunc(slices.Clone(triggers), func(t abi.Trigger) bool { return t.Type != e.name && t.Type != "" })
	if len(triggers) == 1 && triggers[0].Subject == "" {
		return // Nothing tells such events apart.
	}
	for _, t := range triggers {
		subject := anyToken.Replace(cmp.Or(t.Subject, "aggregate.>"))
		e.addRoute(script.Route{Subject: subject, Correlations: []string{cmp.Or(t.Correlation, routing.CorrelationDefault)}})
	}
	e.repeats += max(len(e.routes)-1, 0) // Once by each, and one duplicate.
}

func (e *event) addRoute(route script.Route) {
	if !slices.ContainsFunc(e.routes, route.Equal) {
		e.routes = append(e.routes, route)
	}
}

func (e *event) sample(payload json.RawMessage) {
	if len(e.payloads) < samplesMax && !slices.ContainsFunc(e.payloads, func(p json.RawMessage) bool { return bytes.Equal(p, payload) }) {
		e.payloads = append(e.payloads, payload)
	}
}

func (e *event) actions() (actions []script.Action) {
	payloads := e.payloads
	if len(payloads) == 0 {
		payloads = []json.RawMessage{e.madeUp}
	}
	routes := e.routes
	if len(routes) == 0 {
		routes = []script.Route{{}}
	}
	for _, payload := range payloads {
		for _, route := range routes {
			actions = append(actions, script.Action{Verb: script.Send, Subject: e.name, Payload: payload, Route: route})
		}
	}
	return actions
}

// samples is empty for a step of which no scenario shows that result.
func (w *world) samples(verb script.Verb, step string) []script.Action {
	if samples := w.results[sampleKey{verb, step}]; samples != nil {
		return samples
	}
	return w.results[sampleKey{verb, stem(step)}]
}

// answers gives the successes or the refusals of a step.
func (w *world) answers(stage script.Stage, verb script.Verb, step *saga.Step) (actions []script.Action) {
	a := stage.On(verb, step)
	if step.IsUndo() { // No program hears how an undo went.
		return []script.Action{a}
	}
	for _, sample := range w.samples(verb, step.Name) {
		a.Payload, a.Reason = sample.Payload, sample.Reason
		actions = append(actions, a)
	}
	if actions != nil {
		return actions
	}
	if verb == script.Succeed {
		a.Payload = w.makeUp(step.Name)
	}
	return []script.Action{a}
}

// moves lists all that can happen next, the most ordinary first.
func (w *world) moves(stage script.Stage) []script.Action {
	in := stage.Instance
	wake, wakes := in.NextWake()
	var usual, faults []script.Action
	var undoing bool
	for i := range in.Steps {
		switch step := &in.Steps[i]; {
		case in.Owes(step) && step.IsUndo() && undoing && !mayBeUndoneAgain(in.Command(step.Compensates)):
			// No program hears of an undo, so the order in which such undos settle changes nothing.
		case in.Owes(step):
			undoing = undoing || step.IsUndo()
			usual = append(usual, w.answers(stage, script.Succeed, step)...)
			// If something else is due before its timeout, a step can still run out of retries.
			silence := stage.On(script.Unknown, step)
			if wakes && step.Due() == wake.Now {
				silence.Verb = script.Timeout
			}
			faults = append(append(faults, silence), w.answers(stage, script.Fail, step)...)
		case step.Result != abi.Unknown || step.IsUndo() && in.Status != saga.CompensationFailed:
			// The late success of an undo changes only the final status, so once, at the end, is enough.
		case step.Mode == abi.Pivot:
			faults = slices.Concat(faults, w.answers(stage, script.Succeed, step), w.answers(stage, script.Fail, step))
		default:
			faults = append(faults, w.answers(stage, script.Succeed, step)...)
		}
	}
	for _, e := range w.events {
		if in.Listening() && stage.Heard(saga.InputEvent, e.name) < e.repeats {
			usual = append(usual, e.actions()...)
		}
	}
	if in.Rollback == "" && !in.Status.Ended() {
		faults = append(faults, script.Action{Verb: script.Cancel})
	}
	return slices.Concat(usual, timeMoves(stage, wake.Now), faults)
}

func mayBeUndoneAgain(s *saga.Step) bool { return s.UndoneAs == abi.Unknown }

// timeMoves fires the timers that are due next, and waits until just before
// then, so that whatever follows races with them.
func timeMoves(stage script.Stage, next saga.Time) (actions []script.Action) {
	in := stage.Instance
	nearest := in.Deadline
	for _, timer := range in.Timers {
		if nearest == 0 || timer.Due < nearest {
			nearest = timer.Due
		}
		if timer.Due == next {
			actions = append(actions, script.Action{Verb: script.Timer, Subject: timer.Name})
		}
	}
	if nearest != 0 && in.Deadline == next {
		actions = append(actions, script.Action{Verb: script.Deadline})
	}
	if pause := next - 1 - stage.Now; nearest != 0 && pause > 0 && nearest-next <= waitReach*pause {
		actions = append(actions, script.Action{Verb: script.Wait, Subject: span(0, pause).String()})
	}
	return actions
}

// guesses names the made-up values among actions.
func (w *world) guesses(in *saga.Instance, actions []script.Action) (names []string) {
	for _, a := range actions {
		switch {
		case a.Verb == script.Succeed && in.Step(a.Subject) != nil && w.samples(a.Verb, a.Subject) == nil:
			names = append(names, "the output of "+a.Subject)
		case a.Verb == script.Send && len(w.event(a.Subject).payloads) == 0:
			names = append(names, "the payload of "+a.Subject)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
