package saga

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// byOperator words an operator's action for the instance's reason.
func (t *transition) byOperator(verb string) string {
	if t.input.Actor != "" {
		verb += " by " + t.input.Actor
	}
	return because(verb, t.input.Reason)
}

func (t *transition) refuseEnded(verb string) error {
	if t.in.Status.Ended() {
		return refusef("the saga has ended %s, so there is nothing to %s", t.in.Status, verb)
	}
	return nil
}

func (t *transition) cancel() (changed bool, err error) {
	in := t.in
	if in.Rollback != "" && in.Status != Terminated {
		return false, nil
	}
	if err := t.refuseEnded("cancel"); err != nil {
		return false, err
	}
	if pivot := in.pivot(abi.Succeeded); pivot != nil {
		return false, refusef("pivot %q has succeeded, so nothing can be undone; let the saga finish, or terminate it", pivot.Name)
	}
	if pivot := in.pivot(abi.Unknown); pivot != nil {
		return false, refusef("pivot %q may have succeeded; retry or resolve it first", pivot.Name)
	}
	if len(in.Inbox) > 0 && in.Inbox[0].Kind == InputCancel {
		return false, nil
	}
	in.Fault, in.Pause = "", ""
	in.Inbox = slices.Insert(in.Inbox, 0, Held{Kind: InputCancel, Reason: t.byOperator("cancelled"), At: t.input.Now})
	return true, nil
}

func (t *transition) pause() (changed bool, err error) {
	if err := t.refuseEnded("pause"); err != nil || t.in.Pause != "" {
		return false, err
	}
	t.in.Pause = t.byOperator("paused")
	return true, nil
}

func (t *transition) resume() (changed bool, err error) {
	in := t.in
	if err := t.refuseEnded("resume"); err != nil {
		return false, err
	}
	var head InputKind
	if len(in.Inbox) > 0 {
		head = in.Inbox[0].Kind
	}
	switch {
	case in.Block == BlockAfterPivot && head == heldFail && in.Inbox[0].TimedOut():
		t.waitingOn = true
	case t.input.Skip && (in.Fault == "" || head != InputEvent && head != InputTimer):
		return false, refusef("only an event or timer that the program failed on can be skipped; migrate to a mended version, or cancel")
	case t.input.Skip, in.Block == BlockAfterPivot && head == InputDeadline:
		t.out.Note = fmt.Sprintf("the held %s was dropped", head)
		in.Inbox = in.Inbox[1:]
	case in.Block == BlockAfterPivot && head == heldFail:
		return false, refusef("the program gave up after its pivot, so it has nothing to go on with; finish the work by hand, then terminate the saga")
	case in.Block == BlockAfterPivot || in.Block == BlockPivotUnknown || in.Status == CompensationFailed:
		return false, refusef("the saga is not paused but stuck on a step; retry or resolve that step")
	case in.Status != Suspended:
		return false, nil
	}
	in.Fault, in.Pause = "", ""
	return true, nil
}

func (t *transition) terminate() (changed bool, err error) {
	in := t.in
	if in.Status == Terminated {
		return false, nil
	}
	if err := t.refuseEnded("terminate"); err != nil {
		return false, err
	}
	reason := t.byOperator("terminated")
	t.out.Note = in.childrenLeftRunning()
	if both := reason + "; " + t.out.Note; t.out.Note != "" && len(both) <= abi.ReasonBytesMax {
		reason = both
	}
	t.setStatus(Terminated, reason)
	in.Inbox, in.Timers, in.Deadline, in.Output, in.Fault, in.Pause, in.Rewind = nil, nil, 0, nil, "", "", nil
	return true, nil
}

// childrenLeftRunning tells an operator what a terminate does not stop; empty if no child runs.
func (in *Instance) childrenLeftRunning() string {
	const namedMax = 10
	var children []string
	for i := range in.Steps {
		if s := &in.Steps[i]; s.Kind == abi.KindSaga && s.Result == InFlight {
			children = append(children, fmt.Sprintf("%q with id %s", s.Saga, s.CommandID))
		}
	}
	if len(children) == 0 {
		return ""
	}
	if more := len(children) - namedMax; more > 0 {
		children = append(children[:namedMax], fmt.Sprintf("and %d more, whose ids are the command ids of the pending steps", more))
	}
	return fmt.Sprintf("its child sagas were left running: %s; undo each with 'wasaga cancel NAME ID', or stop it with 'wasaga terminate NAME ID'",
		strings.Join(children, ", "))
}

// stuck reports whether the step's failure is what keeps the instance from going on.
func (t *transition) stuck(s *Step) bool {
	switch {
	case s.IsUndo():
		return s.failedUndo()
	case s.Result != abi.Failed && s.Result != abi.Unknown || t.in.Rollback != "":
		return false
	case s.Mode == abi.Pivot && s.Result == abi.Unknown:
		return true
	}
	return !s.Catch && t.in.pivot(abi.Succeeded) != nil && slices.ContainsFunc(t.in.Inbox, s.isHeld)
}

