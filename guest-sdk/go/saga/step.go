package saga

import (
	"strconv"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

// Action is an effect or a child saga that takes an In and gives an Out. Keep
// it in a package-level variable: its types are then prepared once, not on every call.
type Action[In, Out any] struct {
	kind, name string
	in, out    *codec.Plan
}

// Effect declares a call to the outside, by its name in the manifest.
func Effect[In, Out any](name string) Action[In, Out] {
	return Action[In, Out]{"effect", name, keptPlan[In](false), keptPlan[Out](false)}
}

// Child declares a saga that runs as a step.
func Child[In, Out any](saga string) Action[In, Out] {
	return Action[In, Out]{"saga", saga, keptPlan[In](false), keptPlan[Out](false)}
}

// Step describes one use of the action. It does nothing until it is returned as
// [Work] or given to [ReadOnly], [Mutating] or [Pivot]. A [Machine] must give
// each step its own name; a [Flow] or [Graph] turns a repeated name into
// "name#2", "name#3" and so on.
func (a Action[In, Out]) Step(name string, payload In) Step[Out] {
	return Step[Out]{stepItem{name: name, kind: a.kind, target: target{name: a.name}, payload: codec.At(a.in, &payload), out: a.out}}
}

// Aggregate is a command to aggregates of one type. See [Action].
type Aggregate[In, Out any] struct{ action Action[In, Out] }

// Command declares a command to aggregates of the given type.
func Command[In, Out any](aggregateType string) Aggregate[In, Out] {
	return Aggregate[In, Out]{Action[In, Out]{"command", aggregateType, keptPlan[In](false), keptPlan[Out](false)}}
}

// Step describes the command to one aggregate. See [Action.Step].
func (a Aggregate[In, Out]) Step(name, aggregateID string, payload In) Step[Out] {
	step := a.action.Step(name, payload)
	step.item.target.aggregateID = aggregateID
	return step
}

// Step is a piece of [Work] that gives an Out. Its methods return changed copies.
type Step[Out any] struct{ item stepItem }

// Retry overrides an effect's retry policy. A zero field keeps the manifest's.
type Retry struct {
	Attempts     int
	Initial, Max time.Duration
}

// Timeout bounds all attempts together. Past it the outcome is unknown.
func (s Step[Out]) Timeout(d time.Duration) Step[Out] {
	s.item.timeout = d
	return s
}

// Retry sets the retry policy.
func (s Step[Out]) Retry(retry Retry) Step[Out] {
	s.item.retry = retry
	return s
}

// ReadOnly marks a step of a [Machine] or [Graph] as changing nothing, so it has no undo.
func (s Step[Out]) ReadOnly() Step[Out] {
	s.item.mode = modeReadOnly
	return s
}

// Pivot marks a step of a [Machine] or [Graph] as the point of no return.
func (s Step[Out]) Pivot() Step[Out] {
	s.item.mode = modePivot
	return s
}

// Catch hands the step's failure to a [Machine]'s [OnFailure] handler, in place
// of rolling back. A [Flow] has [Flow.Catch] for this, and a [Node] has Failed.
func (s Step[Out]) Catch() Step[Out] {
	s.item.catch = true
	return s
}

func (s Step[Out]) write(a *answer) { s.item.write(a) }

// The modes; empty is compensatable.
const (
	modeReadOnly = "read_only"
	modePivot    = "pivot"
)

type target struct{ name, aggregateID string }

type stepItem struct {
	name, kind, mode string
	target           target
	payload          codec.Value
	out              *codec.Plan
	timeout          time.Duration
	retry            Retry
	catch            bool
}

func (s *stepItem) write(a *answer) {
	a.comma()
	switch s.kind {
	case "effect":
		a.put(`{"kind":"effect"`)
		a.text(`,"step":`, s.name)
		a.text(`,"effect":`, s.target.name)
	case "saga":
		a.put(`{"kind":"saga"`)
		a.text(`,"step":`, s.name)
		a.text(`,"saga":`, s.target.name)
	case "command":
		a.put(`{"kind":"command"`)
		a.text(`,"step":`, s.name)
		a.text(`,"aggregate_type":`, s.target.name)
		a.text(`,"aggregate_id":`, s.target.aggregateID)
	default:
		panic("a step is empty; make it from saga.Effect, saga.Command or saga.Child")
	}
	a.value(`,"payload":`, s.payload)
	a.text(`,"mode":`, s.mode)
	a.duration(`,"timeout":`, s.timeout)
	if s.retry != (Retry{}) {
		a.put(`,"retry":{"attempts":` + strconv.Itoa(s.retry.Attempts))
		a.duration(`,"initial":`, s.retry.Initial)
		a.duration(`,"max":`, s.retry.Max)
		a.put("}")
	}
	if s.catch {
		a.put(`,"catch":true`)
	}
	a.put("}")
}

// numbered is the name of the nth step that asked for name.
func numbered(name string, n int) string {
	if n == 1 {
		return name
	}
	return name + "#" + strconv.Itoa(n)
}

// isNumbered reports whether [numbered] could have made full from name.
func isNumbered(full, name string) bool {
	if len(full) <= len(name) {
		return full == name
	}
	return full[len(name)] == '#' && full[:len(name)] == name && strings.Trim(full[len(name)+1:], "0123456789") == ""
}

// freeName numbers name so that none of the count names in use is the same.
func freeName(name string, count int, used func(int) string) string {
	last := 0
	for i := range count {
		if other := used(i); other == name {
			last = max(last, 1)
		} else if isNumbered(other, name) {
			n, _ := strconv.Atoi(other[len(name)+1:]) // Zero for "name#", which is in nobody's way.
			last = max(last, n)
		}
	}
	return numbered(name, last+1)
}
