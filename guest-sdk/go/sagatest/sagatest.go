// Package sagatest runs a saga's code under "go test", with no Wasm and no
// server. The test plays the world: it answers steps, sends events and moves
// the clock, and looks at the work that the code asks for.
//
//	run := sagatest.Start(t, program, Order{Cents: 100})
//	run.Succeed("reserve", Receipt{Token: "r-1"})
//	charge := sagatest.Payload[Charge](t, run.Step("charge"))
//	undo := run.Undo("reserve")
//
// The rules of a rollback are the runtime's and are not repeated here: "wasaga
// test" and "wasaga check" run the built module under them.
package sagatest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
	"github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
)

// Item is a work item, with the fields of the ABI.
type Item struct {
	Kind          string          `json:"kind"`
	Step          string          `json:"step,omitempty"`
	Effect        string          `json:"effect,omitempty"`
	AggregateType string          `json:"aggregate_type,omitempty"`
	AggregateID   string          `json:"aggregate_id,omitempty"`
	Saga          string          `json:"saga,omitempty"`
	Name          string          `json:"name,omitempty"`
	After         string          `json:"after,omitempty"`
	Payload       json.RawMessage `json:"payload,omitempty"`
	Reason        string          `json:"reason,omitempty"`
	Mode          string          `json:"mode,omitempty"`
	Timeout       string          `json:"timeout,omitempty"`
	Retry         json.RawMessage `json:"retry,omitempty"`
	Catch         bool            `json:"catch,omitempty"`
}

// Payload decodes an item's payload.
func Payload[P any](t testing.TB, item Item) (payload P) {
	t.Helper()
	if item.Payload != nil {
		if err := codec.Decode(codec.For[P](), string(item.Payload), &payload); err != nil {
			t.Fatalf("the payload %s: %v", item.Payload, err)
		}
	}
	return payload
}

// Run is one instance, with the id "test-1". Its clock starts on 1 January 2026
// and its seeds are fixed. A method that calls the code returns the work that it
// asked for, and one that makes no sense at that point fails the test.
type Run struct {
	t           testing.TB
	program     saga.Program
	description struct{ Name, Version string }
	now         time.Time
	calls       int
	state       json.RawMessage
	work        []Item
	outcomes    map[string]outcome
	timers      []timer
}

type outcome struct {
	result string
	output any
}

type timer struct {
	name string
	due  time.Time
}

type object = map[string]any

// Start starts an instance of the program.
func Start(t testing.TB, program saga.Program, input any) *Run {
	t.Helper()
	r := &Run{t: t, now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), outcomes: map[string]outcome{}}
	r.use(program)
	r.deliver(object{"kind": "start", "name": "", "payload": input})
	return r
}

// Work lists all that the forward code has asked for.
func (r *Run) Work() []Item { return slices.Clone(r.work) }

// State is the saga's state as the runtime would store it.
func (r *Run) State() json.RawMessage { return bytes.Clone(r.state) }

// Pending names the steps that have no result yet.
func (r *Run) Pending() (steps []string) {
	for _, item := range r.work {
		if _, settled := r.outcomes[item.Step]; item.Step != "" && !settled {
			steps = append(steps, item.Step)
		}
	}
	return steps
}

// Step gives the step of that name.
func (r *Run) Step(name string) Item {
	r.t.Helper()
	i := slices.IndexFunc(r.work, func(item Item) bool { return item.Step == name && name != "" })
	if i < 0 {
		r.t.Fatalf("the saga has not started a step %q; it waits for %q", name, r.Pending())
	}
	return r.work[i]
}

// End gives the item of kind "complete" or "fail" that ended the forward code.
func (r *Run) End() Item {
	r.t.Helper()
	i := slices.IndexFunc(r.work, isEnd)
	if i < 0 {
		r.t.Fatalf("the saga has not ended; it waits for the steps %q and %d timers", r.Pending(), len(r.timers))
	}
	return r.work[i]
}

func isEnd(item Item) bool { return item.Kind == "complete" || item.Kind == "fail" }

// Succeed gives a step its output.
func (r *Run) Succeed(step string, output any) []Item {
	r.t.Helper()
	return r.settle(step, outcome{"succeeded", output}, "")
}

// Refuse fails a step. The code hears of it only if it catches the failure;
// otherwise the runtime would now roll back, which [Run.Undo] shows.
func (r *Run) Refuse(step, reason string) []Item {
	r.t.Helper()
	return r.settle(step, outcome{result: "failed"}, reason)
}

// TimeOut leaves a step's outcome unknown. See [Run.Refuse].
func (r *Run) TimeOut(step string) []Item {
	r.t.Helper()
	return r.settle(step, outcome{result: "timed_out"}, "")
}