func (s *Step) isHeld(h Held) bool { return h.Kind == InputResult && h.Name == s.Name }

// target finds the step that an operator names: by command id, else the forward
// step of that name, else the one current undo of that name.
func (t *transition) target() (*Step, error) {
	name := t.input.Name
	if t.input.CommandID != "" {
		name = t.input.CommandID
	}
	if s := t.in.Command(name); s != nil {
		return s, nil
	}
	if s := t.in.Step(name); s != nil {
		return s, nil
	}
	var found *Step
	for i := range t.in.Steps {
		if s := &t.in.Steps[i]; s.Name == name && !s.Superseded {
			if found != nil {
				return nil, invalidf("several undos are named %q; give the command id of one", name)
			}
			found = s
		}
	}
	if found == nil {
		return nil, invalidf("the saga has no step %.200q; give a step's name or command id", name)
	}
	return found, nil
}

func (t *transition) retry() error {
	in := t.in
	if err := t.refuseEnded("retry"); err != nil {
		return err
	}
	only := ""
	if t.input.Name != "" || t.input.CommandID != "" {
		s, err := t.target()
		if err != nil {
			return err
		}
		only = s.CommandID
	}
	retried := in.Fault != ""
	in.Fault = ""
	for i := range in.Steps {
		s := &in.Steps[i]
		if only != "" && s.CommandID != only && s.Compensates != only {
			continue
		}
		if s.UndoError != "" {
			s.UndoneAs, s.UndoError, retried = "", "", true
		}
		// A child saga has ended under this id, so sending it again would change nothing.
		if t.stuck(s) && s.Kind != abi.KindSaga {
			in.Inbox = slices.DeleteFunc(in.Inbox, s.isHeld)
			s.Round, s.Result, s.SentAt = s.Round+1, InFlight, t.input.Now
			s.Output, s.Reason, s.SettledAt = nil, "", 0
			t.out.Send, retried = append(t.out.Send, i), true
		}
	}
	if !retried {
		return refusef("the saga is %s and has no failed call, step or undo to retry; its reason says what it waits for, and a failed child saga needs resolve", in.Status)
	}
	return nil
}

func (t *transition) resolve() error {
	s, err := t.target()
	if err != nil {
		return err
	}
	if t.input.Undone {
		return t.markUndone(s)
	}
	result := t.input.Result
	if result != abi.Succeeded && result != abi.Failed {
		return invalidf("the result is %.64q; use succeeded or failed, or say that the step was undone by hand", result)
	}
	if s.Result == abi.Succeeded || s.Result == abi.Failed && (result == abi.Failed || !t.stuck(s)) {
		return refusef("step %q has %s already; to say that it was undone by hand, resolve it as undone", s.Name, s.Result)
	}
	if result == abi.Failed {
		t.cancelChild(s)
	}
	t.settle(s, result, t.input.Payload, t.byOperator("resolved"))
	return nil
}

func (t *transition) markUndone(s *Step) error {
	if s.IsUndo() {
		s = t.in.Command(s.Compensates)
	}
	if t.in.Rollback == "" || t.in.Status.Ended() || !s.NeedsUndo() {
		return refusef("step %q is not waiting to be undone; the saga is %s and the step %s", s.Name, t.in.Status, s.Result)
	}
	t.supersedeUndos(s)
	// If the undo program failed on this step it need not run again; on another, it will.
	s.UndoneAs, s.UndoneByHand, t.in.Fault = s.Result, true, ""
	return nil
}

// migrate moves the instance to t.program, which then gets what the old one failed on.
func (t *transition) migrate() (changed bool, err error) {
	in := t.in
	if err := t.refuseEnded("migrate"); err != nil || in.Version == t.input.Version {
		return false, err
	}
	var fault *abi.Fault
	switch err := t.migrateState(); {
	case errors.As(err, &fault):
		return false, refusef("%s failed, so the saga stays on its version: %s", abi.ExportMigrate, clip(fault.Message))
	case err != nil:
		return false, err
	}
	in.Version, in.Fault = t.input.Version, ""
	return true, t.migrateRewind()
}

// migrateState has t.program convert the instance's state.
func (t *transition) migrateState() error {
	input := append(t.envelope(len(t.input.From)), `"from":{"version":`...)
	input = append(rawjson.AppendString(input, t.input.From), "}}"...)
	_, err := t.call(Call{Export: abi.ExportMigrate}, input, checkMigration)
	if errors.Is(err, abi.ErrNoExport) {
		return nil
	}
	return err
}
