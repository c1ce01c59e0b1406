package project_test

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

// mirror keeps its export and input as the state, unless it has an answer.
type mirror struct{ answer string }

func (mirror) Describe() abi.Description { return abi.Description{Name: "mirror"} }

func (m mirror) Call(export string, input []byte) (abi.Reply, error) {
	if m.answer == "" {
		m.answer = `{"new_state":{"` + export + `":` + string(input) + `}}`
	}
	return abi.Reply{Output: []byte(m.answer), Fuel: 7}, nil
}

func TestCallCompletesItsInput(t *testing.T) {
	for text, want := range map[string]string{
		``: `{"saga_on_event":{"saga":{"tenant":"","name":"mirror","id":"call-1"},"now":"2026-01-01T00:00:00Z","seed":"9f2c4e7a1b3d5f60",` +
			`"state":null,"event":{"kind":"start","name":"","payload":null}}}`,
		`{"event":{"payload":[123456789012345678901, 1.50, "<"]}}`:              `"payload":[123456789012345678901,1.50,"<"]`,
		`{"saga":{"id":"x"},"now":"2030-01-01T02:00:00.1234+02:00","seed":"1"}`: `"name":"mirror","id":"x"},"now":"2030-01-01T00:00:00.123Z","seed":"0000000000000001"`,
		`{"event":{"kind":"result","name":"a"}}`:                                `"result":"succeeded"`,
		`{"step":{"step":"a"}}`:                                                 `{"saga_compensate":`,
		`{"from":{"version":"1"}}`:                                              `{"saga_migrate":`,
		"\xef\xbb\xbf" + `{"state":1}`:                                          `"state":1`,
		"\xff\xfe{\x00}\x00":                                                    `"kind":"start"`,
	} {
		called, err := project.Call(mirror{}, "input", []byte(text))
		if err != nil || !strings.Contains(string(called.NewState), want) || string(called.WorkItems) != "[]" {
			t.Errorf("%q gave %s, %v; want %s", text, called.NewState, err, want)
		}
	}
	for text, want := range map[string]string{
		`{"cents":1}`: `unknown field "cents"`, `[]`: "is not the input of a call", `{`: "input", `{"seed":"xyz"}`: "hexadecimal",
		`{"event":{"kind":"begin"}}`: "the event's kind", `{"event":{},"from":{}}`: "keep one", `{"step":{}}`: "the step's name",
	} {
		_, err := project.Call(mirror{}, "input", []byte(text))
		wantError(t, err, want)
	}
}

func TestCallChecksTheAnswer(t *testing.T) {
	called, err := project.Call(mirror{`{"work_items":[{"kind":"dance"}]}`}, "input", nil)
	var fault *abi.Fault
	if !errors.As(err, &fault) || fault.Kind != abi.FaultOutput || called.Fuel != 7 {
		t.Fatalf("got %+v, %v", called, err)
	}
}

func TestTheModuleInTheDocsRuns(t *testing.T) {
	page, err := os.ReadFile("../../docs/abi.md")
	must(t, err)
	_, wat, _ := strings.Cut(string(page), "```wat")
	wat, _, _ = strings.Cut(wat, "```")
	file, err := newLoader(t).Load(t.Context(), "hello.wasm", wasmtest.Assemble(t, wat))
	must(t, err)
	called, err := project.Call(file.Programs[0], "input", []byte(`{"state":"kept"}`))
	must(t, err)
	if string(called.NewState) != `"kept"` || string(called.WorkItems) != `[{"kind":"complete","payload":"hi"}]` || called.Fuel == 0 {
		t.Fatalf("got %s and %s for %d fuel", called.NewState, called.WorkItems, called.Fuel)
	}
}
