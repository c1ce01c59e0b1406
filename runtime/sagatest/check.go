package sagatest

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// The default bounds of [Check].
const (
	StatesDefault = 50_000 // Some tens of seconds with a slow guest.
	DepthDefault  = 200    // Fifty steps, their undos and their late results.
	WalksDefault  = 200
)

// Limits of [Check].
const (
	findingsMax      = 20        // More would be the same few mistakes.
	frontierBytesMax = 128 << 20 // The instances that wait to be explored.
	memoBytesMax     = 64 << 20  // Remembered answers of the program.
	starvedMax       = 8         // Calls that run out of fuel: each takes a second or so.
	guessesMax       = 32        // Events found by trying; each restarts the search.
)

// CheckOptions says what [Check] explores, and how far. The zero value will do.
type CheckOptions struct {
	// Input starts the saga. If it is nil, the input of each scenario does, or else {}.
	Input json.RawMessage
	// Scenarios supply outputs, refusals, events and invariants.
	Scenarios []*Scenario
	// Outputs has more outputs by step, and Events more events by name, with a payload or nil.
	Outputs, Events map[string]json.RawMessage
	// Shapes has made-up values, better than {}, for the steps and events that have no real one.
	Shapes map[string]json.RawMessage
	// NoUndo names the steps that a rollback may leave in place.
	NoUndo []string
	// Invariants are CEL conditions on a saga that ends COMPLETED or COMPENSATED.
	Invariants []string
	// States and Depth bound the exhaustive search. Past them come Walks random
	// paths, chosen by Seed. Zero means the default.
	States, Depth, Walks int
	Seed                 uint64
	// Graph asks for [Report.Graph].
	Graph bool
	// Progress is called often, with the states and the walks so far.
	Progress func(states, walks int)
}

// Report is what [Check] found.
type Report struct {
	Saga     string    `json:"saga"`
	Findings []Finding `json:"findings"`
	// Exhaustive means that every state was visited. If not, Bound names the limit
	// that ended the search, which had covered every path of up to Depth actions.
	Exhaustive bool   `json:"exhaustive"`
	Bound      string `json:"bound,omitempty"`
	Depth      int    `json:"depth"`
	Walks      int    `json:"walks"`
	Seed       uint64 `json:"seed"`
	States     int    `json:"states"`
	// Transitions counts the inputs tried, and Calls those runs of the program that were not repeats.
	Transitions int `json:"transitions"`
	Calls       int `json:"calls"`
	// Endings counts the states in which the saga has ended, needs an operator or waits for an event.
	Endings map[saga.Status]int `json:"endings"`
	// Notes tell what was assumed, and what deserves a look without being a finding.
	Notes []string `json:"notes"`
	// Graph is a Mermaid flowchart of the paths.
	Graph string `json:"graph,omitempty"`
}

// FindingKind classifies a [Finding].
type FindingKind string

// The kinds of finding.
const (
	FindingTrap                    = FindingKind(abi.FaultTrap)
	FindingFuel                    = FindingKind(abi.FaultFuel)
	FindingOutput                  = FindingKind(abi.FaultOutput)
	FindingStuck       FindingKind = "stuck"
	FindingNeverUndone FindingKind = "never_undone"
	FindingAfterPivot  FindingKind = "undo_after_pivot"
	FindingInvariant   FindingKind = "invariant"
)

// Finding is one mistake of a saga's.
type Finding struct {
	Kind    FindingKind `json:"kind"`
	Summary string      `json:"summary"`
	Detail  string      `json:"detail,omitempty"`
	Remedy  string      `json:"remedy,omitempty"`
	// Trace tells how it comes about, a sentence for each action.
	Trace []string `json:"trace"`
	// Shortest means that no shorter trace exists. One from a random walk is only shrunk.
	Shortest bool `json:"shortest"`
	// MadeUp names the values in the trace of which there was no sample.
	MadeUp []string `json:"made_up,omitempty"`
	// Scenario is the trace as a file that fails until the saga is mended.
	Scenario string `json:"scenario"`
}

// Check explores what can happen to a saga: to each step and each undo, in
// every order, against events, timers and a cancel. The same arguments give the
// same report. Its error is never the saga's fault.
func Check(ctx context.Context, program abi.Program, options CheckOptions) (*Report, error) {
	if options.States < 0 || options.Depth < 0 || options.Walks < 0 {
		return nil, fmt.Errorf("the bounds are %d states, a depth of %d and %d walks; give none below zero", options.States, options.Depth, options.Walks)
	}
	options.States, options.Depth, options.Walks = cmp.Or(options.States, StatesDefault), cmp.Or(options.Depth, DepthDefault), cmp.Or(options.Walks, WalksDefault)
	if options.Progress == nil {
		options.Progress = func(int, int) {}
	}
	sources := slices.Clone(options.Invariants)
	for _, s := range options.Scenarios {
		sources = append(sources, s.script.Invariants...)
	}
	slices.Sort(sources)
	invariants, err := compileInvariants(slices.Compact(sources))
	if err != nil {
		return nil, err
	}
	remembered := &memo{Program: program}
	world := newWorld(program, options)
	for guesses := 0; ; guesses++ {
		e := newExplorer(ctx, judge{program: remembered, world: world, invariants: invariants}, options)
		e.memo, e.mayGuess = remembered, guesses < guessesMax
		if e.search(); e.report.Bound != "" {
			e.walk()
		}
		switch {
		case e.err != nil:
			return nil, e.err
		case e.guessed != "":
			world.event(e.guessed).guessed = true
		default:
			e.report.Calls = remembered.calls
			return e.finish(), nil
		}
	}
}
