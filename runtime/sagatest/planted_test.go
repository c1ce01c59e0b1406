package sagatest

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

// bug is a planted bug, and the shortest trace to it.
type bug struct {
	name      string
	kind      FindingKind
	trace     string
	invariant string
	event     string
	// program is nil for a saga of the Go guest.
	program func(mended bool) abi.Program
}

func yamlBug(name string, kind FindingKind, trace string) bug {
	return bug{name: name, kind: kind, trace: trace, program: func(mended bool) abi.Program {
		if mended {
			return plantedWorkflow(name + "-mended")
		}
		return plantedWorkflow(name)
	}}
}

var bugs = []bug{
	{name: "undo needs the output", kind: FindingTrap, trace: "succeed reserve, timeout charge"},
	{name: "no undo", kind: FindingNeverUndone, trace: "timeout reserve"},
	{name: "undo declines a success", kind: FindingNeverUndone, trace: "succeed reserve, fail charge"},
	{name: "undo sets a timer", kind: FindingOutput, trace: "timeout reserve"},
	{name: "endless backoff", kind: FindingFuel, trace: "fail quote"},
	{name: "waits for a misspelled event", kind: FindingStuck, trace: "succeed reserve", event: "approved"},
	{name: "depends on the order of results", kind: FindingTrap, trace: "succeed hotel"},
	{
		name: "pays twice for a duplicate", kind: FindingInvariant, invariant: `size(landed) <= 1`,
		trace: "event approved, succeed pay, event approved, succeed pay#2",
	},
	{
		name: "ships unpaid", kind: FindingInvariant, invariant: `!("ship" in landed) || steps.charge.result == "succeeded"`,
		trace: "timeout charge, succeed ship",
	},
	{name: "validates after the pivot", kind: FindingAfterPivot, trace: "succeed ship, succeed screen"},
	{name: "refunds after the pivot", kind: FindingAfterPivot, trace: "succeed lock, succeed charge, succeed ship, timeout notify"},
	yamlBug("step-without-undo", FindingNeverUndone, "succeed reserve, timeout charge"),
	yamlBug("misspelled-field-after-pivot", FindingTrap, "succeed ship"),
	yamlBug("undo-reads-wrong-field", FindingNeverUndone, "succeed charge, fail ship"),
	{name: "no saga_compensate", kind: FindingNeverUndone, trace: "timeout mail", program: func(mended bool) abi.Program {
		mode := map[bool]abi.Mode{true: abi.ReadOnly}[mended]
		return native{onEvent: table(map[string]string{"start ": effectItem("mail", mode), "result mail": completeItem})}
	}},
	{name: "forgets to complete", kind: FindingStuck, trace: "succeed mail", program: func(mended bool) abi.Program {
		last := map[bool]string{true: completeItem}[mended]
		return native{onEvent: table(map[string]string{"start ": effectItem("mail", abi.ReadOnly), "result mail": last})}
	}},
	{
		name: "an event at the last moment races its timer", kind: FindingAfterPivot, event: "paid",
		trace:   "wait 29d23h59m59.999s, event paid, succeed ship, timer pay-by",
		program: func(mended bool) abi.Program { return native{onEvent: paymentRace(mended)} },
	},
}

// paymentRace ships once paid, and leaves its timer set unless it is mended.
func paymentRace(mended bool) func(abi.Input) string {
	answer := table(map[string]string{
		"start ":       `{"kind":"timer","name":"pay-by","after":"30d"}`,
		"timer pay-by": `{"kind":"fail","reason":"not paid"}`,
		"event paid":   effectItem("ship", abi.Pivot) + map[bool]string{true: `,{"kind":"cancel_timer","name":"pay-by"}`}[mended],
		"result ship":  effectItem("notify", abi.ReadOnly), "result notify": completeItem,
	})
	return func(in abi.Input) string {
		switch {
		case in.Event.Name != "paid":
			return answer(in)
		case string(in.State) == "true":
			return "{}"
		}
		return `{"new_state":true,` + answer(in)[1:]
	}
}

