package saga

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

// fixed answers every call alike, and keeps the last input.
type fixed struct{ answer, input string }

func (*fixed) Describe() abi.Description { return abi.Description{} }

func (f *fixed) Call(_ string, input []byte) (abi.Reply, error) {
	f.input = string(input)
	return abi.Reply{Output: []byte(f.answer)}, nil
}

func mustApply(t *testing.T, program abi.Program, in *Instance, input Input) *Instance {
	t.Helper()
	tr, err := Apply(program, in, input)
	if err != nil {
		t.Fatal(err)
	}
	return tr.Instance
}

func TestEachLimitOnAnAnswerHoldsOnBothSides(t *testing.T) {
	text := func(n int) string { return `"` + strings.Repeat("x", n-2) + `"` }
	items := func(n int, format string) string {
		list := make([]string, n)
		for i := range list {
			list[i] = fmt.Sprintf(format, i)
		}
		return `{"work_items":[` + strings.Join(list, ",") + `]}`
	}
	for limit, answer := range map[int]func(int) string{
		abi.StateBytesMax:      func(n int) string { return `{"new_state":` + text(n) + `}` },
		abi.PayloadBytesMax:    func(n int) string { return `{"work_items":[{"kind":"publish","name":"x","payload":` + text(n) + `}]}` },
		abi.StepsMax:           func(n int) string { return items(n, `{"kind":"effect","step":"s%d","effect":"e"}`) },
		abi.TimersMax:          func(n int) string { return items(n, `{"kind":"timer","name":"t%d","after":"1s"}`) },
		abi.WorkItemsMax:       func(n int) string { return items(n, `{"kind":"publish","name":"f%d"}`) },
		abi.OutputDepthMax - 1: func(n int) string { return `{"new_state":` + strings.Repeat("[", n) + strings.Repeat("]", n) + `}` },
	} {
		for n, want := range map[int]Status{limit: Executing, limit + 1: Suspended} {
			if in := mustApply(t, &fixed{answer: answer(n)}, New(abi.Ref{}), Input{Kind: InputStart, Now: epoch}); in.Status != want {
				t.Errorf("%d against a limit of %d gave %s: %s", n, limit, in.Status, in.Reason)
			}
		}
	}
}

func TestAFullInboxRefusesEvents(t *testing.T) {
	in, event := New(abi.Ref{}), Input{Kind: InputEvent, Name: "e", Now: epoch}
	for range abi.HeldInputsMax {
		in = mustApply(t, nil, in, event)
	}
	if _, err := Apply(nil, in, event); !errors.Is(err, ErrFull) {
		t.Errorf("got %v", err)
	}
}

func TestInputAndStatePassThroughUnchanged(t *testing.T) {
	const number = "123456789012345678901234567890.10"
	program := &fixed{answer: `{"new_state":` + number + `}`}
	in := mustApply(t, program, New(abi.Ref{Tenant: "t", Name: "n", ID: `"日/`}), Input{Kind: InputStart, Now: epoch})
	program.answer = `{}`
	in = mustApply(t, program, in, Input{Kind: InputEvent, Name: "e", Now: epoch - 5, Seed: 0xab, Payload: json.RawMessage(number)})
	want := `{"saga":{"tenant":"t","name":"n","id":"\"日/"},"now":"2026-01-01T00:00:00Z","seed":"00000000000000ab","state":` + number +
		`,"event":{"kind":"event","name":"e","payload":` + number + `}}`
	if program.input != want || string(in.State) != number {
		t.Errorf("the program got\n%s\nwant\n%s\nand the state is %s", program.input, want, in.State)
	}
	program.answer = `{"new_state":null}`
	if in = mustApply(t, program, in, Input{Kind: InputEvent, Name: "e"}); string(in.State) != "null" {
		t.Errorf("a null state became %s", in.State)
	}
}

func FuzzParseOutput(f *testing.F) {
	f.Add([]byte(`{"new_state":{},"work_items":[{"kind":"effect","step":"a","effect":"e","timeout":"1d2h","retry":{"attempts":2}}]}`))
	f.Add([]byte(usualOutput))
	f.Fuzz(func(t *testing.T, answer []byte) {
		checkShortCut(t, answer)
		in := mustApply(t, &fixed{answer: string(answer)}, New(abi.Ref{}), Input{Kind: InputStart, Now: epoch})
		if _, err := json.Marshal(in); err != nil {
			t.Errorf("the instance can't be shown: %v", err)
		}
	})
}

