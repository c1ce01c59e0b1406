package script

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

const everything = `version: 1
module: ../order.wasm
saga: order
tenant: acme
id: "7"
state: false
check: true
fuel: 9
input: {a: [1.50, "true", null], b c: "x: y"}
events:
  approved: {by: bo}
invariants:
  - "size(landed) < 2"
no_undo:
  - mail
then:
  - event: early
    payload_json: "{\"a\":1,\"a\":2}"
    event_id: e-1
  - expire
  - start: placed
    module: old.wasm
    at: 2027-01-02T03:04:05.678Z
    seed: "00000000000000ff"
  - fail: charge
    nth: 2
    output: 7
    reason: no funds
    round: 2
    attempts: 3
  - wait: 1d2h
  - resolve: charge
    as: undone
    by: bo
  - resume:
    skip: true
  - migrate:
    from: ""
  - expect: COMPLETED
`

func TestFormatWritesWhatParseRead(t *testing.T) {
	for _, source := range []string{everything, "\ufeff" + strings.ReplaceAll(everything, "\n", "\r\n")} {
		s, err := Parse("f", []byte(source))
		if err != nil {
			t.Fatal(err)
		}
		if got := string(s.Format("")); got != everything {
			t.Errorf("got\n%s", got)
		}
	}
}

func TestMistakes(t *testing.T) {
	for source, want := range map[string]string{
		"":                                     "the scenario is empty",
		"version: 2\nnew: key":                 "f:1:10: the scenario's version is 2",
		"inptu: 1":                             `unknown key "inptu"`,
		"then: [succeeds: a]":                  `f:1:8: unknown action "succeeds"`,
		"then: [7]":                            "an action is 7",
		"then: [succeed]":                      "needs a step's name",
		"then: [succeed: {a: 1}]":              "must be text",
		"then: [{succeed: a, payload: 1}]":     `takes no key "payload"`,
		"then: [{succeed: a, fail: b}]":        "a second action",
		"then: [{succeed: a, output_json: x}]": "not valid JSON",
		"then: [{succeed: a, at: noon}]":       `"at"`,
		"then: [wait: soon]":                   "is not a duration",
		"then: [deadline: 1h]":                 "takes no value",
		"then: [expect: DONE]":                 "is not a status",
		"then: [resolve: a]":                   `needs "as: succeeded"`,
		"input: 1\ninput_json: '1'":            "keep one",
	} {
		if _, err := Parse("f", []byte(source)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", source, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(everything))
	f.Add([]byte("input: &a {x: 1}\nthen: [cancel, {event: e, payload: *a}, start, start]"))
	parse := func(source []byte) (*Script, error) {
		s, err := Parse("f", source)
		for i := 0; err == nil && i < len(s.Actions); i++ {
			s.Actions[i].Where = yamlfile.Position{}
		}
		return s, err
	}
	f.Fuzz(func(t *testing.T, source []byte) {
		s, err := parse(source)
		if err != nil {
			if !errors.As(err, new(yamlfile.Problems)) {
				t.Fatalf("an error without a position: %v", err)
			}
			return
		}
		written := s.Format(string(source))
		again, err := parse(written)
		if err != nil || !reflect.DeepEqual(s.Actions, again.Actions) || string(again.Format(string(source))) != string(written) {
			t.Fatalf("%v\n%s", err, written)
		}
	})
}
