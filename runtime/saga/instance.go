package saga

import (
	"encoding/json"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
)

// Status is where an instance stands.
type Status string

// The statuses.
const (
	Pending            Status = "PENDING" // Not started; it may hold early events.
	Executing          Status = "EXECUTING"
	Completed          Status = "COMPLETED"
	Compensating       Status = "COMPENSATING"
	Compensated        Status = "COMPENSATED"
	CompensationFailed Status = "COMPENSATION_FAILED"
	Suspended          Status = "SUSPENDED"
	Terminated         Status = "TERMINATED"
)

// Statuses lists every status.
func Statuses() []Status {
	return []Status{Pending, Executing, Completed, Compensating, Compensated, CompensationFailed, Suspended, Terminated}
}

// Ended reports whether nothing is left to do. A late success can still reopen
// a compensated instance.
func (s Status) Ended() bool { return s == Completed || s == Compensated || s == Terminated }

// NeedsOperator reports whether the instance is stuck.
func (s Status) NeedsOperator() bool { return s == Suspended || s == CompensationFailed }

// Instance is everything that the rules know of one saga. The cbor keys here and
// in the types below are the store's format: add new ones, reuse none.
type Instance struct {
	Ref abi.Ref `json:"saga" cbor:"1,keyasint"`
	// Version identifies the program that the instance runs on.
	Version string `json:"version" cbor:"2,keyasint,omitempty"`
	Status  Status `json:"status" cbor:"3,keyasint"`
	// Reason explains any status but EXECUTING and COMPLETED.
	Reason string `json:"reason,omitempty" cbor:"4,keyasint,omitempty"`
	// Block says what a SUSPENDED instance waits for.
	Block  Block           `json:"block,omitempty" cbor:"5,keyasint,omitempty"`
	State  json.RawMessage `json:"state,omitempty" cbor:"6,keyasint,omitempty"`
	Output json.RawMessage `json:"output,omitempty" cbor:"7,keyasint,omitempty"`
	// Steps is the ledger: forward steps and undos, in the order of their start.
	Steps  []Step  `json:"steps" cbor:"8,keyasint,omitempty"`
	Timers []Timer `json:"timers,omitempty" cbor:"9,keyasint,omitempty"`
	// Inbox is what the program has yet to hear, oldest first.
	Inbox     []Held  `json:"held,omitempty" cbor:"10,keyasint,omitempty"`
	Deadline  Time    `json:"deadline,omitzero" cbor:"11,keyasint,omitempty"`
	StartedAt Time    `json:"started_at,omitzero" cbor:"12,keyasint,omitempty"`
	UpdatedAt Time    `json:"updated_at,omitzero" cbor:"13,keyasint,omitempty"`
	Parent    *Parent `json:"parent,omitempty" cbor:"14,keyasint,omitempty"`
	// Nonce is the start's seed. It makes command ids differ between instances.
	Nonce Seed `json:"nonce" cbor:"15,keyasint,omitempty"`
	// Finishing means that the program returned complete.
	Finishing bool `json:"finishing,omitzero" cbor:"16,keyasint,omitempty"`
	// Rollback is the cause of the rollback, once there is no way forward.
	Rollback string `json:"rollback,omitempty" cbor:"17,keyasint,omitempty"`
	// Fault is the trap, exhausted fuel or bad output that halts the instance.
	Fault string `json:"fault,omitempty" cbor:"18,keyasint,omitempty"`
	// Pause is the operator's reason, while the instance is paused.
	Pause string `json:"pause,omitempty" cbor:"19,keyasint,omitempty"`
	// Rewind is set while the inbox has a fail that was a module's answer to a timer.
	Rewind *Rewind `json:"rewind,omitempty" cbor:"20,keyasint,omitempty"`
}

// Block is why an instance is suspended.
type Block string

// The blocks.
const (
	BlockFault        Block = "fault"
	BlockPaused       Block = "paused"
	BlockPivotUnknown Block = "pivot_unknown"
	BlockAfterPivot   Block = "failed_after_pivot"
)

