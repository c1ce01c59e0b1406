package sagatest

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const twoApprovals = `workflows:
  order:
    trigger: {type: Placed, correlation: payload.order}
    steps:
      - {name: finance, wait: {event: Approved, subject: "aggregate.Finance.*"}}
      - {name: legal, wait: {event: Approved, subject: "aggregate.Legal.*"}}
`

func TestAScenarioStatesSubjectAndCorrelation(t *testing.T) {
	result, err := scenario(`state: false
then:
  - {start: Placed, subject: aggregate.Order.1}
  - {event: Approved, subject: aggregate.Finance.1}
  - {event: Approved, subject: aggregate.Finance.2}
  - {event: Approved, correlation: payload.parent}
  - expect: EXECUTING
  - {event: Approved, subject: aggregate.Legal.1, correlation: [aggregate_id, payload.order]}
  - expect: COMPLETED
`).Run(workflow(twoApprovals), RunOptions{})
	for _, want := range []string{"start Placed on aggregate.Order.1\n", "event Approved on aggregate.Legal.1 by aggregate_id, payload.order\n"} {
		if err != nil || !strings.Contains(string(result.Transcript), want) {
			t.Errorf("got %v, and no %q in\n%s", err, want, result.Transcript)
		}
	}
}

func TestABadRouteIsExplained(t *testing.T) {
	for action, want := range map[string]string{
		"{event: E, subject: tenant.a.aggregate.A.1}": "without a tenant's prefix",
		"{event: E, subject: Finance}":                "such as aggregate.Order.o-1",
		"{event: E, correlation: []}":                 "such as payload.order",
		"{event: E, correlation: {a: b}}":             "such as payload.order",
		"{event: E, correlation: null}":               "such as payload.order",
		"{event: E, correlations: [a]}":               `"correlation"`,
		"{succeed: a, subject: aggregate.A.1}":        "takes no key",
	} {
		if _, err := ParseScenario("s", []byte("then: ["+action+"]")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", action, err)
		}
	}
}

// historyOf plays inputs as a server would.
func historyOf(t *testing.T, program abi.Program, ref abi.Ref, inputs ...saga.Input) (history []saga.Entry) {
	in := saga.New(ref)
	for i, input := range inputs {
		input.Now = saga.Time(1000 + i)
		next, err := saga.Apply(program, in, input)
		if err != nil {
			t.Fatal(err)
		}
		in, history = next.Instance, append(history, next.Entry(uint64(i+1), input))
	}
	return history
}

func TestAnExportKeepsRoutesAndMasksThem(t *testing.T) {
	program, ref := workflow(twoApprovals), abi.Ref{Name: "order", ID: "o-1"}
	approved := func(subject string, correlations ...string) saga.Input {
		return saga.Input{Kind: saga.InputEvent, Name: "Approved", Payload: json.RawMessage(`{"by":"ann@example.com"}`), Subject: subject, Correlations: correlations}
	}
	history := historyOf(t, program, ref, saga.Input{Kind: saga.InputStart, Name: "Placed", Subject: "aggregate.Order.1", Correlations: []string{"payload.order"}},
		approved("aggregate.Legal.ann%40example%2Ecom", "payload.order", "aggregate_id"), approved("aggregate.Legal.2", "payload.order"), approved("aggregate.Finance.Zoë #1", "payload.order"))
	for _, mask := range [][]string{nil, {"by"}} {
		text, golden, err := Export(ref, history, ExportOptions{Mask: mask})
		if err != nil {
			t.Fatal(err)
		}
		result, err := scenario(string(text)).Run(program, RunOptions{})
		if err != nil || string(result.Transcript) != string(golden) || strings.Contains(string(text)+string(golden), "ann%40") != (mask == nil) {
			t.Errorf("masking %v gave %v for\n%s\n%s\nwant\n%s", mask, err, text, result.Transcript, golden)
		}
	}
}

func TestCheckSendsAnEventByEachOfItsTriggers(t *testing.T) {
	program := native{
		description: abi.Description{Triggers: []abi.Trigger{{Type: "Approved", Subject: "aggregate.Finance.*"}, {Type: "Approved", Subject: "aggregate.Legal.>"}}},
		onEvent: func(in abi.Input) string {
			if strings.HasPrefix(in.Event.Subject, "aggregate.Legal.") {
				return `{"work_items":[{"kind":"nonsense"}]}`
			}
			return `{"work_items":[]}`
		},
	}
	report := must(Check(t.Context(), program, CheckOptions{}))
	if len(report.Findings) != 1 || !strings.Contains(report.Findings[0].Trace[1], "arrives on aggregate.Legal.any") {
		t.Fatalf("got %+v", report.Findings)
	}
	if _, err := scenario(report.Findings[0].Scenario).Run(program, RunOptions{}); err == nil || !strings.Contains(err.Error(), "bad output") {
		t.Errorf("the saved scenario gave %v", err)
	}
	three := workflow(twoApprovals + "      - {wait: {event: Approved, correlation: payload.parent}}\n")
	if report := must(Check(t.Context(), three, CheckOptions{})); len(report.Findings) > 0 || report.Endings[saga.Completed] == 0 {
		t.Errorf("got %+v", report)
	}
}
