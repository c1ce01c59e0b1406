package flow

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func mustParse(t testing.TB, source string) *Workflow {
	t.Helper()
	workflows, err := Parse("w.yaml", []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	return workflows[0]
}

// file wraps the body of one workflow, which then starts on line 3, column 5.
func file(body string) string {
	return "workflows:\n  w:\n    " + strings.ReplaceAll(body, "\n", "\n    ") + "\n"
}

// driver runs an instance through the real rules.
type driver struct {
	w        *Workflow
	instance *saga.Instance
	versions int
}

func newDriver(w *Workflow) *driver {
	return &driver{w: w, instance: saga.New(abi.Ref{Name: "w", ID: "id-1"})}
}

// do applies a line such as "succeed NAME JSON", and words what follows.
func (d *driver) do(line string) string {
	verb, rest, _ := strings.Cut(line, " ")
	name, data, _ := strings.Cut(rest, " ")
	input := saga.Input{Kind: saga.InputKind(verb), Now: 1_000_000, Name: name, Payload: []byte(data)}
	switch verb {
	case "start":
		d.instance, input.Name, input.Payload = newDriver(d.w).instance, "", []byte(rest)
	case "succeed", "refuse":
		input.Kind, input.Result = saga.InputResult, map[string]abi.Result{"succeed": abi.Succeeded, "refuse": abi.Failed}[verb]
		for _, s := range d.instance.Steps {
			if s.Name == name {
				input.CommandID = s.CommandID
			}
		}
	case "resolve":
		input.Result = abi.Succeeded
	case "wake":
		input, _ = d.instance.NextWake()
	case "state":
		return string(d.instance.State) + "\n"
	}
	return d.apply(d.w, input)
}

func (d *driver) apply(w *Workflow, input saga.Input) string {
	next, err := saga.Apply(w, d.instance, input)
	if err != nil {
		return fmt.Sprintf("error: %v\n", err)
	}
	d.w, d.instance = w, next.Instance
	var out strings.Builder
	for _, call := range next.Calls {
		out.WriteString(call.Log)
	}
	for _, fact := range next.Facts {
		fmt.Fprintf(&out, "publish %s %s\n", fact.Name, fact.Payload)
	}
	for _, i := range next.Send {
		s := d.instance.Steps[i]
		words := []string{"send", s.Name, string(s.Kind), s.Effect, s.AggregateType, s.AggregateID, s.Saga, string(s.Mode)}
		if s.Timeout > 0 || s.Retry != nil {
			retry, _ := json.Marshal(s.Retry)
			words = append(words, "timeout="+s.Timeout.String(), "retry="+string(retry))
		}
		fmt.Fprintf(&out, "%s %s\n", strings.Join(strings.Fields(strings.Join(words, " ")), " "), s.Payload)
	}
	for _, timer := range d.instance.Timers {
		fmt.Fprintf(&out, "timer %s in %s\n", timer.Name, timer.Due.Std().Sub(d.instance.UpdatedAt.Std()))
	}
	return out.String() + strings.TrimSpace(fmt.Sprintf("%s %s%s", d.instance.Status, d.instance.Reason, d.instance.Output)) + "\n"
}

func TestRuns(t *testing.T) {
	datadriven.Walk(t, "testdata/runs", func(t *testing.T, path string) {
		var d *driver
		datadriven.RunTest(t, path, func(t *testing.T, test *datadriven.TestData) string {
			switch test.Cmd {
			case "workflow":
				d = newDriver(mustParse(t, file(test.Input)))
				description, _ := json.Marshal(d.w.Describe())
				return string(description)
			case "migrate":
				d.versions++
				return d.apply(mustParse(t, file(test.Input)), saga.Input{Kind: saga.InputMigrate, Version: fmt.Sprint(d.versions)})
			}
			var out strings.Builder
			for line := range strings.SplitSeq(test.Input, "\n") {
				fmt.Fprintf(&out, "> %s\n%s", line, d.do(line))
			}
			return out.String()
		})
	})
}

func TestProblems(t *testing.T) {
	datadriven.Walk(t, "testdata/problems", func(t *testing.T, path string) {
		datadriven.RunTest(t, path, func(t *testing.T, test *datadriven.TestData) string {
			source := test.Input
			if test.Cmd == "workflow" {
				source = file(source)
			}
			workflows, err := Parse("w.yaml", []byte(source))
			if err != nil {
				return err.Error()
			}
			return "valid\n" + workflows[0].Warnings().Error()
		})
	})
}

func TestAdmits(t *testing.T) {
	w := mustParse(t, file("condition: \"payload.kind == 'A'\"\nsteps: [{sleep: 1s}]"))
	for payload, want := range map[string]bool{`{"kind":"A"}`: true, `{"kind":"B"}`: false} {
		if got, err := w.Admits([]byte(payload)); got != want || err != nil {
			t.Errorf("%s: %v, %v", payload, got, err)
		}
	}
	if _, err := w.Admits([]byte(`{}`)); err == nil || !strings.Contains(err.Error(), "payload.kind is missing") {
		t.Errorf("a missing key gave %v", err)
	}
}

func TestSizeLimitsRollBack(t *testing.T) {
	large := `"` + strings.Repeat("x", abi.PayloadBytesMax-2) + `"`
	step := func(name, input string) string {
		return fmt.Sprintf(`{name: %s, command: c, read_only: true, input: %s}, `, name, input)
	}
	steps := func(input string) (list string) {
		for _, name := range strings.Split("abcdef", "") {
			list += step(name, input)
		}
		return list
	}
	for _, test := range []struct{ steps, payload, want string }{
		{step("a", `"{{payload}}"`), large, "COMPENSATED the input, step outputs"},
		{step("a", `["{{payload}}"]`), large, "COMPENSATED step \"a\": its input: it would have over"},
		{step("a", `"x{{payload}}"`), large, "COMPENSATED step \"a\": its input: it would have over"},
		{step("a", `["{{payload}}"]`), strings.Repeat("[", abi.JSONDepthMax) + strings.Repeat("]", abi.JSONDepthMax), "nests more than"},
		{"{parallel: [" + steps(`"{{payload}}"`) + "]}, ", large, "the steps that start together"},
	} {
		d := newDriver(mustParse(t, file("steps: ["+test.steps+strings.ReplaceAll(steps("1"), "name: ", "name: z")+"]")))
		out := d.do("start " + test.payload)
		for d.instance.Status == saga.Executing {
			out = d.do("succeed " + d.instance.Steps[len(d.instance.Steps)-1].Name + " " + large)
		}
		if !strings.Contains(out, test.want) {
			t.Errorf("%s: got %.200s", test.steps, out)
		}
	}
}

func TestOutline(t *testing.T) {
	w := mustParse(t, file(`condition: payload.ok
steps:
  - parallel:
      - {name: a, command: x.do, compensate: {command: x.undo}}
      - {wait: Paid, timeout: 1h}
    when: payload.n > 1
  - {name: b, saga: child, pivot: true}`))
	want := Outline{Name: "w", Condition: "payload.ok", Compensation: abi.CompensateParallel, Steps: []OutlineStep{
		{Kind: "parallel", When: "payload.n > 1", Line: 5, Steps: []OutlineStep{
			{Name: "a", Kind: "effect", Target: "x.do", Mode: abi.Compensatable, Line: 6, Undo: &OutlineStep{Name: "undo-a", Kind: "effect", Target: "x.undo"}},
			{Name: "wait-Paid", Kind: "wait", Target: "Paid", After: 3600e9, Line: 7},
		}},
		{Name: "b", Kind: "saga", Target: "child", Mode: abi.Pivot, Line: 9},
	}}
	if got := w.Outline(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func example(t testing.TB) string {
	t.Helper()
	source, err := os.ReadFile("../../examples/provisioning/provisioning.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return string(source)
}

const exampleCall = `{"saga":{"tenant":"","name":"provision-workspace","id":"w-1"},"now":"2026-01-01T00:00:00Z","seed":"9f2c4e7a1b3d5f60",
"state":{"payload":{"workspace":"acme","plan":"team"},"steps":{"create-database":{"status":"running"},"create-bucket":{"status":"skipped"}}},
"event":{"kind":"result","name":"create-database","result":"succeeded","payload":{"resultData":{"url":"db://ws-acme"}}}}`

func BenchmarkCall(b *testing.B) {
	w, input := mustParse(b, example(b)), []byte(exampleCall)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := w.Call(abi.ExportOnEvent, input); err != nil {
			b.Fatal(err)
		}
	}
}
