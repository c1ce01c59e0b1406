package saga

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"

	"github.com/wasaga-runtime/wasaga/abi"
)

// script is a program given as a table from an occasion, such as "result a" or
// "undo a", to the work items that answer it. Its state counts its calls.
type script struct {
	description abi.Description
	answers     map[string]string
}

func (s *script) Describe() abi.Description { return s.description }

func (s *script) Call(export string, data []byte) (abi.Reply, error) {
	var input abi.Input
	if err := json.Unmarshal(data, &input); err != nil {
		return abi.Reply{}, err
	}
	occasion, detail, fallback := "migrate", "", "missing"
	if step := input.Step; step != nil {
		output := string(step.Output)
		if output == "" {
			output = `"no output"`
		}
		occasion, detail = "undo "+step.Step, string(step.Result)
		fallback = fmt.Sprintf(`[{"kind":"effect","step":"un-%s","effect":"e","payload":%s}]`, step.Step, output)
	} else if event := input.Event; event != nil {
		occasion, detail, fallback = strings.TrimSpace(string(event.Kind)+" "+event.Name), string(event.Result), "[]"
	}
	answer, ok := s.answers[occasion+" "+detail]
	if !ok {
		if answer, ok = s.answers[occasion]; !ok {
			answer = fallback
		}
	}
	switch answer {
	case "trap":
		return abi.Reply{}, &abi.Fault{Kind: abi.FaultTrap, Message: "boom"}
	case "missing":
		return abi.Reply{}, abi.ErrNoExport
	}
	var calls int
	if err := json.Unmarshal(input.State, &calls); err != nil {
		return abi.Reply{}, err
	}
	return abi.Reply{Output: fmt.Appendf(nil, `{"new_state":%d,"work_items":%s}`, calls+1, expandItems(answer))}, nil
}

// expandItems reads "a, b pivot catch, complete" as work items; JSON stays as it is.
func expandItems(answer string) string {
	if strings.HasPrefix(answer, "[") {
		return answer
	}
	var items []abi.WorkItem
	for text := range strings.SplitSeq(answer, ",") {
		words := strings.Fields(text)
		item := abi.WorkItem{Kind: abi.Kind(words[0])}
		switch item.Kind {
		case abi.KindComplete:
		case abi.KindFail:
			item.Reason = strings.Join(words[1:], " ")
		case abi.KindTimer:
			item.Name = words[1]
			item.After, _ = abi.ParseDuration(words[2])
		case abi.KindCancelTimer, abi.KindPublish:
			item.Name = words[1]
		default:
			item = abi.WorkItem{Kind: abi.KindEffect, Step: words[0], Effect: "e"}
			for _, word := range words[1:] {
				if timeout, err := abi.ParseDuration(word); err == nil {
					item.Timeout = timeout
				} else if word == "catch" {
					item.Catch = true
				} else if word == "child" {
					item.Kind, item.Effect, item.Saga = abi.KindSaga, "", "child"
				} else {
					item.Mode = abi.Mode(word)
				}
			}
		}
		items = append(items, item)
	}
	data, _ := json.Marshal(items)
	return string(data)
}

var epoch = At(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC))

type scenario struct {
	program  *script
	instance *Instance
	now      Time
}

// Each file in testdata holds scenarios; -rewrite refreshes their expected output.
func TestScenarios(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		var s scenario
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			arg := func(key string) (value string) {
				d.MaybeScanArgs(t, key, &value)
				return value
			}
			switch d.Cmd {
			case "program":
				s = scenario{parseScript(d.Input), New(abi.Ref{Name: "s", ID: "1"}), epoch}
				s.program.description.Compensation = abi.Compensation(arg("compensation"))
				s.program.description.Deadline, _ = abi.ParseDuration(arg("deadline"))
				return ""
			case "wait":
				span, err := abi.ParseDuration(arg("for"))
				if err != nil {
					t.Fatal(err)
				}
				return s.wait(s.now.Add(span))
			case "migrate":
				s.program = parseScript(d.Input)
			}
			input := Input{Kind: InputKind(d.Cmd), Name: arg("name"), Version: arg("to"), Payload: json.RawMessage(arg("output")), Undone: d.HasArg("undone"), Skip: d.HasArg("skip")}
			d.MaybeScanArgs(t, "round", &input.Round)
			for _, result := range []abi.Result{abi.Succeeded, abi.Failed, abi.Unknown} {
				if d.HasArg(string(result)) {
					input.Result = result
				}
			}
			for _, step := range s.instance.Steps {
				if step.Name == input.Name && (input.Kind == InputResult || input.Kind == InputTimeout) {
					input.CommandID = step.CommandID
				}
			}
			return s.apply(input)
		})
	})
}

func parseScript(text string) *script {
	s := &script{answers: map[string]string{}}
	for line := range strings.Lines(text) {
		occasion, answer, _ := strings.Cut(line, ":")
		s.answers[occasion] = strings.TrimSpace(answer)
	}
	return s
}

func (s *scenario) wait(until Time) (text string) {
	for wake, ok := s.instance.NextWake(); ok && wake.Now <= until; wake, ok = s.instance.NextWake() {
		s.now = wake.Now
		text += strings.TrimSpace(fmt.Sprintf("at %s: %s %s", abi.Duration(s.now.Std().Sub(epoch.Std())), wake.Kind, wake.Name)) + "\n" + s.apply(wake)
	}
	if s.now = until; text == "" {
		return "nothing is due"
	}
	return text
}

func (s *scenario) apply(input Input) string {
	input.Now = s.now
	t, err := Apply(s.program, s.instance, input)
	if err != nil {
		return "error: " + err.Error()
	}
	if !t.Changed {
		return "no change"
	}
	s.instance = t.Instance
	var out strings.Builder
	line := func(words ...any) { out.WriteString(strings.Join(strings.Fields(fmt.Sprintln(words...)), " ") + "\n") }
	for _, call := range t.Calls {
		line("call", call.Export, call.Kind, call.Name, call.FaultKind)
	}
	for _, i := range t.Send {
		step := t.Instance.Steps[i]
		line("send", step.Name, fmt.Sprintf("#%d round=%d", i, step.Round), string(step.Payload))
	}
	for _, i := range t.CancelChildren {
		line("cancel child", t.Instance.Steps[i].Name)
	}
	for _, fact := range t.Facts {
		line("publish", fact.Name)
	}
	for _, letter := range t.DeadLetters {
		line("dead letter:", letter.Input.Kind, letter.Input.Name)
	}
	if t.Note != "" {
		line("note:", t.Note)
	}
	line(t.Instance.Status, "state="+string(t.Instance.State), t.Instance.Reason)
	return out.String()
}
