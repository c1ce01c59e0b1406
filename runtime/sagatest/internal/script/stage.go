package script

import (
	"errors"
	"fmt"
	"hash/fnv"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// Epoch is where the virtual clock starts: 2026-01-01T00:00:00Z.
const Epoch saga.Time = 1_767_225_600_000

// Stage is an instance with a virtual clock. It is a value: a copy is a fork.
type Stage struct {
	Instance *saga.Instance
	Now      saga.Time
	heard    *heard
}

// heard lists the events and timers so far, newest first. Forks share its tail.
type heard struct {
	kind   saga.InputKind
	name   string
	before *heard
}

// NewStage gives an instance that has not started.
func NewStage(ref abi.Ref) Stage { return Stage{Instance: saga.New(ref), Now: Epoch} }

// Heard counts the events or timers of that name so far.
func (s Stage) Heard(kind saga.InputKind, name string) (n int) {
	for h := s.heard; h != nil; h = h.before {
		if h.kind == kind && h.name == name {
			n++
		}
	}
	return n
}

// Apply runs one input by the server's rules. The clock moves even if they refuse it.
func (s Stage) Apply(program abi.Program, input saga.Input) (Stage, saga.Transition, error) {
	s.Now = max(input.Now, s.Instance.UpdatedAt)
	t, err := saga.Apply(program, s.Instance, input)
	if err != nil {
		return s, t, err
	}
	s.Instance = t.Instance
	if input.Kind == saga.InputEvent || input.Kind == saga.InputTimer {
		s.heard = &heard{input.Kind, input.Name, s.heard}
	}
	return s, t, nil
}

// Seeded gives input a seed that depends on what it is and not on what came
// before it, so that editing one line of a scenario leaves the others alone.
func (s Stage) Seeded(input saga.Input) saga.Input {
	h := fnv.New64a()
	fmt.Fprintf(h, "%d\x00%s\x00%s\x00%s", s.Heard(input.Kind, input.Name), input.Name, input.Kind, s.Instance.Ref.ID)
	input.Seed = saga.Seed(h.Sum64())
	return input
}

// Input translates any action but wait and expect. The input of a timer, a
// timeout, a deadline or an expiry has the time at which it is due.
func (s Stage) Input(a Action) (saga.Input, error) {
	g := a.Verb.grammar()
	input := saga.Input{
		Kind: g.kind, Now: s.Now, Name: a.Subject, Payload: a.Payload, EventID: a.EventID, Result: g.result,
		Round: int(a.Round), Attempts: int(a.Attempts), Reason: a.Reason, Actor: a.By, Skip: a.Skip,
		Subject: a.Route.Subject, Correlations: a.Route.Correlations,
	}
	switch {
	case a.Verb.takesReason():
		input.Name, input.Reason = "", a.Subject
	case a.Verb == Migrate:
		input.Name = ""
	case a.As == Undone:
		input.Undone = true
	case a.Verb == Resolve:
		input.Result = abi.Result(a.As)
	}
	if g.kind == saga.InputResult || a.Verb == Timeout || a.Nth > 0 {
		step, err := s.find(a.Subject, int(a.Nth))
		if err != nil {
			return input, err
		}
		input.CommandID = step.CommandID
	}
	if a.At != 0 {
		input.Now = a.At
	} else if due, err := s.due(input); err != nil {
		return input, err
	} else {
		input.Now = max(s.Now, due)
	}
	if input = s.Seeded(input); a.Seed != nil {
		input.Seed = *a.Seed
	}
	return input, nil
}

// due is zero for an input that time does not bring.
func (s Stage) due(input saga.Input) (saga.Time, error) {
	in := s.Instance
	switch input.Kind {
	case saga.InputTimeout:
		step := in.Command(input.CommandID)
		if !in.Owes(step) {
			return 0, fmt.Errorf("step %q is not in flight, so it can't time out; %s", step.Name, s.inFlight())
		}
		if step.Due() == 0 {
			return 0, fmt.Errorf(`step %q has no timeout; use "unknown" for a child saga that was left unfinished`, step.Name)
		}
		return step.Due(), nil
	case saga.InputTimer:
		if i := slices.IndexFunc(in.Timers, func(t saga.Timer) bool { return t.Name == input.Name }); i >= 0 {
			return in.Timers[i].Due, nil
		}
		return 0, fmt.Errorf(`no timer %.200q is set; use "wait" to let time pass whatever is set`, input.Name)
	case saga.InputDeadline:
		if in.Deadline == 0 {
			return 0, errors.New(`the saga has no deadline ahead; use "wait" to let time pass`)
		}
		return in.Deadline, nil
	case saga.InputExpire:
		if wake, ok := in.NextWake(); ok && wake.Kind == saga.InputExpire {
			return wake.Now, nil
		}
		return 0, errors.New(`no event waits for the saga to start; send one before "start"`)
	}
	return 0, nil
}

// find picks the nth step or undo of that name. With no nth it picks the first
// in flight, else the last whose outcome is unknown, else the last.
func (s Stage) find(name string, nth int) (*saga.Step, error) {
	var found *saga.Step
	count := 0
	for i := range s.Instance.Steps {
		step := &s.Instance.Steps[i]
		if step.Name != name {
			continue
		}
		if count++; count == nth || nth == 0 && step.Result == saga.InFlight {
			return step, nil
		}
		if found == nil || found.Result != abi.Unknown || step.Result == abi.Unknown {
			found = step
		}
	}
	switch {
	case found == nil:
		return nil, fmt.Errorf("the saga has started no step %.200q; %s", name, s.inFlight())
	case nth > 0:
		return nil, fmt.Errorf(`"nth" is %d, but the saga has started %d steps named %q`, nth, count, name)
	}
	return found, nil
}

func (s Stage) inFlight() string {
	var names []string
	for i := range s.Instance.Steps {
		if step := &s.Instance.Steps[i]; s.Instance.Owes(step) {
			names = append(names, fmt.Sprintf("%q", step.Name))
		}
	}
	if len(names) == 0 {
		return fmt.Sprintf("it is %s with nothing in flight", s.Instance.Status)
	}
	return "in flight: " + strings.Join(names, ", ")
}

// Ordinal counts which of the steps and undos of its name this one is, from 1.
func Ordinal(in *saga.Instance, step *saga.Step) (n uint16) {
	for i := range in.Steps {
		if in.Steps[i].Name == step.Name {
			if n++; in.Steps[i].CommandID == step.CommandID {
				break
			}
		}
	}
	return n
}

// On gives the action of a verb on a step, with an nth only where the name is not enough.
func (s Stage) On(verb Verb, step *saga.Step) Action {
	a := Action{Verb: verb, Subject: step.Name}
	if found, _ := s.find(step.Name, 0); found != step {
		a.Nth = Ordinal(s.Instance, step)
	}
	return a
}

// Action is the inverse of [Stage.Input], but for the programs of a start or a migrate.
func (s Stage) Action(input saga.Input) (Action, error) {
	i := slices.IndexFunc(grammars, func(g grammar) bool {
		return g.kind != "" && g.kind == input.Kind && (g.result == "" || g.result == input.Result)
	})
	if i < 0 {
		return Action{}, fmt.Errorf("this release knows no input of kind %.64q; upgrade wasaga", input.Kind)
	}
	g := grammars[i]
	a := Action{Verb: g.verb, Subject: input.Name}
	step := s.Instance.Command(input.CommandID)
	switch operated := g.verb == Retry || g.verb == Resolve; {
	case g.verb.takesReason():
		a.Subject = input.Reason
	case g.verb == Deadline || g.verb == Expire:
		a.Subject = ""
	case operated && (step != nil || s.Instance.Command(input.Name) != nil):
		if step == nil {
			step = s.Instance.Command(input.Name)
		}
		a.Subject, a.Nth = step.Name, Ordinal(s.Instance, step)
	case step != nil:
		a = s.On(g.verb, step)
	}
	a.At, a.Seed = input.Now, &input.Seed
	if g.payload != "" || g.verb == Start {
		a.Payload = input.Payload
	}
	for _, option := range g.options {
		a.copyOption(option, input)
	}
	return a, nil
}

func (a *Action) copyOption(option string, input saga.Input) {
	switch option {
	case "reason":
		a.Reason = input.Reason
	case "round":
		if input.Result != abi.Succeeded { // A success counts in any round.
			a.Round = uint32(input.Round)
		}
	case "attempts":
		if input.Attempts > 1 {
			a.Attempts = uint32(input.Attempts)
		}
	case "event_id":
		if input.Kind != saga.InputResult {
			a.EventID = input.EventID
		}
	case keySubject:
		a.Route = RouteOf(input)
	case "by":
		a.By = input.Actor
	case "skip":
		a.Skip = input.Skip
	case "from":
		a.From = &input.From
	case "as":
		if a.As = string(input.Result); input.Undone {
			a.As = Undone
		}
	}
}
