package flow

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// fuelPerCost converts a condition's cost to fuel, of which a byte read or written burns one.
const fuelPerCost = 100

// run is one call in progress.
type run struct {
	w *Workflow
	state
	saga    []byte
	result  []byte // What "result" reads; nil if unknown.
	undoing *step
	// work and facts are work items, separated by commas. A failure drops work, but
	// facts are of what has happened already.
	work, facts []byte
	fuel        uint64
	log         string
}

// Call implements [abi.Program].
func (w *Workflow) Call(export string, input []byte) (abi.Reply, error) {
	r := run{w: w, fuel: uint64(len(input))}
	output, err := r.call(export, bytes.TrimSpace(input))
	reply := abi.Reply{Fuel: r.fuel + uint64(len(output)), Log: r.log}
	switch {
	case errors.Is(err, abi.ErrNoExport):
		return abi.Reply{}, err
	case r.fuel > abi.FuelDefault:
		return reply, &abi.Fault{Kind: abi.FaultFuel, Message: errNoFuel.Error()}
	case err != nil:
		return reply, &abi.Fault{Kind: abi.FaultTrap, Message: err.Error()}
	}
	reply.Output = output
	return reply, nil
}

func (r *run) call(export string, input []byte) ([]byte, error) {
	if !jsontext.Value(input).IsValid(jsontext.AllowDuplicateNames(true)) {
		return nil, errors.New("the input is not valid JSON")
	}
	var stored, event, done []byte
	for key, value := range entries(input) {
		switch string(unquoteBytes(key)) {
		case "saga":
			r.saga = value
		case "state":
			stored = value
		case "event":
			event = value
		case "step":
			done = value
		}
	}
	var strangers []string
	r.saga = rawjson.OrNull(r.saga)
	r.state, strangers = r.w.readState(stored)
	if export == abi.ExportMigrate {
		return r.migrate(stored, strangers), nil
	}
	r.payload = rawjson.OrNull(r.payload)
	switch export {
	case abi.ExportOnEvent:
		return r.onEvent(readMessage(event), len(input))
	case abi.ExportCompensate:
		return r.compensate(readMessage(done)), nil
	}
	return nil, abi.ErrNoExport
}

// message is what a workflow reads of an [abi.Event] or an [abi.DoneStep].
type message struct {
	event
	kind   abi.EventKind
	result abi.Result
	output []byte
}

func readMessage(data []byte) message {
	m := message{event: event{payload: null}, output: null}
	for quoted, value := range entries(data) {
		switch key := unquoteBytes(quoted); string(key) {
		case "kind":
			m.kind = abi.EventKind(unquote(value))
		case "step":
			m.name = unquote(value)
		case "result":
			m.result = abi.Result(unquote(value))
		case "output":
			m.output = value
		default:
			m.read(key, value)
		}
	}
	return m
}

// openItem gives a work item's JSON without its closing brace.
func openItem(item abi.WorkItem) []byte {
	data, _ := json.Marshal(item) // Its strings, numbers and durations can't fail.
	return data[:len(data)-1]
}

func appendItem(b []byte, item abi.WorkItem) []byte {
	return append(append(appendComma(b), openItem(item)...), '}')
}

// request adds the work item of a step or an undo.
func (r *run) request(a *action) error {
	payload, err := r.render(a.input)
	if err != nil {
		return fmt.Errorf("its input: %w", err)
	}
	var id []byte
	if a.aggregateID != nil {
		if id, err = r.render(a.aggregateID); err == nil {
			err = abi.CheckID("it", unquote(id))
		}
		if err != nil {
			return fmt.Errorf("its aggregate's id: %w", err)
		}
	}
	if len(r.work)+len(r.facts)+len(payload) > workBytesMax {
		return fmt.Errorf("the steps that start together would have over %d bytes of input; pass large data by reference", workBytesMax)
	}
	items := &r.work
	if a.kind == kindPublish {
		items = &r.facts
	}
	b := append(appendComma(*items), a.fixed...)
	if id != nil {
		b = append(append(b, `,"aggregate_id":`...), id...)
	}
	*items = append(append(append(b, `,"payload":`...), payload...), '}')
	return nil
}

// workBytesMax is what an answer has left beside the largest state, a final
// output and some timers.
const workBytesMax = abi.OutputBytesMax - abi.StateBytesMax - abi.MessageBytesMax

// closeAnswer appends the work items to an open object.
func (r *run) closeAnswer(b []byte) []byte {
	b = append(append(appendComma(b), `"work_items":[`...), r.facts...)
	if len(r.work) > 0 {
		b = append(appendComma(b), r.work...)
	}
	return append(b, "]}"...)
}

// refuse replaces the work with a fail item.
func (r *run) refuse(cause error) {
	r.work = appendItem(nil, abi.WorkItem{Kind: abi.KindFail, Reason: cause.Error()})
}

// compensate takes the step's output from the call and not from the state, which
// lacks a result that came late or during the rollback.
func (r *run) compensate(done message) []byte {
	switch s := r.w.byName[done.name]; {
	case s == nil:
		r.refuse(fmt.Errorf("the workflow has no step %.200q; migrate to a version that has it, or undo it by hand", done.name))
	case s.undo != nil:
		var unmapped error
		record := record{status: unknown}
		if done.result == abi.Succeeded {
			r.result, record.status = done.output, succeeded
			record.output, unmapped = r.mapOutput(s)
		}
		r.undoing, r.records[s.first] = s, record
		if err := r.request(s.undo); err != nil && unmapped != nil {
			r.refuse(fmt.Errorf("%w (the step's output: %w)", err, unmapped))
		} else if err != nil {
			r.refuse(err)
		}
	}
	return r.closeAnswer([]byte("{"))
}
