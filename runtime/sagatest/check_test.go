package sagatest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func TestAWaitForAnEventIsNoFinding(t *testing.T) {
	waits := table(map[string]string{"event approved": completeItem})
	counts := func(in abi.Input) string {
		var votes int
		_ = json.Unmarshal(in.State, &votes) // Null at first.
		if votes == 5 {
			return `{"work_items":[` + completeItem + `]}`
		}
		return fmt.Sprintf(`{"new_state":%d}`, votes+1)
	}
	trigger := func(t abi.Trigger) abi.Description { return abi.Description{Triggers: []abi.Trigger{t}} }
	for name, c := range map[string]struct {
		program abi.Program
		options CheckOptions
		stuck   bool
	}{
		"named by a trigger":     {program: native{description: trigger(abi.Trigger{Type: "approved"}), onEvent: waits}},
		"named by a scenario":    {native{onEvent: waits}, CheckOptions{Scenarios: []*Scenario{scenario("then: [event: approved]")}}, false},
		"named by the state":     {plantedModule(t), CheckOptions{Input: plantedInput("waits for a misspelled event", true)}, false},
		"any event may come":     {program: native{description: trigger(abi.Trigger{Subject: "aggregate.>"}), onEvent: waits}},
		"it needs five":          {program: native{description: trigger(abi.Trigger{Type: "vote"}), onEvent: counts}},
		"a deadline wakes it":    {program: native{description: abi.Description{Deadline: 1e9}, onEvent: waits}},
		"nothing names it":       {program: native{onEvent: waits}, stuck: true},
		"it ignores its trigger": {program: native{description: trigger(abi.Trigger{Type: "paid"}), onEvent: waits}, stuck: true},
	} {
		report := must(Check(t.Context(), c.program, c.options))
		if stuck := len(report.Findings) == 1 && report.Findings[0].Kind == FindingStuck; stuck != c.stuck || !stuck && len(report.Findings) > 0 {
			t.Errorf("%s:\n%s", name, report)
		}
	}
}

func TestWhatTheRulesMakeOfAFaultIsCounted(t *testing.T) {
	report := must(Check(t.Context(), workflow(`
workflows:
  w:
    steps:
      - {name: charge, command: charge, compensate: {command: refund, input: {id: "{{result.id}}"}}}
      - {name: ship, command: ship, pivot: true}
      - {name: delivery, wait: {event: delivered, timeout: 30d}}`), CheckOptions{Outputs: map[string]json.RawMessage{"charge": []byte(`{"id":7}`)}}))
	if len(report.Findings) > 0 || !strings.Contains(report.String(), `Step "charge" can't be undone while`) {
		t.Error(report)
	}
	for _, status := range []saga.Status{saga.Completed, saga.Compensated, saga.CompensationFailed, saga.Suspended} {
		if report.Endings[status] == 0 {
			t.Errorf("no ending is %s:\n%s", status, report)
		}
	}
}

func TestParallelUndosSettleInOneOrderButInEveryWay(t *testing.T) {
	source := "workflows:\n  w:\n    compensation: parallel\n    steps:\n"
	for _, name := range "abcdef" {
		source += fmt.Sprintf("      - {name: %c, command: do, compensate: {command: undo}}\n", name)
	}
	parallel := must(Check(t.Context(), workflow(source), CheckOptions{}))
	reverse := must(Check(t.Context(), workflow(strings.Replace(source, "parallel", "reverse", 1)), CheckOptions{}))
	if !parallel.Exhaustive || !reflect.DeepEqual(parallel.Endings, reverse.Endings) {
		t.Errorf("in parallel:\n%s\nin reverse:\n%s", parallel, reverse)
	}
}

func TestSamplesAndWaivers(t *testing.T) {
	program := plantedWorkflow("undo-reads-wrong-field")
	if f := must(Check(t.Context(), program, CheckOptions{})).Findings; len(f) != 1 || !reflect.DeepEqual(f[0].MadeUp, []string{"the output of charge"}) {
		t.Errorf("with no sample: %+v", f)
	}
	good, bad := scenario("then: [{succeed: charge, output: {id: 1}}]"), scenario("then: [{succeed: charge, output: {}}]")
	for want, scenarios := range [][]*Scenario{{good}, {good, bad}} {
		if report := must(Check(t.Context(), program, CheckOptions{Scenarios: scenarios})); len(report.Findings) != want {
			t.Errorf("want %d findings:\n%s", want, report)
		}
	}
	if report := must(Check(t.Context(), program, CheckOptions{Scenarios: []*Scenario{scenario("no_undo: [charge]")}})); len(report.Findings) > 0 {
		t.Error(report)
	}
}

