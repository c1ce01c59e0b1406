package project

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// Called is what one call gave. After a fault it has only the fuel and the log.
type Called struct {
	NewState  json.RawMessage `json:"new_state"`
	WorkItems json.RawMessage `json:"work_items"`
	Fuel      uint64          `json:"fuel"`
	Log       string          `json:"log,omitempty"`
}

// Call makes one call on a file's text, which may leave out any part of an
// [abi.Input]. What it has of event, step and from picks the export.
func Call(program abi.Program, filename string, text []byte) (Called, error) {
	input, export, err := completeInput(filename, text, program.Describe().Name)
	if err != nil {
		return Called{}, err
	}
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(input); err != nil {
		return Called{}, err
	}
	reply, err := program.Call(export, bytes.TrimSpace(encoded.Bytes()))
	if errors.Is(err, abi.ErrNoExport) {
		return Called{}, fmt.Errorf(`the program does not export %s; give it an "event"`, export)
	}
	if err == nil {
		_, err = saga.ParseOutput(reply.Output)
	}
	called := Called{NewState: input.State}
	if err == nil {
		err = json.Unmarshal(rawjson.Mend(reply.Output), &called) // A state that is absent stays.
	}
	if called.WorkItems == nil || string(called.WorkItems) == "null" {
		called.WorkItems = json.RawMessage("[]")
	}
	called.Fuel, called.Log = reply.Fuel, reply.Log
	return called, err
}

// completeInput's defaults are fixed, so that a repeat burns the same fuel.
func completeInput(filename string, text []byte, sagaName string) (input abi.Input, export string, err error) {
	const shape = `give, for example, {"event":{"kind":"start","payload":{…}}}`
	compact, err := yamlfile.JSON(filename, text)
	if err != nil {
		return input, "", err
	}
	input = abi.Input{Saga: abi.Ref{Name: sagaName, ID: "call-1"}, Now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), Seed: "9f2c4e7a1b3d5f60"}
	decoder := json.NewDecoder(bytes.NewReader(compact))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&input); err != nil {
		return input, "", fmt.Errorf("%s is not the input of a call (%w); %s", filename, err, shape)
	}
	var seed saga.Seed
	if err := cmp.Or(seed.UnmarshalText([]byte(input.Seed)), input.Saga.Check()); err != nil {
		return input, "", fmt.Errorf("%s: %w", filename, err)
	}
	input.Seed, input.Now = fmt.Sprintf("%016x", uint64(seed)), input.Now.UTC().Truncate(time.Millisecond)
	switch {
	case input.Step == nil && input.From == nil:
		input.Event = cmp.Or(input.Event, &abi.Event{})
		export, err = abi.ExportOnEvent, completeEvent(input.Event)
	case input.Event == nil && input.From == nil:
		export, err = abi.ExportCompensate, completeStep(input.Step)
	case input.Event == nil && input.Step == nil:
		export = abi.ExportMigrate
	default:
		err = errors.New(`it has more than one of "event", "step" and "from"; keep one`)
	}
	if err != nil {
		return input, "", fmt.Errorf("%s: %w", filename, err)
	}
	return input, export, nil
}

func completeEvent(event *abi.Event) error {
	event.Kind = cmp.Or(event.Kind, abi.EventStart)
	if event.Kind != abi.EventResult {
		return oneOf("the event's kind", event.Kind, abi.EventStart, abi.EventMessage, abi.EventTimer, abi.EventResult)
	}
	event.Result = cmp.Or(event.Result, abi.Succeeded)
	return oneOf("the event's result", event.Result, abi.Succeeded, abi.Failed, abi.TimedOut)
}

func completeStep(step *abi.DoneStep) error {
	step.Kind, step.Result = cmp.Or(step.Kind, abi.KindEffect), cmp.Or(step.Result, abi.Succeeded)
	step.CommandID = cmp.Or(step.CommandID, "019b76da-a800-7000-8000-000000000001")
	if step.Result == abi.Succeeded && step.Output == nil {
		step.Output = json.RawMessage("null")
	}
	return cmp.Or(abi.CheckName("the step's name", step.Step), oneOf("the step's result", step.Result, abi.Succeeded, abi.Unknown))
}

func oneOf[T ~string](what string, value T, choices ...T) error {
	if slices.Contains(choices, value) {
		return nil
	}
	return fmt.Errorf("%s is %.64q; use one of %q", what, value, choices)
}