func (b bug) setup(t *testing.T, mended bool) (abi.Program, CheckOptions) {
	options := CheckOptions{Input: plantedInput(b.name, mended), Outputs: map[string]json.RawMessage{"charge": []byte(`{"ids":["c-1"]}`)}}
	if b.invariant != "" {
		options.Invariants = []string{b.invariant}
	}
	if b.event != "" {
		options.Events = map[string]json.RawMessage{b.event: nil}
	}
	if b.program != nil {
		return b.program(mended), options
	}
	return plantedModule(t), options
}

func traceOf(f Finding) string {
	var words []string
	for _, a := range scenario(f.Scenario).script.Actions[1:] {
		words = append(words, strings.TrimSpace(string(a.Verb)+" "+a.Subject))
	}
	return strings.Join(words, ", ")
}

func TestPlantedBugsAreCaughtAndTheirTwinsPass(t *testing.T) {
	for _, b := range bugs {
		t.Run(b.name, func(t *testing.T) {
			program, options := b.setup(t, false)
			report := must(Check(t.Context(), program, options))
			if len(report.Findings) != 1 || !report.Exhaustive {
				t.Fatalf("want one finding of an exhaustive search:\n%s", report)
			}
			f := report.Findings[0]
			if f.Kind != b.kind || traceOf(f) != b.trace || !f.Shortest {
				t.Errorf("got %s by %q, want %s by %q:\n%s", f.Kind, traceOf(f), b.kind, b.trace, report)
			}
			if n := shortestByBruteForce(t, program, options, len(f.Trace)); n != len(f.Trace) {
				t.Errorf("the trace has %d actions, and trying every path gives %d", len(f.Trace), n)
			}
			if _, err := scenario(f.Scenario).Run(program, RunOptions{}); err == nil || !strings.Contains(err.Error(), f.Summary) {
				t.Errorf("the saved scenario gives %v:\n%s", err, f.Scenario)
			}

			program, options = b.setup(t, true)
			if report := must(Check(t.Context(), program, options)); len(report.Findings) > 0 || !report.Exhaustive {
				t.Errorf("the mended twin:\n%s", report)
			}
		})
	}
}

// shortestByBruteForce tries every path up to a length, and merges no states.
func shortestByBruteForce(t *testing.T, program abi.Program, options CheckOptions, limit int) int {
	j := judge{program: &memo{Program: program}, world: newWorld(program, options), invariants: must(compileInvariants(options.Invariants))}
	j.world.event("approved")
	e := newExplorer(t.Context(), j, options)
	level := []*node{e.origin(0)}
	for length := 1; length <= limit; length++ {
		var next []*node
		for _, from := range level {
			for _, a := range e.moves(from) {
				if n, problems := e.follow(from, a); n != nil {
					if more, _ := e.inspect(n); len(problems)+len(more) > 0 {
						return length
					}
					next = append(next, n)
				}
			}
		}
		level = next
	}
	return 0
}

func TestEveryKindOfMoveIsTried(t *testing.T) {
	program := workflow(`
workflows:
  w:
    deadline: 2h
    steps:
      - {name: a, command: a, timeout: 1m, compensate: {name: undo-a, command: u}}
      - {name: approval, wait: {event: approved, timeout: 1h}}
      - {name: b, command: b, compensate: {name: undo-b, command: u}}`)
	graph := must(Check(t.Context(), program, CheckOptions{Graph: true})).Graph
	for _, verb := range []script.Verb{script.Succeed, script.Fail, script.Timeout} {
		for _, step := range []string{"a", "undo-a"} {
			if label := string(verb) + " " + step; !strings.Contains(graph, label) {
				t.Errorf("the graph lacks %q", label)
			}
		}
	}
	for _, label := range []string{"flowchart TD", "unknown b", "event approved", "timer approval", "deadline", "cancel"} {
		if !strings.Contains(graph, label) {
			t.Errorf("the graph lacks %q:\n%s", label, graph)
		}
	}
}
