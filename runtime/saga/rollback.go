package saga

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
)

// rollBack asks for the next undo if one is due, and reports whether to go on.
func (t *transition) rollBack() (again bool, err error) {
	in := t.in
	t.setStatus(Compensating, in.Rollback)
	if in.forwardInFlight() != nil {
		return false, nil
	}
	undoing := map[string]bool{}
	for i := range in.Steps {
		if s := &in.Steps[i]; s.Result == InFlight {
			undoing[s.Compensates] = true
		}
	}
	if len(undoing) > 0 && t.program.Describe().Compensation != abi.CompensateParallel {
		return false, nil
	}
	for i := range slices.Backward(in.Steps) {
		// UndoneAs also differs once a late success replaces an unknown outcome (rule 3).
		if s := &in.Steps[i]; s.NeedsUndo() && s.UndoneAs != s.Result && !undoing[s.CommandID] {
			return true, t.compensate(i)
		}
	}
	if len(undoing) > 0 {
		return false, nil
	}
	if left := in.leftUndone(); len(left) > 0 {
		t.setStatus(CompensationFailed, fmt.Sprintf("not undone: %s; the rollback began because %s", strings.Join(left, "; "), in.Rollback))
	} else {
		in.Status = Compensated
	}
	return false, nil
}

// leftUndone names each step whose undo failed (rule 4).
func (in *Instance) leftUndone() (left []string) {
	for i := range in.Steps {
		switch s := &in.Steps[i]; {
		case s.UndoError != "":
			left = append(left, fmt.Sprintf("%q (%s)", s.Name, s.UndoError))
		case s.failedUndo():
			left = append(left, fmt.Sprintf("%q (%s)", in.Command(s.Compensates).Name, s.failure()))
		}
	}
	return left
}

func (s *Step) failedUndo() bool {
	return s.IsUndo() && !s.Superseded && (s.Result == abi.Failed || s.Result == abi.Unknown)
}

func (t *transition) compensate(index int) error {
	s := &t.in.Steps[index]
	call := Call{Export: abi.ExportCompensate, Name: s.Name}
	output, err := t.call(call, appendDoneStep(t.envelope(len(s.Payload)+len(s.Output)), s), t.checkUndo)
	if errors.Is(err, abi.ErrNoExport) {
		output.WorkItems = []abi.WorkItem{{Kind: abi.KindFail, Reason: "the program does not export " + abi.ExportCompensate}}
	} else if err != nil {
		return t.halt(err, fmt.Sprintf("%s failed on step %q", abi.ExportCompensate, s.Name),
			Input{Kind: InputResult, Now: s.SettledAt, Name: s.Name, CommandID: s.CommandID, Result: s.Result, Payload: s.Output})
	}
	t.supersedeUndos(s)
	s.UndoneAs, s.UndoneByHand = s.Result, false
	for i := range output.WorkItems {
		s := &t.in.Steps[index] // Starting a step may move the ledger.
		switch item := &output.WorkItems[i]; item.Kind {
		case abi.KindFail:
			s.UndoError = clip(because("the program gave no undo", item.Reason))
		case abi.KindPublish:
			t.perform(item)
		default:
			t.startStep(item, s.CommandID)
		}
	}
	return nil
}

// supersedeUndos forgets how the earlier undos of s went.
func (t *transition) supersedeUndos(s *Step) {
	s.UndoError = ""
	for i := range t.in.Steps {
		if undo := &t.in.Steps[i]; undo.Compensates == s.CommandID {
			undo.Superseded = true
		}
	}
}