func TestPastTheBoundWalksFindAndShrink(t *testing.T) {
	options := CheckOptions{Input: plantedInput("fails in its twelfth round", false), Depth: 3, Walks: 30, Seed: 1, Events: map[string]json.RawMessage{"noise": nil}}
	report := must(Check(t.Context(), plantedModule(t), options))
	if report.Exhaustive || report.Walks != 30 || !strings.Contains(report.String(), "NOT explored exhaustively") {
		t.Fatal(report)
	}
	if f := report.Findings; len(f) != 1 || f[0].Shortest || len(f[0].Trace) != 13 {
		t.Errorf("want the start and twelve results:\n%s", report)
	}
	if again := must(Check(t.Context(), plantedModule(t), options)); !reflect.DeepEqual(report, again) {
		t.Errorf("the same seed gave\n%s\nand\n%s", report, again)
	}
}

func TestCheckStops(t *testing.T) {
	program := plantedWorkflow("step-without-undo-mended")
	if report := must(Check(t.Context(), program, CheckOptions{States: 10})); report.Exhaustive || report.Bound != "10 states" {
		t.Error(report)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Check(ctx, program, CheckOptions{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	if _, err := Check(t.Context(), program, CheckOptions{Invariants: []string{"statsu == 1"}}); err == nil {
		t.Error("an unknown variable was accepted")
	}
}

// spinner runs out of fuel on every undo.
type spinner struct{ abi.Program }

func (s spinner) Call(export string, input []byte) (abi.Reply, error) {
	if export == abi.ExportCompensate {
		return abi.Reply{}, &abi.Fault{Kind: abi.FaultFuel}
	}
	return s.Program.Call(export, input)
}

func TestAnEndlessLoopIsNotRunOnEveryPath(t *testing.T) {
	report := must(Check(t.Context(), spinner{plantedModule(t)}, CheckOptions{Input: plantedInput("eight steps", true)}))
	if !strings.Contains(report.Bound, "out of fuel") || report.Walks > 0 || len(report.Findings) == 0 {
		t.Error(report)
	}
}

func TestNamesStayTextInAGraph(t *testing.T) {
	program := native{onEvent: table(map[string]string{"start ": effectItem(`"]-->x<b>`, abi.ReadOnly)})}
	if graph := must(Check(t.Context(), program, CheckOptions{Graph: true})).Graph; strings.Contains(graph, "<b>") || !strings.Contains(graph, "#34;#93;--#62;x") {
		t.Error(graph)
	}
}

// BenchmarkCheckEightSteps explores eight steps with undos, three of them in parallel.
func BenchmarkCheckEightSteps(b *testing.B) {
	program := plantedModule(b)
	for b.Loop() {
		report := must(Check(b.Context(), program, CheckOptions{Input: plantedInput("eight steps", true)}))
		if !report.Exhaustive || len(report.Findings) > 0 {
			b.Fatal(report)
		}
		b.ReportMetric(float64(report.States), "states")
		b.ReportMetric(float64(report.Calls), "calls")
	}
}

// BenchmarkCheckPastTheBound explores a saga with no end, and reports the largest live heap.
func BenchmarkCheckPastTheBound(b *testing.B) {
	const sampleEvery, capMiB = 200, 256
	program := plantedModule(b)
	for _, states := range []int{1000, 1 << 30} {
		b.Run(fmt.Sprint("states=", states), func(b *testing.B) {
			var peak uint64
			var calls int
			sample := func(_, walks int) {
				if calls++; calls%sampleEvery == 0 || walks > 0 {
					var stats runtime.MemStats
					runtime.GC()
					runtime.ReadMemStats(&stats)
					peak = max(peak, stats.HeapAlloc)
				}
			}
			for b.Loop() {
				options := CheckOptions{Input: plantedInput("never ends", true), States: states, Walks: 5, Progress: sample}
				if report := must(Check(b.Context(), program, options)); report.Exhaustive || peak>>20 > capMiB {
					b.Fatalf("%d MiB:\n%s", peak>>20, report)
				}
			}
			b.ReportMetric(float64(peak>>20), "peak-MiB")
		})
	}
}
