package flow

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// FuzzWorkflow reads its input as a file, as a template and as the input of a call.
func FuzzWorkflow(f *testing.F) {
	f.Add(example(f))
	for _, source := range sampleFiles(f) {
		f.Add(source)
	}
	for _, text := range []string{
		`{{payload.a}}`, `x{{ payload.l[1] }}"{{payload["a b"] ?? payload.s ?? 'z'}}`, `{{"{{"}}`, `{{payload.q ?? {}}}`,
		exampleCall, `{"state" : {"steps":[1], "events":[2]}, "step":{"step":"deploy-app","result":"succeeded","output":[ ]}}`,
	} {
		f.Add(text)
	}
	w := mustParse(f, example(f))
	f.Fuzz(func(t *testing.T, text string) {
		checkAsFile(t, text)
		checkAsTemplate(t, text)
		checkAsCall(t, w, []byte(text))
	})
}

// checkAsFile holds that a file is refused with positions, or else runs to an end.
func checkAsFile(t *testing.T, source string) {
	workflows, err := Parse("w.yaml", []byte(source))
	var problems Problems
	if err != nil && (!errors.As(err, &problems) || problems[0].Line == 0) {
		t.Fatalf("an error without a position: %v", err)
	}
	for _, w := range workflows {
		if err := w.Describe().Check(); err != nil {
			t.Fatal(err)
		}
		d := newDriver(w)
		d.do(`start {"workspace":"a","plan":"team","n":1,"id":"x"}`)
		for range 3*len(w.steps) + 1 {
			for _, s := range d.instance.Steps {
				d.apply(w, saga.Input{Kind: saga.InputResult, CommandID: s.CommandID, Result: abi.Succeeded, Payload: []byte(`{"resultData":{"id":1,"url":"u"}}`)})
			}
			d.do("wake")
			for _, trigger := range w.Describe().Triggers {
				d.apply(w, saga.Input{Kind: saga.InputEvent, Name: trigger.Type})
			}
		}
		if in := d.instance; in.Status == saga.Executing || strings.Contains(in.Fault, string(abi.FaultOutput)) {
			t.Fatalf("it stopped at %s: %s", in.Status, in.Reason)
		}
	}
}

// checkAsTemplate holds that whatever a template gives is JSON.
func checkAsTemplate(t *testing.T, text string) {
	quoted, _ := json.Marshal(text)
	workflows, err := Parse("", []byte(file(`{steps: [{sleep: 1s}], output: `+string(quoted)+`}`)))
	if err != nil {
		return
	}
	r := run{state: state{payload: []byte(`{"a":{"b":"\""},"l":[1,null],"s":"\\\u00e9"}`), records: make([]record, 1)}, saga: null}
	if value, err := r.render(workflows[0].output); err == nil && !json.Valid(value) {
		t.Fatalf("%q gave %s", text, value)
	}
}

// checkAsCall holds that any input gives a fault or a valid answer, the same each time.
func checkAsCall(t *testing.T, w *Workflow, input []byte) {
	for _, export := range []string{abi.ExportOnEvent, abi.ExportCompensate, abi.ExportMigrate} {
		reply, err := w.Call(export, bytes.Clone(input))
		if again, _ := w.Call(export, input); !reflect.DeepEqual(reply, again) {
			t.Fatalf("%s gave %+v and then %+v", export, reply, again)
		}
		if err == nil && !json.Valid(reply.Output) || err != nil && !errors.As(err, new(*abi.Fault)) {
			t.Fatalf("%s gave %s, %v", export, reply.Output, err)
		}
	}
}
