package saga

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// call runs the program and records the call. It keeps the new state only if
// the whole answer passes check.
func (t *transition) call(call Call, input []byte, check func([]abi.WorkItem) error) (abi.Output, error) {
	var output abi.Output
	reply, err := t.program.Call(call.Export, input)
	if err == nil {
		if output, reply.Output, err = parseOutput(reply.Output); err == nil {
			if err = check(output.WorkItems); err != nil {
				err = badOutput(err)
			}
		}
	}
	call.Fuel, call.Log = reply.Fuel, reply.Log
	var fault *abi.Fault
	switch {
	case err == nil:
		call.Output = reply.Output
		if output.NewState != nil {
			t.replaceState(output.NewState)
		}
	case errors.As(err, &fault):
		call.FaultKind, call.Fault = fault.Kind, clip(fault.Message)
	default:
		return abi.Output{}, err
	}
	t.out.Calls = append(t.out.Calls, call)
	return output, err
}

// replaceState keeps the state of the call that is about to be recorded. One input
// can lead to thousands of calls, and their record must fit one commit. So past a
// limit, a state that the same transition replaces is left out of it.
func (t *transition) replaceState(state []byte) {
	if t.stateBytes > abi.OutputBytesMax {
		earlier := &t.out.Calls[t.stateCall]
		var answer struct {
			WorkItems jsontext.Value `json:"work_items"`
		}
		if json.Unmarshal(earlier.Output, &answer, jsontext.AllowDuplicateNames(true)) == nil {
			earlier.Output = fmt.Appendf(nil, `{"work_items":%s}`, rawjson.OrNull(answer.WorkItems))
		}
	}
	t.in.State, t.stateBytes, t.stateCall = state, t.stateBytes+len(state), len(t.out.Calls)
}

// halt turns a program's fault into a suspension (rule 6). Other errors are the host's.
func (t *transition) halt(err error, what string, input Input) error {
	var fault *abi.Fault
	if !errors.As(err, &fault) {
		return err
	}
	t.in.Fault = clip(fmt.Sprintf("%s: %s", what, fault))
	t.out.DeadLetters = append(t.out.DeadLetters, DeadLetter{Reason: t.in.Fault, Input: input, Held: true})
	return nil
}

// envelope writes what every call's input starts with, and leaves the object
// open. It is written by hand because it runs on every transition.
func (t *transition) envelope(payloadBytes int) []byte {
	const fieldsBytes = 384
	ref := t.in.Ref
	b := make([]byte, 0, fieldsBytes+len(t.in.State)+payloadBytes)
	b = rawjson.AppendString(append(b, `{"saga":{"tenant":`...), ref.Tenant)
	b = rawjson.AppendString(append(b, `,"name":`...), ref.Name)
	b = rawjson.AppendString(append(b, `,"id":`...), ref.ID)
	b = t.input.Now.Std().AppendFormat(append(b, `},"now":"`...), time.RFC3339Nano)
	// One input can lead to several calls; an odd stride gives each its own seed.
	const stride = 0x9e3779b97f4a7c15
	var seed [8]byte
	binary.BigEndian.PutUint64(seed[:], uint64(t.input.Seed)+uint64(len(t.out.Calls))*stride)
	b = hex.AppendEncode(append(b, `","seed":"`...), seed[:])
	b = append(append(b, `","state":`...), rawjson.OrNull(t.in.State)...)
	return append(b, ',')
}

func appendEvent(b []byte, e *abi.Event) []byte {
	b = rawjson.AppendString(append(b, `"event":{"kind":`...), string(e.Kind))
	b = rawjson.AppendString(append(b, `,"name":`...), e.Name)
	b = appendField(b, "result", string(e.Result))
	b = appendField(b, "reason", e.Reason)
	b = appendField(b, "subject", e.Subject)
	b = appendList(b, "correlations", e.Correlations)
	b = append(append(b, `,"payload":`...), rawjson.OrNull(e.Payload)...)
	return append(b, "}}"...)
}

func appendDoneStep(b []byte, s *Step) []byte {
	b = rawjson.AppendString(append(b, `"step":{"step":`...), s.Name)
	b = appendField(b, "kind", string(s.Kind))
	b = appendField(b, "effect", s.Effect)
	b = appendField(b, "aggregate_type", s.AggregateType)
	b = appendField(b, "aggregate_id", s.AggregateID)
	b = appendField(b, "saga", s.Saga)
	b = appendField(b, "command_id", s.CommandID)
	b = append(append(b, `,"payload":`...), rawjson.OrNull(s.Payload)...)
	b = appendField(b, "result", string(s.Result))
	if s.Result == abi.Succeeded {
		b = append(append(b, `,"output":`...), rawjson.OrNull(s.Output)...)
	}
	return append(b, "}}"...)
}

// appendField leaves an empty value out.
func appendField(b []byte, key, value string) []byte {
	if value == "" {
		return b
	}
	return rawjson.AppendString(append(append(append(b, `,"`...), key...), `":`...), value)
}

// appendList leaves an empty list out.
func appendList(b []byte, key string, values []string) []byte {
	if len(values) == 0 {
		return b
	}
	b = append(append(append(b, `,"`...), key...), `":[`...)
	for _, value := range values {
		b = append(rawjson.AppendString(b, value), ',')
	}
	return append(b[:len(b)-1], ']')
}
