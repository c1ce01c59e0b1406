package flow

import "github.com/wasaga-runtime/wasaga/abi"

// Outline is a workflow's shape, for drawing it.
type Outline struct {
	Name         string           `json:"name"`
	Description  string           `json:"description,omitempty"`
	Condition    string           `json:"condition,omitempty"`
	Compensation abi.Compensation `json:"compensation"`
	// Steps run in turn.
	Steps []OutlineStep `json:"steps"`
}

// OutlineStep is a step, an undo or a group.
type OutlineStep struct {
	// Name is the one in the instance's ledger and state. A group may have none.
	Name string `json:"name,omitempty"`
	// Kind is effect, command, saga or publish, as in [abi.Kind]; sleep, wait or
	// fail; or, for a group, parallel or sequence.
	Kind        string `json:"kind"`
	Description string `json:"description,omitempty"`
	// Target is the effect, aggregate type, saga, fact or awaited event.
	Target string `json:"target,omitempty"`
	When   string `json:"when,omitempty"`
	// Mode is set for an effect, a command and a saga.
	Mode abi.Mode `json:"mode,omitempty"`
	// After is the length of a sleep or the timeout of a wait.
	After abi.Duration  `json:"after,omitzero"`
	Undo  *OutlineStep  `json:"undo,omitempty"`
	Steps []OutlineStep `json:"steps,omitempty"`
	Line  int           `json:"line,omitzero"`
}

// Outline gives the workflow's shape.
func (w *Workflow) Outline() Outline {
	outline := Outline{Name: w.description.Name, Description: w.summary, Compensation: w.description.Compensation, Steps: w.root.outline().Steps}
	if w.condition != nil {
		outline.Condition = w.condition.source
	}
	return outline
}

func (s *step) outline() OutlineStep {
	o := OutlineStep{Name: s.name, Kind: string(s.kind), Description: s.summary, Target: s.target, Mode: s.mode, After: s.after, Line: s.at.Line}
	if s.inLedger() && s.mode == "" {
		o.Mode = abi.Compensatable
	}
	if s.when != nil {
		o.When = s.when.source
	}
	if s.undo != nil {
		o.Undo = &OutlineStep{Name: s.undo.name, Kind: string(s.undo.kind), Target: s.undo.target}
	}
	for _, child := range s.children {
		o.Steps = append(o.Steps, child.outline())
	}
	return o
}
