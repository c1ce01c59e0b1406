package saga

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/wasaga-runtime/wasaga/abi"
)

// InputKind says what happened to an instance.
type InputKind string

// Inputs from the world.
const (
	InputStart  InputKind = "start"
	InputEvent  InputKind = "event"
	InputResult InputKind = "result"
)

// Inputs from time passing; see [Instance.NextWake].
const (
	InputTimer    InputKind = "timer"
	InputTimeout  InputKind = "timeout"
	InputDeadline InputKind = "deadline"
	InputExpire   InputKind = "expire" // An early event has waited long enough.
)

// Inputs from an operator.
const (
	InputCancel    InputKind = "cancel"
	InputRetry     InputKind = "retry"
	InputResolve   InputKind = "resolve"
	InputPause     InputKind = "pause"
	InputResume    InputKind = "resume"
	InputMigrate   InputKind = "migrate"
	InputTerminate InputKind = "terminate"
)

// heldFail is the program's own fail item, as it waits in the inbox.
const heldFail InputKind = "fail"

// Input is one thing that happens to an instance. The same inputs on the same
// program give the same transitions.
type Input struct {
	Kind InputKind `json:"kind" cbor:"1,keyasint"`
	Now  Time      `json:"now" cbor:"2,keyasint"`
	Seed Seed      `json:"seed" cbor:"3,keyasint"`
	// Name is the event's, the timer's or the step's. Retry may leave it empty
	// to mean all that failed.
	Name string `json:"name,omitempty" cbor:"4,keyasint,omitempty"`
	// Payload is the input, the event's data or the step's output.
	Payload json.RawMessage `json:"payload,omitempty" cbor:"5,keyasint,omitempty"`
	// EventID is recorded only; dropping repeated events is the caller's job.
	EventID string `json:"event_id,omitempty" cbor:"6,keyasint,omitempty"`
	// CommandID names a step where Name can't. Results and timeouts need it.
	CommandID string `json:"command_id,omitempty" cbor:"7,keyasint,omitempty"`
	// Result is succeeded, failed or unknown.
	Result abi.Result `json:"result,omitempty" cbor:"8,keyasint,omitempty"`
	// Round is the step's round that a result answers; zero means the current one.
	Round    int    `json:"round,omitzero" cbor:"9,keyasint,omitempty"`
	Attempts int    `json:"attempts,omitzero" cbor:"10,keyasint,omitempty"`
	Reason   string `json:"reason,omitempty" cbor:"11,keyasint,omitempty"`
	// Actor is who asked for an operator's action.
	Actor string `json:"actor,omitempty" cbor:"12,keyasint,omitempty"`
	// Version identifies the program on a start and a migrate.
	Version string `json:"version,omitempty" cbor:"13,keyasint,omitempty"`
	// From is the old program's version label, on a migrate.
	From   string  `json:"from,omitempty" cbor:"14,keyasint,omitempty"`
	Parent *Parent `json:"parent,omitempty" cbor:"15,keyasint,omitempty"`
	// Undone makes a resolve mean that the step was undone by hand.
	Undone bool `json:"undone,omitzero" cbor:"16,keyasint,omitempty"`
	// Skip makes a resume drop the event or timer that the program failed on.
	Skip bool `json:"skip,omitzero" cbor:"17,keyasint,omitempty"`
	// Subject and Correlations say how a start or an event came from a stream; see [abi.Event].
	Subject      string   `json:"subject,omitempty" cbor:"18,keyasint,omitempty"`
	Correlations []string `json:"correlations,omitempty" cbor:"19,keyasint,omitempty"`
}

// Transition is what one input did.
type Transition struct {
	// Instance is the successor; the same pointer if the input changed nothing.
	Instance *Instance
	// Changed is false for a duplicate or a stale timer: there is nothing to store.
	Changed bool
	Calls   []Call
	// Send lists the steps to dispatch, as indexes into Instance.Steps.
	Send []int
	// CancelChildren lists the child sagas to cancel, in the same way.
	CancelChildren []int
	// Facts are the program's publish items.
	Facts       []abi.WorkItem
	DeadLetters []DeadLetter
	// Note tells a reader of the history what is not plain from the rest.
	Note string
}

// Call is one run of the program.
type Call struct {
	Export string `json:"export" cbor:"1,keyasint"`
	// Kind and Name are the event's. For saga_compensate, Name is the step.
	Kind abi.EventKind `json:"kind,omitempty" cbor:"2,keyasint,omitempty"`
	Name string        `json:"name,omitempty" cbor:"3,keyasint,omitempty"`
	// Output is the JSON of an [abi.Output]; absent on a fault. Once a transition's
	// states pass [abi.OutputBytesMax] together, only its last one is recorded.
	Output json.RawMessage `json:"output,omitempty" cbor:"4,keyasint,omitempty"`
	Fuel   uint64          `json:"fuel" cbor:"5,keyasint,omitempty"`
	Log    string          `json:"log,omitempty" cbor:"6,keyasint,omitempty"`
	// FaultKind and Fault are set if the call failed.
	FaultKind abi.FaultKind `json:"fault_kind,omitempty" cbor:"7,keyasint,omitempty"`
	Fault     string        `json:"fault,omitempty" cbor:"8,keyasint,omitempty"`
}

// DeadLetter is an input that a person must look at.
type DeadLetter struct {
	Reason string
	Input  Input
	// Held means that the program failed on it, and the instance still has it.
	Held bool
}

// The errors of [Apply], for [errors.Is]. With any error, nothing has changed.
var (
	// ErrRefused is an input that the instance's status does not allow.
	ErrRefused = errors.New("refused")
	// ErrInvalid is an input that no instance would take.
	ErrInvalid = errors.New("invalid input")
	// ErrFull is an event for an instance that can hold no more.
	ErrFull = errors.New("inbox full")
)

// ruleError reads as its message alone, and matches its class.
type ruleError struct {
	class   error
	message string
}

func (e ruleError) Error() string { return e.message }
func (e ruleError) Unwrap() error { return e.class }

func refusef(format string, args ...any) error {
	return ruleError{ErrRefused, fmt.Sprintf(format, args...)}
}

func invalidf(format string, args ...any) error {
	return ruleError{ErrInvalid, fmt.Sprintf(format, args...)}
}
