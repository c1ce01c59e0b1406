package flow

import (
	"fmt"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

// place is where in a workflow a path stands, which decides what it can read.
type place struct {
	step      *step // Nil in the workflow's output.
	hasResult bool
	undo      bool
}

// use is a path to check once every step is known.
type use struct {
	place
	at   *node
	path *path
	// optional means that the path has a fallback, or stands in a condition.
	optional bool
}

func (b *builder) checkUses() {
	for _, u := range b.uses {
		if problem := b.checkUse(u); problem != "" {
			b.errorf(u.at, "%s: %s", u.path, problem)
		}
	}
}

// checkUse binds a path to its step, or says what is wrong with it.
func (b *builder) checkUse(u use) (problem string) {
	keys := u.path.keys
	switch keys[0] {
	case rootPayload:
		return ""
	case rootResult:
		if !u.hasResult {
			return `"result" exists only in a step's "output" and "compensate"; read an earlier step as steps.NAME.output`
		}
		return ""
	case rootSaga:
		return checkKey(keys, 1, "a saga", "id", "name", "tenant")
	case rootSteps:
		if len(keys) < 3 {
			return "read a step as steps.NAME.output or steps.NAME.status"
		}
		return b.checkStepUse(u)
	}
	return checkKey(keys, 0, "a template", rootPayload, rootResult, rootSteps, rootSaga)
}

func checkKey(keys []string, i int, owner string, choices ...string) (problem string) {
	if i >= len(keys) || slices.Contains(choices, keys[i]) {
		return ""
	}
	return fmt.Sprintf("%s has no %.64q; %s", owner, keys[i], yamlfile.Suggest(keys[i], choices))
}

func (b *builder) checkStepUse(u use) (problem string) {
	keys := u.path.keys
	s := b.w.byName[keys[1]]
	switch {
	case s == nil && b.names[keys[1]] != 0:
		return fmt.Sprintf("%q is a group, which has no output; read one of its steps", keys[1])
	case s == nil && len(b.problems) > stepsMax:
		return fmt.Sprintf("there is no step %.64q", keys[1]) // Suggestions for so many would take long.
	case s == nil:
		var names []string
		for _, other := range b.w.steps {
			names = append(names, other.name)
		}
		return fmt.Sprintf("there is no step %.64q; %s", keys[1], yamlfile.Suggest(keys[1], names))
	case u.step == nil || s.precedes(u.step) || s == u.step && u.undo:
	case s == u.step:
		return `a step reads its own output only in "compensate"; in its "output", use "result"`
	case u.step.precedes(s) || u.step.first <= s.first && s.end <= u.step.end:
		return fmt.Sprintf("step %q runs later (line %d); move it before this one", s.name, s.at.Line)
	default:
		return fmt.Sprintf("step %q runs in parallel with this one (line %d); move it before the group", s.name, s.at.Line)
	}
	u.path.step = s
	if keys[2] != keyOutput || s.garbled {
		return checkKey(keys, 2, "a step", keyOutput, keyStatus)
	}
	if !s.inLedger() && s.kind != kindWait {
		return fmt.Sprintf("a %s step has no output; remove this", s.kind)
	}
	if s.output != nil && s.output.kind == mapTemplate {
		problem = checkKey(keys, 3, fmt.Sprintf("the output of step %q", s.name), s.output.keys...)
	}
	if problem != "" || u.optional {
		return problem
	}
	b.w.stepUses = append(b.w.stepUses, use{place: u.place, path: u.path})
	if s.mayLackOutput(u.step) {
		b.w.warnings = append(b.w.warnings, u.at.Problemf(`%s: step %q may end without an output, and then this fails; add a fallback with "??", or a "when"`, u.path, s.name))
	}
	return ""
}

func hasCondition(s *step) bool { return s.when != nil }

// mayLackOutput reports whether s may be skipped or time out while nothing keeps
// reader from running.
func (s *step) mayLackOutput(reader *step) bool {
	return !reader.within(hasCondition) && (s.outlivesTimer || s.within(hasCondition))
}

// checkUndos finds the steps that a rollback would leave in place. A pivot
// promises that all before it can be undone, so there it is an error.
func (b *builder) checkUndos() {
	var passed *step // A pivot that every instance runs.
	for i, s := range b.w.steps {
		warn := func(format string, args ...any) {
			b.w.warnings = append(b.w.warnings, s.at.Problemf(format, args...))
		}
		const remedy = `add "compensate", or "read_only: true" if it changes nothing, or "compensate: none" to accept that`
		switch {
		case passed != nil && s.undo != nil:
			warn(`step %q comes after pivot %q, so its "compensate" never runs; remove it, or move the step before the pivot`, s.name, passed.name)
		case passed != nil:
		case s.mode == abi.Pivot && !s.within(hasCondition):
			passed = s
		case !s.inLedger() || s.garbled || s.mode != "" || s.undo != nil || s.undoWaived:
		default:
			later := b.w.steps[i+1:]
			if p := slices.IndexFunc(later, func(s *step) bool { return s.mode == abi.Pivot }); p >= 0 {
				b.problems = append(b.problems, s.at.Problemf("step %q can't be undone, yet it comes before pivot %q; %s", s.name, later[p].name, remedy))
			} else {
				warn(`step %q can't be undone, so a rollback leaves it in place; mark it "pivot: true" if it is the point of no return, or %s`, s.name, remedy)
			}
		}
	}
}