// New gives an instance that has had no input.
func New(ref abi.Ref) *Instance { return &Instance{Ref: ref, Status: Pending} }

// Parent is the step that started a child saga.
type Parent struct {
	Ref       abi.Ref `json:"saga" cbor:"1,keyasint"`
	CommandID string  `json:"command_id" cbor:"2,keyasint"`
	Depth     int     `json:"depth" cbor:"3,keyasint"`
}

// Timer is a program's request to be woken.
type Timer struct {
	Name string `json:"name" cbor:"1,keyasint"`
	Due  Time   `json:"due" cbor:"2,keyasint"`
}

// Held is an entry of the inbox. For a result, Name is the step, and the ledger
// has the rest. For a fail, it is the timer if [Instance.Rewind] can take that back.
type Held struct {
	Kind    InputKind       `json:"kind" cbor:"1,keyasint"`
	Name    string          `json:"name,omitempty" cbor:"2,keyasint,omitempty"`
	Payload json.RawMessage `json:"payload,omitempty" cbor:"3,keyasint,omitempty"`
	EventID string          `json:"event_id,omitempty" cbor:"4,keyasint,omitempty"`
	Reason  string          `json:"reason,omitempty" cbor:"5,keyasint,omitempty"`
	At      Time            `json:"at" cbor:"6,keyasint"`
	// Subject and Correlations are the [Input]'s.
	Subject      string   `json:"subject,omitempty" cbor:"7,keyasint,omitempty"`
	Correlations []string `json:"correlations,omitempty" cbor:"8,keyasint,omitempty"`
}

// InFlight is the result of a step that has none yet.
const InFlight abi.Result = "pending"

// Step is an entry of the ledger: a forward step, or an undo if Compensates is set.
type Step struct {
	Name          string          `json:"step" cbor:"1,keyasint"`
	Kind          abi.Kind        `json:"kind" cbor:"2,keyasint"`
	Effect        string          `json:"effect,omitempty" cbor:"3,keyasint,omitempty"`
	AggregateType string          `json:"aggregate_type,omitempty" cbor:"4,keyasint,omitempty"`
	AggregateID   string          `json:"aggregate_id,omitempty" cbor:"5,keyasint,omitempty"`
	Saga          string          `json:"saga,omitempty" cbor:"6,keyasint,omitempty"`
	Mode          abi.Mode        `json:"mode,omitempty" cbor:"7,keyasint,omitempty"`
	Catch         bool            `json:"catch,omitzero" cbor:"8,keyasint,omitempty"`
	Timeout       abi.Duration    `json:"timeout,omitzero" cbor:"9,keyasint,omitempty"`
	Retry         *abi.Retry      `json:"retry,omitempty" cbor:"10,keyasint,omitempty"`
	Payload       json.RawMessage `json:"payload,omitempty" cbor:"11,keyasint,omitempty"`
	// CommandID is the idempotency key, and a child saga's id.
	CommandID string `json:"command_id" cbor:"12,keyasint"`
	// Round starts at 1 and counts an operator's retries, which keep the id.
	Round int `json:"round" cbor:"13,keyasint"`
	// Result is [InFlight], succeeded, failed or unknown.
	Result    abi.Result      `json:"result" cbor:"14,keyasint"`
	Output    json.RawMessage `json:"output,omitempty" cbor:"15,keyasint,omitempty"`
	Reason    string          `json:"reason,omitempty" cbor:"16,keyasint,omitempty"`
	Attempts  int             `json:"attempts,omitzero" cbor:"17,keyasint,omitempty"`
	SentAt    Time            `json:"sent_at" cbor:"18,keyasint"`
	SettledAt Time            `json:"settled_at,omitzero" cbor:"19,keyasint,omitempty"`
	// Compensates is the command id of the step that this one undoes.
	Compensates string `json:"compensates,omitempty" cbor:"20,keyasint,omitempty"`
	// Superseded marks an undo whose outcome no longer counts: its step was
	// undone again, or by hand, or turned out to have been refused.
	Superseded bool `json:"superseded,omitzero" cbor:"21,keyasint,omitempty"`
	// UndoneAs is the result for which the program was asked to undo this step.
	UndoneAs abi.Result `json:"undone_as,omitempty" cbor:"22,keyasint,omitempty"`
	// UndoError is why the program could give no undo.
	UndoError    string `json:"undo_error,omitempty" cbor:"23,keyasint,omitempty"`
	UndoneByHand bool   `json:"undone_by_hand,omitzero" cbor:"24,keyasint,omitempty"`
}