func answerOf(items ...string) string { return `{"work_items":[` + strings.Join(items, ",") + `]}` }

func numbered(n int, format string) (items []string) {
	for i := range n {
		items = append(items, fmt.Sprintf(format, i))
	}
	return items
}

func TestTheTimerLimitCountsWhatAnAnswerLeavesSet(t *testing.T) {
	const cancel, set, extra = `{"kind":"cancel_timer","name":"t0"}`, `{"kind":"timer","name":"t0","after":"1s"}`, `{"kind":"timer","name":"x","after":"1s"}`
	full := mustApply(t, &fixed{answer: answerOf(numbered(abi.TimersMax, `{"kind":"timer","name":"t%d","after":"1s"}`)...)},
		New(abi.Ref{}), Input{Kind: InputStart, Now: epoch})
	for answer, want := range map[string]Status{
		answerOf(cancel, extra, extra):                                       Executing,
		answerOf(extra, `{"kind":"cancel_timer","name":"x"}`):                Executing,
		answerOf(cancel, set, extra):                                         Suspended,
		answerOf(cancel, cancel, extra, strings.Replace(extra, "x", "y", 1)): Suspended,
	} {
		if in := mustApply(t, &fixed{answer: answer}, full, Input{Kind: InputEvent, Name: "e"}); in.Status != want {
			t.Errorf("%s gave %s with %d timers", answer, in.Status, len(in.Timers))
		}
	}
}

func TestLargeRefusalsLeaveRoomForTheRollback(t *testing.T) {
	const steps = 2 + (abi.LedgerBytesMax+undoBytesReserve)/abi.PayloadBytesMax
	page := json.RawMessage(`"` + strings.Repeat("x", abi.PayloadBytesMax-2) + `"`)
	program := &fixed{answer: answerOf(numbered(steps, `{"kind":"effect","step":"s%d","effect":"e"}`)...)}
	in := mustApply(t, program, New(abi.Ref{}), Input{Kind: InputStart, Now: epoch})
	program.answer = answerOf(`{"kind":"effect","step":"undo","effect":"e","payload":1}`)
	for _, s := range in.Steps[1:] {
		in = mustApply(t, program, in, Input{Kind: InputResult, CommandID: s.CommandID, Result: abi.Failed, Payload: page})
	}
	in = mustApply(t, program, in, Input{Kind: InputResult, CommandID: in.Steps[0].CommandID, Result: abi.Succeeded, Payload: json.RawMessage("7")})
	if in.Status != Compensating || in.Steps[0].Result != abi.Succeeded || in.Steps[steps-1].Result != abi.Failed || len(in.Steps) != steps+1 {
		t.Errorf("with a ledger of %d bytes the saga is %s: %s", in.ledgerBytes(), in.Status, in.Reason)
	}
}

func TestManyCallsInOneTransitionDoNotEachRecordALargeState(t *testing.T) {
	const events, fact = 40, `{"kind":"publish","name":"f","payload":1.10}`
	in := New(abi.Ref{})
	for range events {
		in = mustApply(t, nil, in, Input{Kind: InputEvent, Name: "e", Now: epoch})
	}
	program := &fixed{answer: `{"new_state":"` + strings.Repeat("x", 1<<20) + `","work_items":[` + fact + `]}`}
	tr, err := Apply(program, in, Input{Kind: InputStart})
	if err != nil || len(tr.Calls) != events+1 {
		t.Fatalf("got %d calls and %v", len(tr.Calls), err)
	}
	size := 0
	for i, call := range tr.Calls {
		if size += len(call.Output); !strings.HasSuffix(string(call.Output), `"work_items":[`+fact+`]}`) {
			t.Errorf("call %d lost its work items", i)
		}
	}
	if size > 2*abi.OutputBytesMax || string(tr.Calls[events].Output) != program.answer {
		t.Errorf("the calls hold %d bytes, the last %d", size, len(tr.Calls[events].Output))
	}
}