func (r *Run) settle(step string, o outcome, reason string) []Item {
	r.t.Helper()
	item := r.Step(step)
	if earlier, settled := r.outcomes[step]; settled {
		r.t.Fatalf("step %q has %s already", step, earlier.result)
	}
	r.outcomes[step] = o
	if o.result != "succeeded" && !item.Catch || slices.ContainsFunc(r.work, isEnd) {
		return nil
	}
	return r.deliver(object{"kind": "result", "name": step, "result": o.result, "reason": reason, "payload": o.output})
}

// Send delivers an event.
func (r *Run) Send(name string, payload any) []Item {
	r.t.Helper()
	return r.SendOn("", name, payload)
}

// SendOn delivers an event as from a stream: on that subject, and naming the
// instance at those correlations. With none, it fits a trigger of any correlation.
func (r *Run) SendOn(subject, name string, payload any, correlations ...string) []Item {
	r.t.Helper()
	if slices.ContainsFunc(r.work, isEnd) {
		r.t.Fatalf("the saga has ended, so it would not see the event %q", name)
	}
	event := object{"kind": "event", "name": name, "payload": payload}
	if subject != "" {
		event["subject"] = subject
	}
	if len(correlations) > 0 {
		event["correlations"] = correlations
	}
	return r.deliver(event)
}

// Advance moves the clock, and fires the timers that fall due.
func (r *Run) Advance(d time.Duration) (work []Item) {
	r.t.Helper()
	until := r.now.Add(d)
	for len(r.timers) > 0 && !r.timers[0].due.After(until) {
		fired := r.timers[0]
		r.now, r.timers = fired.due, r.timers[1:]
		work = append(work, r.deliver(object{"kind": "timer", "name": fired.name, "payload": nil})...)
	}
	r.now = until
	return work
}

// Undo asks what undoes a step: with its output if it succeeded, else as unknown.
func (r *Run) Undo(step string) []Item {
	r.t.Helper()
	item, o := r.Step(step), r.outcomes[step]
	if item.Mode != "" || o.result == "failed" {
		r.t.Fatalf("step %q is read-only, a pivot or was refused, so it is never undone", step)
	}
	done := struct {
		Item
		CommandID string `json:"command_id"`
		Result    string `json:"result"`
		Output    any    `json:"output,omitempty"`
	}{item, "command-" + step, "unknown", o.output}
	if o.result == "succeeded" {
		done.Result = o.result
	}
	return r.call(r.program, "saga_compensate", "step", done)
}

// Migrate moves the instance to another version of the program, unless that declines.
func (r *Run) Migrate(to saga.Program) error {
	r.t.Helper()
	if work := r.call(to, "saga_migrate", "from", object{"version": r.description.Version}); len(work) > 0 {
		return fmt.Errorf("the migration was declined: %s", work[0].Reason)
	}
	r.use(to)
	return nil
}

func (r *Run) use(program saga.Program) {
	r.t.Helper()
	r.program, r.description.Version = program, ""
	r.check(json.Unmarshal(program.Call("saga_describe", ""), &r.description))
}

func (r *Run) deliver(event object) []Item {
	r.t.Helper()
	work := r.call(r.program, "saga_on_event", "event", event)
	for _, item := range work {
		if item.Step != "" && slices.ContainsFunc(r.work, func(other Item) bool { return other.Step == item.Step }) {
			r.t.Fatalf("the step name %q is used twice; number repeated steps", item.Step)
		}
		r.work = append(r.work, item)
		if item.Kind == "timer" || item.Kind == "cancel_timer" {
			r.timers = slices.DeleteFunc(r.timers, func(t timer) bool { return t.name == item.Name })
		}
		if item.Kind == "timer" {
			after, err := time.ParseDuration(item.After)
			r.check(err)
			r.timers = append(r.timers, timer{item.Name, r.now.Add(after)})
		}
	}
	if slices.ContainsFunc(work, isEnd) {
		r.timers = nil
	}
	slices.SortStableFunc(r.timers, func(a, b timer) int { return a.due.Compare(b.due) })
	return work
}

func (r *Run) call(program saga.Program, export, key string, cause any) []Item {
	r.t.Helper()
	r.calls++
	input, err := codec.Of(object{
		"saga": object{"tenant": "", "name": r.description.Name, "id": "test-1"},
		"now":  r.now, "seed": fmt.Sprintf("%016x", r.calls), "state": r.state, key: cause,
	}).Append(nil)
	r.check(err)
	var answer struct {
		NewState  json.RawMessage `json:"new_state"`
		WorkItems []Item          `json:"work_items"`
	}
	r.check(json.Unmarshal(program.Call(export, string(input)), &answer))
	if answer.NewState != nil {
		r.state = answer.NewState
	}
	return answer.WorkItems
}

func (r *Run) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}
