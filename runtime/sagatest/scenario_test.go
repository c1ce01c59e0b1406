package sagatest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

const approvalWorkflow = `
workflows:
  approval:
    version: v1
    deadline: 90d
    compensation: parallel
    steps:
      - name: hold
        command: funds.hold
        input: {card: "{{payload.card}}", note: "for {{payload.name}}"}
        compensate: {name: undo, command: funds.release}
      - name: book
        command: seats.book
        timeout: 1h
        compensate: {name: undo, command: seats.free}
      - {name: approval, wait: {event: approved, timeout: 30d}}
      - {name: pay, command: funds.pay, pivot: true}
`

const approvalInput = "input: {name: Ann Lee, card: {number: 4111111111111111}}\n"

func TestTranscript(t *testing.T) {
	result := must(scenario(approvalInput+`
state: false
then:
  - succeed: hold
    output: {z: 12345678901234567890.10, a: "<\e>"}
  - succeed: hold
  - succeed: book
  - wait: 30d12h
  - succeed: undo
    nth: 2
  - fail: undo
    reason: closed
  - resume
  - resolve: book
    as: undone
    by: bo
  - expect: COMPENSATED
`).Run(workflow(approvalWorkflow), RunOptions{}))
	const want = `start {"card": {"number": 4111111111111111}, "name": "Ann Lee"}
  step hold: effect funds.hold {"card": {"number": 4111111111111111}, "note": "for Ann Lee"}
  => EXECUTING

succeed hold {"a": "<\u001b>", "z": 12345678901234567890.10}
  step book: effect seats.book (timeout 1h)
  => EXECUTING

succeed hold
  no change

succeed book
  timer approval after 30d
  => EXECUTING

[+30d] timer approval
  fail: step "approval": no "approved" event came within 30d
  undo book:
    step undo: effect seats.free
  undo hold:
    step undo: effect funds.release
  => COMPENSATING: step "approval": no "approved" event came within 30d

[+30d12h] succeed undo#2
  => COMPENSATING

fail undo (closed)
  => COMPENSATION_FAILED: not undone: "book" (step "undo" failed: closed); the rollback began because step "approval": no "approved" event came within 30d

resume
  refused: the saga is not paused but stuck on a step; retry or resolve that step

resolve book as undone
  => COMPENSATED: step "approval": no "approved" event came within 30d
`
	if string(result.Transcript) != want || result.Transitions != 9 || result.FuelPeak == 0 || result.Fuel <= result.FuelPeak {
		t.Errorf("%d transitions, fuel %d and %d:\n%s", result.Transitions, result.Fuel, result.FuelPeak, Diff([]byte(want), result.Transcript, false))
	}
}

func TestCommandIDsStayOutOfTheTranscript(t *testing.T) {
	input := plantedInput("undo needs the output", true)
	result := must(scenario(fmt.Sprintf("input: %s\nthen: [succeed: reserve, timeout: charge]", input)).Run(plantedModule(t), RunOptions{}))
	if text := string(result.Transcript); !strings.Contains(text, `do.refund "<id of charge>"`) || uuid.MatchString(text) {
		t.Error(text)
	}
}

func TestScenariosThatFail(t *testing.T) {
	for source, want := range map[string]string{
		"then: [succeed: book]":                `2:8: the saga has started no step "book"; in flight: "hold"`,
		"then: [{succeed: hold, nth: 2}]":      `"nth" is 2`,
		"then: [succeed: hold, timeout: hold]": "not in flight",
		"then: [timer: approval]":              `no timer "approval" is set`,
		"then: [expect: COMPLETED]":            "expected COMPLETED, but the saga is EXECUTING",
		"then: [retry: nothing]":               `no step "nothing"`,
		"then: [migrate: v2.wasm]":             "RunOptions.Load",
		"fuel: 10":                             "over the budget of 10",
		"saga: other":                          `is for the saga "other"`,
		"invariants: [status == 'COMPLETED']\nthen: [fail: hold]": "breaks the invariant",
		"invariants: [steps.pay.undone]\nthen: [fail: hold]":      "can't be evaluated",
	} {
		if _, err := scenario(approvalInput+source).Run(workflow(approvalWorkflow), RunOptions{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
	restless := native{onEvent: func(abi.Input) string { return `{"work_items":[{"kind":"timer","name":"t"}]}` }}
	if _, err := scenario("then: [wait: 1s]").Run(restless, RunOptions{}); err == nil || !strings.Contains(err.Error(), "more than 10000") {
		t.Errorf("a timer that sets itself: %v", err)
	}
}

// dearer burns one more unit than the program in it.
type dearer struct{ abi.Program }

func (d dearer) Call(export string, input []byte) (abi.Reply, error) {
	reply, err := d.Program.Call(export, input)
	reply.Fuel++
	return reply, err
}

func TestTwoRunsMustAgree(t *testing.T) {
	var calls int
	leaky := native{onEvent: func(abi.Input) string { calls++; return fmt.Sprintf(`{"new_state":%d}`, calls) }}
	if _, err := scenario("input: 1").Run(leaky, RunOptions{}); err == nil || !strings.Contains(err.Error(), `{"new_state":2}`) {
		t.Errorf("other bytes: %v", err)
	}
	steady := native{onEvent: table(nil)}
	if _, err := scenario("input: 1").Run(steady, RunOptions{Twin: dearer{steady}}); err == nil || !strings.Contains(err.Error(), "fuel") {
		t.Errorf("other fuel: %v", err)
	}
}

func TestDiff(t *testing.T) {
	const golden = "start\n  state {\n    \"a\": 1\n  }\n  => EXECUTING\n\nsucceed a\n  step b: effect b\n  => EXECUTING\n"
	otherState := strings.Replace(golden, "{\n    \"a\": 1\n  }", "7", 1)
	for name, c := range map[string]struct {
		golden, now string
		ignoreState bool
		want        string
	}{
		"a Windows checkout": {golden: "\ufeff" + strings.ReplaceAll(golden, "\n", "\r\n"), now: golden},
		"an ignored state":   {golden, otherState, true, ""},
		"a state":            {golden, otherState, false, "transition 1 differs"},
		"a work item": {golden, strings.Replace(otherState, "effect b", "effect c", 1), true,
			"transition 2 differs, at line 7 of the golden file (- golden, + now):\n  succeed a\n-   step b: effect b\n+   step b: effect c\n    => EXECUTING"},
		"one more":  {golden, golden + "\ncancel\n", false, "transition 3 differs, after the golden file's end"},
		"one fewer": {golden + "\ncancel\n", golden, false, "- cancel"},
	} {
		if got := Diff([]byte(c.golden), []byte(c.now), c.ignoreState); !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%s: got\n%s", name, got)
		}
	}
}
