package saga

import (
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

func TestNoLaterResultHidesThatAStepMayHaveHappened(t *testing.T) {
	program := &script{answers: map[string]string{"start": "a, b"}}
	run := func(prepare func(*Instance), results ...Input) (last Transition) {
		t.Helper()
		last, err := Apply(program, New(abi.Ref{Name: "s", ID: "1"}), Input{Kind: InputStart, Now: 1})
		if err != nil {
			t.Fatal(err)
		}
		prepare(last.Instance)
		for _, result := range results {
			result.Kind, result.Now, result.Round, result.CommandID = InputResult, 2, 1, last.Instance.Step("a").CommandID
			if last, err = Apply(program, last.Instance, result); err != nil {
				t.Fatal(err)
			}
		}
		return last
	}

	fillLedger := func(in *Instance) {
		in.Step("b").Payload = []byte(`"` + strings.Repeat("x", abi.LedgerBytesMax+undoBytesReserve) + `"`)
	}
	if got := run(fillLedger, Input{Result: abi.Succeeded, Payload: []byte("1")}, Input{Result: abi.Failed}); !got.Instance.Step("a").NeedsUndo() {
		t.Errorf("a success whose output did not fit is now %s", got.Instance.Step("a").Result)
	}
	if got := run(func(*Instance) {}, Input{Result: abi.Failed}, Input{Result: abi.Unknown}); len(got.DeadLetters) != 1 {
		t.Errorf("doubt about a refused step gave the dead letters %v", got.DeadLetters)
	}
}
