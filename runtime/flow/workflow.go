// Package flow runs sagas that are written in YAML. It touches no clock, disk or
// network.
//
// [Parse] gives each workflow as an [abi.Program], so it gets the same rules,
// versions and tools as a Wasm module. docs/workflows.md describes the format.
package flow

import (
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

// Problem is one thing wrong with a file: its File, Line, Column and Message.
type Problem = yamlfile.Problem

// Problems is the type of the error of [Parse].
type Problems = yamlfile.Problems

// Workflow is one checked workflow. It is safe for concurrent use.
type Workflow struct {
	description abi.Description
	summary     string
	condition   *condition
	root        *step
	steps       []*step // All but groups, in the file's order.
	byName      map[string]*step
	output      *template
	stepUses    []use // The paths to a step's output that have no fallback.
	warnings    Problems
}

var (
	_ abi.Program = (*Workflow)(nil)
	_ abi.Guard   = (*Workflow)(nil)
)

// Describe implements [abi.Program].
func (w *Workflow) Describe() abi.Description { return w.description }

// Warnings lists what is allowed but likely a mistake, such as a step that a
// rollback would leave in place.
func (w *Workflow) Warnings() Problems { return slices.Clone(w.warnings) }

// Admits implements [abi.Guard] with the workflow's condition.
func (w *Workflow) Admits(payload []byte) (bool, error) {
	if w.condition == nil {
		return true, nil
	}
	holds, _, err := w.condition.Bool(payload)
	return holds, err
}

// stepKind says what a step does.
type stepKind string

const (
	kindEffect   stepKind = "effect"
	kindCommand  stepKind = "command"
	kindSaga     stepKind = "saga"
	kindPublish  stepKind = "publish"
	kindSleep    stepKind = "sleep"
	kindWait     stepKind = "wait"
	kindFail     stepKind = "fail"
	kindParallel stepKind = "parallel"
	kindSequence stepKind = "sequence"
)

// action is what a step or an undo asks of the runtime.
type action struct {
	name string
	kind stepKind
	// target is the effect, aggregate type, saga, fact or awaited event.
	target      string
	aggregateID *template
	input       *template
	// fixed is the start of the work item's JSON: all that needs no data.
	fixed []byte
}

// step is a node of the workflow's tree.
type step struct {
	action
	at       yamlfile.Position
	summary  string
	parent   *step
	children []*step
	// first and end delimit, in Workflow.steps, the step itself or all that a group holds.
	first, end int

	when   *condition
	output *template
	reason *template // Of a fail step.
	mode   abi.Mode
	undo   *action
	// undoWaived is "compensate: none".
	undoWaived bool
	awaits     filter // Of a wait.
	// after is the length of a sleep or the timeout of a wait.
	after         abi.Duration
	outlivesTimer bool
	// garbled means that the step has an error, which others would only echo.
	garbled bool
}

func (s *step) isGroup() bool { return s.kind == kindParallel || s.kind == kindSequence }

// inLedger reports whether the runtime knows it as a step, with a result.
func (a *action) inLedger() bool { return abi.Kind(a.kind).IsStep() }

// precedes reports whether s is always over before later starts.
func (s *step) precedes(later *step) bool {
	if s.end > later.first {
		return false
	}
	shared := s.parent
	for shared.end <= later.first && shared.parent != nil {
		shared = shared.parent
	}
	return shared.kind == kindSequence
}

// within reports whether the step, or a group around it, passes the test.
func (s *step) within(test func(*step) bool) bool {
	return s != nil && (test(s) || s.parent.within(test))
}
