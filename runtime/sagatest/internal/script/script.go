// Package script reads, writes and plays scenario files.
package script

import (
	"encoding/json"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// Version is the format that this package reads and writes.
const Version = 1

// DefaultID names the instance of a scenario that gives no id.
const DefaultID = "test"

// Script is one scenario.
type Script struct {
	Module, Saga, Tenant, ID string
	Input                    json.RawMessage
	// HideState leaves states out of the transcript.
	HideState bool
	// Check makes whatever the explorer would report on this path a failure.
	Check bool
	// Fuel is the budget of each call; zero is none.
	Fuel       uint64
	Events     []Event
	Invariants []string
	// NoUndo names the steps that a rollback may leave in place.
	NoUndo []string
	// Actions always has a start.
	Actions []Action
}

// Event is one that the saga may be sent.
type Event struct {
	Name    string
	Payload json.RawMessage
}

// Verb says what an action does.
type Verb string

// The verbs.
const (
	Start     Verb = "start"
	Succeed   Verb = "succeed"
	Fail      Verb = "fail"
	Unknown   Verb = "unknown"
	Timeout   Verb = "timeout"
	Send      Verb = "event"
	Wait      Verb = "wait"
	Timer     Verb = "timer"
	Deadline  Verb = "deadline"
	Expire    Verb = "expire"
	Cancel    Verb = "cancel"
	Retry     Verb = "retry"
	Resolve   Verb = "resolve"
	Pause     Verb = "pause"
	Resume    Verb = "resume"
	Migrate   Verb = "migrate"
	Terminate Verb = "terminate"
	Expect    Verb = "expect"
)

// Undone is the outcome of a resolve that says that a step was undone by hand.
const Undone = "undone"

// Action is one entry of a scenario.
type Action struct {
	Where yamlfile.Position `yaml:"-"`
	Verb  Verb              `yaml:"-"`
	// Subject is the verb's value: a name, a reason, a duration, a path or a status.
	Subject string `yaml:"-"`
	// Payload is the input, a step's output or an event's data.
	Payload json.RawMessage `yaml:"-"`

	Reason string `yaml:"reason"`
	// Nth picks among the steps and undos of one name, from 1 in the order of their start.
	Nth      uint16     `yaml:"nth"`
	Round    uint32     `yaml:"round"`
	Attempts uint32     `yaml:"attempts"`
	As       string     `yaml:"as"`
	Skip     bool       `yaml:"skip"`
	By       string     `yaml:"by"`
	EventID  string     `yaml:"event_id"`
	Module   string     `yaml:"module"`
	From     *string    `yaml:"from"`
	At       saga.Time  `yaml:"at"`
	Seed     *saga.Seed `yaml:"seed"`
	Route    Route      `yaml:"-"`
}

// grammar is what a verb takes.
type grammar struct {
	verb   Verb
	kind   saga.InputKind
	result abi.Result
	// subject says what the verb's value is, if it needs one.
	subject string
	// payload is the key of the verb's payload, if it has one.
	payload string
	options []string
}

var (
	resultOptions = []string{"reason", "nth", "round", "attempts", "event_id"}

	grammars = []grammar{
		{Start, saga.InputStart, "", "", "", []string{"event_id", "module", keySubject, keyCorrelation}},
		{Succeed, saga.InputResult, abi.Succeeded, "a step's name", "output", resultOptions},
		{Fail, saga.InputResult, abi.Failed, "a step's name", "output", resultOptions},
		{Unknown, saga.InputResult, abi.Unknown, "a step's name", "", resultOptions},
		{Timeout, saga.InputTimeout, "", "a step's name", "", []string{"nth"}},
		{Send, saga.InputEvent, "", "an event's name", "payload", []string{"event_id", keySubject, keyCorrelation}},
		{Wait, "", "", "a duration such as 30m", "", nil},
		{Timer, saga.InputTimer, "", "a timer's name", "", nil},
		{Deadline, saga.InputDeadline, "", "", "", nil},
		{Expire, saga.InputExpire, "", "", "", nil},
		{Cancel, saga.InputCancel, "", "", "", []string{"by"}},
		{Retry, saga.InputRetry, "", "", "", []string{"nth", "by", "reason"}},
		{Resolve, saga.InputResolve, "", "a step's name", "output", []string{"as", "nth", "by", "reason"}},
		{Pause, saga.InputPause, "", "", "", []string{"by"}},
		{Resume, saga.InputResume, "", "", "", []string{"skip", "by"}},
		{Migrate, saga.InputMigrate, "", "", "", []string{"from", "by", "reason"}},
		{Terminate, saga.InputTerminate, "", "", "", []string{"by"}},
		{Expect, "", "", "a status such as COMPLETED", "", nil},
	}
)

// grammar is zero for a word that is no verb.
func (v Verb) grammar() grammar {
	for _, g := range grammars {
		if g.verb == v {
			return g
		}
	}
	return grammar{}
}

// takesReason reports whether the verb's value is an operator's reason.
func (v Verb) takesReason() bool { return v == Cancel || v == Pause || v == Resume || v == Terminate }

// Ref names the script's instance of the saga called name.
func (s *Script) Ref(name string) abi.Ref { return abi.Ref{Tenant: s.Tenant, Name: name, ID: s.ID} }
