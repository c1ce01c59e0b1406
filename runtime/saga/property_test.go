package saga

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// randomScript chains groups of steps of every mode; the first of each group leads on.
func randomScript(random *rand.Rand) *script {
	s := &script{answers: map[string]string{"event poison": "trap"}}
	s.description.Compensation = pick(random, abi.CompensateReverse, abi.CompensateParallel)
	s.description.Deadline, _ = abi.ParseDuration(pick(random, "0s", "1h"))
	occasion := "start"
	for group := range 1 + random.IntN(4) {
		var items []string
		for i := range 1 + random.IntN(3) {
			name := fmt.Sprintf("s%d%d", group, i)
			items = append(items, name+pick(random, "", "", "", "", " read_only", " pivot")+pick(random, "", "", " catch")+pick(random, "", " 1m"))
			if random.IntN(6) == 0 {
				s.answers["undo "+name+" unknown"] = "fail need the output"
			}
		}
		s.answers[occasion] = strings.Join(items, ",") + pick(random, "", ", timer t 10m")
		occasion = fmt.Sprintf("result s%d0", group)
	}
	s.answers[occasion] = pick(random, "complete", "complete", "fail")
	return s
}

func randomInput(random *rand.Rand, in *Instance) Input {
	step := pick(random, in.Steps...)
	if flying := in.find(func(s *Step) bool { return s.Result == InFlight }); flying != nil && random.IntN(3) > 0 {
		step = *flying
	}
	result := pick(random, abi.Succeeded, abi.Succeeded, abi.Succeeded, abi.Succeeded, abi.Failed, abi.Unknown)
	if wake, ok := in.NextWake(); ok && random.IntN(12) == 0 {
		return wake
	}
	if random.IntN(4) > 0 {
		return Input{Kind: InputResult, CommandID: step.CommandID, Result: result, Payload: json.RawMessage("7")}
	}
	return pick(random, Input{Kind: InputCancel}, Input{Kind: InputPause}, Input{Kind: InputResume}, Input{Kind: InputResume, Skip: true},
		Input{Kind: InputRetry}, Input{Kind: InputEvent, Name: "poison"}, Input{Kind: InputEvent, Name: "other"},
		Input{Kind: InputResolve, CommandID: step.CommandID, Result: result}, Input{Kind: InputResolve, CommandID: step.CommandID, Undone: true})
}

func TestRulesHoldOnRandomRuns(t *testing.T) {
	reached := map[Status]int{}
	for seed := range uint64(1500) {
		random := rand.New(rand.NewPCG(seed, 0))
		program, in := randomScript(random), New(abi.Ref{Name: "s", ID: fmt.Sprint(seed)})
		heard := map[string]bool{}
		for input, n := (Input{Kind: InputStart, Now: epoch}), 0; n < 40; input, n = randomInput(random, in), n+1 {
			input.Seed = Seed(random.Uint64())
			before := in.clone()
			tr, err := Apply(program, in, input)
			if !reflect.DeepEqual(before, in.clone()) {
				t.Fatalf("seed %d: %s modified the old instance", seed, input.Kind)
			}
			if errors.Is(err, ErrRefused) || errors.Is(err, ErrInvalid) {
				continue
			} else if err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			if again, _ := Apply(program, in, input); !reflect.DeepEqual(tr, again) {
				t.Fatalf("seed %d: %s is not deterministic", seed, input.Kind)
			}
			if err := checkRules(program, in, input, tr, heard); err != nil {
				ledger, _ := json.MarshalIndent(tr.Instance, "", " ")
				t.Fatalf("seed %d, after %+v: %v\n%s", seed, input, err, ledger)
			}
			in = tr.Instance
			reached[in.Status]++
		}
	}
	for _, status := range []Status{Completed, Compensated, CompensationFailed, Suspended} {
		if reached[status] < 100 {
			t.Errorf("the runs reached %s only %d times", status, reached[status])
		}
	}
}

func checkRules(program *script, before *Instance, input Input, tr Transition, heard map[string]bool) error {
	in := tr.Instance
	if input.Kind == InputResult && len(tr.DeadLetters) == 0 {
		if repeat, err := Apply(program, in, input); err != nil || repeat.Changed {
			return errors.New("a duplicate changed something")
		}
	}
	for _, call := range tr.Calls {
		if call.Kind == abi.EventResult {
			if s := in.Step(call.Name); heard[call.Name] || s.Result != abi.Succeeded && !s.Catch {
				return fmt.Errorf("the program heard of %s twice, or of its uncaught failure", call.Name)
			}
			heard[call.Name] = true
		}
	}
	for _, i := range tr.Send {
		s := in.Steps[i]
		if !s.IsUndo() && before.Rollback != "" {
			return errors.New("a forward step started during the rollback")
		}
		if s.IsUndo() && (in.forwardInFlight() != nil || !in.Command(s.Compensates).NeedsUndo()) {
			return fmt.Errorf("%s started before all steps settled, or undoes what needs no undo", s.Name)
		}
	}
	if in.Rollback != "" && (in.pivot(abi.Succeeded) != nil || in.pivot(abi.Unknown) != nil || in.pivot(InFlight) != nil) {
		return errors.New("a rollback runs although a pivot may have succeeded")
	}
	ids, flying := map[string]bool{}, false
	for _, s := range in.Steps {
		if at, ok := LocateCommand(s.CommandID); !ok || at != Locate(in.Ref) || ids[s.CommandID] {
			return fmt.Errorf("the command id %s is repeated or leads elsewhere", s.CommandID)
		}
		ids[s.CommandID], flying = true, flying || s.Result == InFlight
		if in.Status == Compensated && s.NeedsUndo() && !wasUndone(in, s) {
			return fmt.Errorf("COMPENSATED, but %s was not undone with what is known of it", s.Name)
		}
		if in.Status == Completed && !s.Catch && s.Result != abi.Succeeded {
			return fmt.Errorf("COMPLETED, but %s is %s", s.Name, s.Result)
		}
	}
	if _, wakes := in.NextWake(); (in.Status.Ended() || in.Status == CompensationFailed) && (flying || wakes) {
		return errors.New("it has stopped with work in flight")
	}
	if (in.Status == Compensating || in.Status == Executing) && !flying {
		return errors.New("it is running with nothing in flight")
	}
	if before.Status == Completed && in.Status != Completed || in.Status.NeedsOperator() && in.Reason == "" {
		return errors.New("it left COMPLETED, or is stuck with no reason")
	}
	return nil
}

func wasUndone(in *Instance, s Step) bool {
	return s.UndoneByHand && s.UndoneAs == s.Result || in.find(func(undo *Step) bool {
		return undo.Compensates == s.CommandID && undo.Result == abi.Succeeded && (s.Result == abi.Unknown || string(undo.Payload) == string(s.Output))
	}) != nil
}
