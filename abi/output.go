package abi

import (
	"encoding/json"
	"errors"
	"fmt"
)

// Output is what a call returns. saga_compensate may return steps, publish and
// fail (the step can't be undone yet); saga_migrate returns only a state, or fail.
type Output struct {
	// NewState replaces the state. If it is absent, the state stays.
	NewState  json.RawMessage `json:"new_state,omitempty"`
	WorkItems []WorkItem      `json:"work_items"`
}

// Kind says what a work item asks for.
type Kind string

// The kinds of work item. The first three are steps.
const (
	KindEffect      Kind = "effect"
	KindCommand     Kind = "command"
	KindSaga        Kind = "saga"
	KindTimer       Kind = "timer"
	KindCancelTimer Kind = "cancel_timer"
	KindPublish     Kind = "publish"
	KindComplete    Kind = "complete"
	KindFail        Kind = "fail"
)

// IsStep reports whether items of this kind have a result and can be undone.
func (k Kind) IsStep() bool { return k == KindEffect || k == KindCommand || k == KindSaga }

// Mode says what a rollback does about a step.
type Mode string

// The modes. The empty value means Compensatable.
const (
	Compensatable Mode = "compensatable"
	Pivot         Mode = "pivot"
	ReadOnly      Mode = "read_only"
)

// WorkItem is one request from a program to the runtime.
type WorkItem struct {
	Kind          Kind            `json:"kind"`
	Step          string          `json:"step,omitempty"`
	Effect        string          `json:"effect,omitempty"`
	AggregateType string          `json:"aggregate_type,omitempty"`
	AggregateID   string          `json:"aggregate_id,omitempty"`
	Saga          string          `json:"saga,omitempty"`
	Name          string          `json:"name,omitempty"`
	After         Duration        `json:"after,omitzero"`
	Payload       json.RawMessage `json:"payload,omitempty"`
	Reason        string          `json:"reason,omitempty"`
	Mode          Mode            `json:"mode,omitempty"`
	// Timeout covers all attempts. Zero means [StepTimeoutDefault], and no limit
	// for a child saga, which has its own deadline.
	Timeout Duration `json:"timeout,omitzero"`
	Retry   *Retry   `json:"retry,omitempty"`
	// Catch hands a failure or timeout to saga_on_event in place of rolling back.
	Catch bool `json:"catch,omitempty"`
}

// Retry overrides the effect's retry policy; a zero field keeps the effect's own.
type Retry struct {
	Attempts int      `json:"attempts,omitzero"`
	Initial  Duration `json:"initial,omitzero"`
	Max      Duration `json:"max,omitzero"`
}

// Check reports the first thing wrong with the item, taken alone.
func (w *WorkItem) Check() error {
	if len(w.Payload) > PayloadBytesMax {
		return fmt.Errorf("its payload has %d bytes and the limit is %d; pass large data by reference", len(w.Payload), PayloadBytesMax)
	}
	switch w.Kind {
	case KindEffect:
		return errors.Join(w.checkStep(), CheckName(`"effect"`, w.Effect))
	case KindCommand:
		return errors.Join(w.checkStep(), CheckName(`"aggregate_type"`, w.AggregateType), CheckID(`"aggregate_id"`, w.AggregateID))
	case KindSaga:
		return errors.Join(w.checkStep(), CheckName(`"saga"`, w.Saga))
	case KindTimer, KindCancelTimer, KindPublish:
		return CheckName(`"name"`, w.Name)
	case KindComplete, KindFail:
		return nil
	}
	return fmt.Errorf("its kind is %.64q; use effect, command, saga, timer, cancel_timer, publish, complete or fail", w.Kind)
}

func (w *WorkItem) checkStep() error {
	if w.Mode != "" && w.Mode != Compensatable && w.Mode != Pivot && w.Mode != ReadOnly {
		return fmt.Errorf("its mode is %.64q; use compensatable, pivot or read_only", w.Mode)
	}
	if w.Retry != nil && (w.Retry.Attempts < 0 || w.Retry.Attempts > AttemptsMax) {
		return fmt.Errorf("it asks for %d attempts; ask for 1 to %d", w.Retry.Attempts, AttemptsMax)
	}
	return CheckName(`"step"`, w.Step)
}
