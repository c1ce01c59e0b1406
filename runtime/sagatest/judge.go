package sagatest

import (
	"errors"
	"fmt"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/jsonview"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

// usualStepsMax bounds the look at what the saga would do if nothing failed.
const usualStepsMax = 200

// move is one transition with all that is needed to judge it.
type move struct {
	from, to script.Stage
	input    saga.Input
	t        saga.Transition
	past     past // With this move.
}

// past is what a path has been through that its instance does not show.
type past struct {
	// faulted is set once a step was refused or went unanswered, or a wait that
	// began after the pivot ran out.
	faulted bool
	// earlyTimers were set before any pivot succeeded.
	earlyTimers []saga.Timer
}

func (p past) after(m move) past {
	before := m.from.Instance
	if succeededPivot(before) < 0 {
		p.earlyTimers = before.Timers
	}
	expired := m.input.Kind == saga.InputTimer && slices.ContainsFunc(before.Timers, func(t saga.Timer) bool {
		return t.Name == m.input.Name && !slices.Contains(p.earlyTimers, t)
	})
	p.faulted = p.faulted || expired || injectsFault(m.input)
	return p
}

func injectsFault(input saga.Input) bool {
	return input.Kind == saga.InputTimeout || input.Kind == saga.InputResult && input.Result != abi.Succeeded
}

// problem is a finding without its trace. Those of one kind and subject are one finding.
type problem struct {
	kind                    FindingKind
	subject                 string
	summary, detail, remedy string
}

// judge tells a saga's own mistakes from what the rules make of injected faults.
type judge struct {
	program    abi.Program
	world      *world
	invariants []invariant
	// err is the first failure of the host; verdicts after it mean nothing.
	err error
}

func (j *judge) failed(err error) bool {
	if j.err == nil {
		j.err = err
	}
	return err != nil
}

// step takes an action, which must be among the world's moves.
func (j *judge) step(from script.Stage, a script.Action) (m move, changed bool) {
	m = move{from: from, to: from}
	if a.Verb == script.Wait {
		pause, err := abi.ParseDuration(a.Subject)
		m.to.Now = from.Now.Add(pause)
		return m, !j.failed(err)
	}
	var err error
	if m.input, err = from.Input(a); err == nil {
		m.to, m.t, err = from.Apply(j.program, m.input)
	}
	return m, !refused(err) && !j.failed(err) && m.t.Changed
}

func (j *judge) transition(m move) (problems []problem) {
	in := m.to.Instance
	for _, call := range m.t.Calls {
		switch {
		case isFault(call):
			problems = append(problems, faultProblem(in, call))
		case call.Export == abi.ExportCompensate:
			problems = append(problems, undoProblems(in.Step(call.Name), workItems(call))...)
		}
	}
	for i := range m.from.Instance.Steps {
		// The rules record no call of an export that is missing.
		s := &in.Steps[i]
		called := slices.ContainsFunc(m.t.Calls, func(c saga.Call) bool { return c.Export == abi.ExportCompensate && c.Name == s.Name })
		if s.UndoError != "" && m.from.Instance.Steps[i].UndoError == "" && !called {
			problems = append(problems, neverUndone(s, "the program does not export "+abi.ExportCompensate))
		}
	}
	problems = slices.DeleteFunc(problems, func(p problem) bool {
		return p.kind == FindingNeverUndone && (slices.Contains(j.world.noUndo, p.subject) || slices.Contains(j.world.noUndo, stem(p.subject)))
	})
	return append(problems, j.afterPivot(m)...)
}

func faultProblem(in *saga.Instance, call saga.Call) problem {
	p := problem{kind: FindingKind(call.FaultKind), subject: fmt.Sprint(call.Export, " ", call.Kind, " ", call.Name), detail: call.Fault}
	what := map[abi.FaultKind]string{abi.FaultTrap: "traps", abi.FaultFuel: "runs out of fuel", abi.FaultOutput: "gives bad output"}[call.FaultKind]
	switch {
	case call.Export == abi.ExportCompensate && in.Step(call.Name).Result == abi.Unknown:
		p.summary = fmt.Sprintf("the undo of step %q %s when the step's outcome is unknown", call.Name, what)
		p.remedy = "A step that timed out has no output. Undo it by its payload or its command id."
	case call.Export == abi.ExportCompensate:
		p.summary = fmt.Sprintf("the undo of step %q %s", call.Name, what)
	case call.Kind == abi.EventStart:
		p.summary = fmt.Sprintf("the program %s at its start", what)
	case call.Kind == abi.EventResult:
		p.summary = fmt.Sprintf("the program %s on the result of step %q", what, call.Name)
	default:
		p.summary = fmt.Sprintf("the program %s on %s %q", what, call.Kind, call.Name)
	}
	return p
}

// undoProblems judges what the program answered when asked to undo s. To
// decline while the outcome is unknown is honest: the saga then asks for an
// operator, or a late result mends it.
func undoProblems(s *saga.Step, items []abi.WorkItem) []problem {
	declined := slices.IndexFunc(items, func(item abi.WorkItem) bool { return item.Kind == abi.KindFail })
	switch {
	case len(items) == 0:
		return []problem{neverUndone(s, "its undo is empty")}
	case declined >= 0 && s.Result == abi.Succeeded:
		p := neverUndone(s, "its undo returns fail")
		p.detail = items[declined].Reason
		return []problem{p}
	}
	return nil
}

func neverUndone(s *saga.Step, why string) problem {
	landed := "succeeded"
	if s.Result == abi.Unknown {
		landed = "may have landed"
	}
	return problem{
		kind: FindingNeverUndone, subject: s.Name,
		summary: fmt.Sprintf("step %q %s and is never undone: %s", s.Name, landed, why),
		remedy:  "Give it an undo. If it needs none, make it read_only; if it can't be undone, make it the pivot.",
	}
}

func succeededPivot(in *saga.Instance) int {
	return slices.IndexFunc(in.Steps, func(s saga.Step) bool { return s.Mode == abi.Pivot && s.Result == abi.Succeeded })
}

// afterPivot finds the two ways in which a program can try what the rules
// forbid: asking for a rollback, and sending an undo as a step of its own.
func (j *judge) afterPivot(m move) (problems []problem) {
	in := m.to.Instance
	at := succeededPivot(in)
	if at < 0 {
		return nil
	}
	pivot := in.Steps[at].Name
	if in.Block == saga.BlockAfterPivot && m.from.Instance.Block != in.Block && !m.past.faulted && in.Inbox[0].Kind != saga.InputDeadline {
		problems = append(problems, problem{
			kind: FindingAfterPivot, subject: "fail",
			summary: fmt.Sprintf("the program asks for a rollback although no step failed and pivot %q has succeeded", pivot),
			detail:  in.Inbox[0].Reason,
			remedy:  "Decide before the pivot starts, and cancel the timers that could fail the saga.",
		})
	}
	if !injectsFault(m.input) {
		return problems
	}
	for _, i := range m.t.Send {
		sent := &in.Steps[i]
		if undone := j.undoneBy(m.from, sent); undone != "" && !j.startsAnyway(m.from, sent.Name) {
			problems = append(problems, problem{
				kind: FindingAfterPivot, subject: sent.Name,
				summary: fmt.Sprintf("step %q undoes %q although pivot %q has succeeded", sent.Name, undone, pivot),
				remedy:  "After the pivot a saga can only go forward. Retry, or leave the failure uncaught for an operator.",
			})
		}
	}
	return problems
}

// undoneBy names the step whose undo, by the program's own account, is what sent does.
func (j *judge) undoneBy(stage script.Stage, sent *saga.Step) string {
	in := stage.Instance
	for i := range in.Steps {
		s := &in.Steps[i]
		if !s.NeedsUndo() {
			continue
		}
		reply, err := j.program.Call(abi.ExportCompensate, j.marshal(abi.Input{
			Saga: in.Ref, Now: stage.Now.Std(), Seed: "0000000000000000", State: in.State,
			Step: &abi.DoneStep{
				Step: s.Name, Kind: s.Kind, Effect: s.Effect, AggregateType: s.AggregateType, AggregateID: s.AggregateID, Saga: s.Saga,
				CommandID: s.CommandID, Payload: s.Payload, Result: s.Result, Output: s.Output,
			},
		}))
		if errors.As(err, new(*abi.Fault)) || errors.Is(err, abi.ErrNoExport) || j.failed(err) {
			continue
		}
		for _, undo := range workItems(saga.Call{Output: reply.Output}) {
			sameTarget := undo.Kind == sent.Kind && undo.Effect == sent.Effect && undo.Saga == sent.Saga &&
				undo.AggregateType == sent.AggregateType && undo.AggregateID == sent.AggregateID
			if sameTarget && (undo.Step == sent.Name || jsonview.Line(undo.Payload) == jsonview.Line(sent.Payload)) {
				return s.Name
			}
		}
	}
	return ""
}

// startsAnyway reports whether the step also runs if nothing more fails, as the
// release of a lock does.
func (j *judge) startsAnyway(stage script.Stage, name string) bool {
	for range usualStepsMax {
		moves := j.world.moves(stage)
		if len(moves) == 0 || stage.Instance.Step(name) != nil {
			break
		}
		m, changed := j.step(stage, moves[0])
		if stage = m.to; !changed {
			break
		}
	}
	return stage.Instance.Step(name) != nil
}