// IsUndo reports whether the step undoes another.
func (s *Step) IsUndo() bool { return s.Compensates != "" }

// Due is when the step times out; zero if never.
func (s *Step) Due() Time {
	switch {
	case s.Timeout > 0:
		return s.SentAt.Add(s.Timeout)
	case s.Kind == abi.KindSaga:
		return 0
	}
	return s.SentAt.Add(abi.Duration(abi.StepTimeoutDefault))
}

// NeedsUndo reports whether a rollback must undo the step (rule 1).
func (s *Step) NeedsUndo() bool {
	return !s.IsUndo() && s.Mode != abi.Pivot && s.Mode != abi.ReadOnly && (s.Result == abi.Succeeded || s.Result == abi.Unknown)
}

// Step finds a forward step by name; nil if there is none.
func (in *Instance) Step(name string) *Step {
	return in.find(func(s *Step) bool { return s.Name == name && !s.IsUndo() })
}

// Command finds a step or an undo by its command id; nil if there is none.
func (in *Instance) Command(id string) *Step {
	return in.find(func(s *Step) bool { return s.CommandID == id })
}

// Owes reports whether the runtime must see to it that the step gets a result.
func (in *Instance) Owes(s *Step) bool { return s.Result == InFlight && in.Status != Terminated }

// NextWake gives the input that time alone will bring next, with Now set to
// when it is due.
func (in *Instance) NextWake() (wake Input, ok bool) {
	consider := func(due Time, kind InputKind, name, commandID string) {
		if due != 0 && (!ok || due < wake.Now) {
			wake, ok = Input{Kind: kind, Now: due, Name: name, CommandID: commandID}, true
		}
	}
	if in.Status == Pending && len(in.Inbox) > 0 {
		consider(in.Inbox[0].expiry(), InputExpire, "", "")
	}
	for _, t := range in.Timers {
		consider(t.Due, InputTimer, t.Name, "")
	}
	for i := range in.Steps {
		if s := &in.Steps[i]; in.Owes(s) {
			consider(s.Due(), InputTimeout, s.Name, s.CommandID)
		}
	}
	consider(in.Deadline, InputDeadline, "", "")
	return wake, ok
}

func (h Held) expiry() Time { return h.At.Add(abi.Duration(abi.EarlyEventHold)) }

func (in *Instance) find(match func(*Step) bool) *Step {
	for i := range in.Steps {
		if match(&in.Steps[i]) {
			return &in.Steps[i]
		}
	}
	return nil
}

func (in *Instance) pivot(result abi.Result) *Step {
	return in.find(func(s *Step) bool { return s.Mode == abi.Pivot && s.Result == result })
}

func (in *Instance) forwardInFlight() *Step {
	return in.find(func(s *Step) bool { return s.Result == InFlight && !s.IsUndo() })
}

func (in *Instance) ledgerBytes() (n int) {
	for i := range in.Steps {
		n += len(in.Steps[i].Payload) + len(in.Steps[i].Output)
	}
	return n
}

// clone copies what Apply changes in place. Raw JSON is shared: it is only ever replaced.
func (in *Instance) clone() *Instance {
	c := *in
	c.Steps = append(make([]Step, 0, len(in.Steps)+1), in.Steps...)
	c.Timers, c.Inbox = slices.Clone(in.Timers), slices.Clone(in.Inbox)
	return &c
}
