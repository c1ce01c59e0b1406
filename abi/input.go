package abi

import (
	"encoding/json"
	"time"
)

// Ref names one saga instance.
type Ref struct {
	Tenant string `json:"tenant"`
	Name   string `json:"name"`
	ID     string `json:"id"`
}

// Input is what a call gets. Event is set for saga_on_event, Step for
// saga_compensate and From for saga_migrate.
type Input struct {
	Saga Ref `json:"saga"`
	// Now is UTC in whole milliseconds, and never goes back within an instance.
	Now time.Time `json:"now"`
	// Seed is 16 hexadecimal digits, different for each call.
	Seed  string          `json:"seed"`
	State json.RawMessage `json:"state"`
	Event *Event          `json:"event,omitempty"`
	Step  *DoneStep       `json:"step,omitempty"`
	From  *Origin         `json:"from,omitempty"`
}

// EventKind says what woke a saga.
type EventKind string

// The kinds of event.
const (
	EventStart   EventKind = "start"
	EventMessage EventKind = "event"
	EventTimer   EventKind = "timer"
	EventResult  EventKind = "result"
)

// Result is a step's outcome as a program sees it.
type Result string

// The results. saga_on_event gets TimedOut where saga_compensate gets Unknown.
const (
	Succeeded Result = "succeeded"
	Failed    Result = "failed"
	TimedOut  Result = "timed_out"
	Unknown   Result = "unknown"
)

// Event is one input of the forward program.
type Event struct {
	Kind EventKind `json:"kind"`
	// Name is the event's, the timer's or the step's. On a start it is the type
	// of the triggering event, or empty.
	Name string `json:"name"`
	// Payload is the input, the event's data or the step's output; null if none.
	Payload json.RawMessage `json:"payload"`
	Result  Result          `json:"result,omitempty"`
	// Reason says in words why a step failed or timed out.
	Reason string `json:"reason,omitempty"`
	// Subject is where a start or an event was published, without the tenant's
	// prefix. It is empty for one that came by no trigger.
	Subject string `json:"subject,omitempty"`
	// Correlations are the paths, of the triggers that it matched, at which such an
	// event names this instance. See [Trigger.Correlation].
	Correlations []string `json:"correlations,omitempty"`
}

// DoneStep is the step that saga_compensate must undo.
type DoneStep struct {
	Step string `json:"step"`
	Kind Kind   `json:"kind"`
	// The target: Effect, the aggregate or Saga, according to Kind.
	Effect        string          `json:"effect,omitempty"`
	AggregateType string          `json:"aggregate_type,omitempty"`
	AggregateID   string          `json:"aggregate_id,omitempty"`
	Saga          string          `json:"saga,omitempty"`
	CommandID     string          `json:"command_id"`
	Payload       json.RawMessage `json:"payload"`
	Result        Result          `json:"result"`
	// Output is absent when Result is Unknown.
	Output json.RawMessage `json:"output,omitempty"`
}

// Origin describes the program whose state saga_migrate gets.
type Origin struct {
	// Version is the label from that program's description; it may be empty.
	Version string `json:"version"`
}
