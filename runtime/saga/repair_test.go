package saga

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

// promisedRepairs lists what docs/operations.md offers for an instance, by the case.
func promisedRepairs(in *Instance) map[string]Input {
	repairs := map[string]Input{"terminate": {Kind: InputTerminate}}
	resolve := func(s *Step, result abi.Result) Input { return Input{Kind: InputResolve, Name: s.Name, Result: result} }
	var head Held
	if len(in.Inbox) > 0 {
		head = in.Inbox[0]
	}
	switch {
	case in.Status == CompensationFailed:
		if undo := in.find((*Step).failedUndo); undo != nil {
			name := in.Command(undo.Compensates).Name
			repairs["retry an undo"] = Input{Kind: InputRetry, Name: name}
			repairs["undone by hand"] = Input{Kind: InputResolve, Name: name, Undone: true}
		}
		if s := in.find(func(s *Step) bool { return s.UndoError != "" && s.Result == abi.Unknown }); s != nil {
			repairs["it happened"], repairs["it never happened"] = resolve(s, abi.Succeeded), resolve(s, abi.Failed)
		}
	case in.Block == BlockFault:
		repairs["migrate"], repairs["call again"] = Input{Kind: InputMigrate, Version: "2"}, Input{Kind: InputRetry}
		if head.Kind == InputEvent || head.Kind == InputTimer {
			repairs["skip"] = Input{Kind: InputResume, Skip: true}
		}
		if in.pivot(abi.Succeeded) == nil && in.pivot(abi.Unknown) == nil {
			repairs["cancel"] = Input{Kind: InputCancel}
		}
	case in.Block == BlockPaused:
		repairs["unpause"] = Input{Kind: InputResume}
	case in.Block == BlockPivotUnknown:
		s := in.pivot(abi.Unknown)
		repairs["retry the pivot"] = Input{Kind: InputRetry, Name: s.Name}
		repairs["the pivot happened"], repairs["the pivot did not"] = resolve(s, abi.Succeeded), resolve(s, abi.Failed)
	case head.Kind == InputResult:
		repairs["retry a step"], repairs["done by hand"] = Input{Kind: InputRetry, Name: head.Name}, resolve(in.Step(head.Name), abi.Succeeded)
	case head.Kind == InputDeadline:
		repairs["past the deadline"] = Input{Kind: InputResume}
	case head.Reason == "timed out":
		repairs["wait on"] = Input{Kind: InputResume}
	}
	return repairs
}

func TestEveryPromisedRepairIsTaken(t *testing.T) {
	tried := map[string]bool{}
	for seed := range uint64(600) {
		random := rand.New(rand.NewPCG(seed, 1))
		program, in := randomScript(random), New(abi.Ref{Name: "s", ID: fmt.Sprint(seed)})
		program.answers["timer t"] = "fail timed out"
		for input, n := (Input{Kind: InputStart, Now: epoch}), 0; n < 30; input, n = randomInput(random, in), n+1 {
			next, err := Apply(program, in, input)
			if err != nil {
				continue
			}
			if in = next.Instance; !in.Status.NeedsOperator() {
				continue
			}
			for name, repair := range promisedRepairs(in) {
				tried[name] = true
				if repaired, err := Apply(program, in, repair); err != nil || !repaired.Changed {
					stuck, _ := json.MarshalIndent(in, "", " ")
					t.Fatalf("seed %d: %q changed nothing (%v):\n%s", seed, name, err, stuck)
				}
			}
		}
	}
	if len(tried) != 17 {
		t.Errorf("the runs called for only %v", tried)
	}
}

func TestTerminateNamesABoundedNumberOfChildren(t *testing.T) {
	var children []string
	for i := range 300 {
		children = append(children, fmt.Sprintf("c%d child", i))
	}
	program := &script{answers: map[string]string{"start": strings.Join(children, ",")}}
	started, err := Apply(program, New(abi.Ref{Name: "s", ID: "1"}), Input{Kind: InputStart, Now: epoch})
	if err != nil {
		t.Fatal(err)
	}
	ended, err := Apply(program, started.Instance, Input{Kind: InputTerminate, Reason: strings.Repeat("x", abi.ReasonBytesMax)})
	if err != nil || len(ended.CancelChildren) > 0 || !strings.Contains(ended.Note, "and 290 more") || !strings.Contains(ended.Note, "wasaga cancel") {
		t.Errorf("got the note %q, %d cancels and %v", ended.Note, len(ended.CancelChildren), err)
	}
}
