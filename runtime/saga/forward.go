package saga

import (
	"fmt"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
)

// forward takes the oldest entry of the inbox, and reports whether to go on.
func (t *transition) forward() (again bool, err error) {
	in := t.in
	if pivot := in.pivot(abi.Unknown); pivot != nil {
		t.suspend(BlockPivotUnknown, pivot.failure()+"; it is a pivot, so nothing is undone until it is retried or resolved")
		return false, nil
	}
	if len(in.Inbox) == 0 {
		t.setStatus(Executing, "")
		if in.Finishing && in.forwardInFlight() == nil {
			in.Status, in.Deadline = Completed, 0
		}
		return false, nil
	}
	head := in.Inbox[0]
	if t.waitingOn && head.TimedOut() {
		t.waitOn()
		return true, nil
	}
	if cause := t.causeOfRollback(head); cause != "" {
		return t.fail(head, cause), nil
	}
	if in.Finishing {
		in.Inbox = in.Inbox[1:]
		return true, nil
	}
	return true, t.deliver(head)
}

// causeOfRollback is empty for an entry that the program should hear (rule 2).
func (t *transition) causeOfRollback(h Held) string {
	if h.Kind == InputResult {
		if s := t.in.Step(h.Name); s.Result != abi.Succeeded && !s.Catch {
			return s.failure()
		}
	}
	return h.Reason
}

// fail starts the rollback, unless a pivot forbids it or has yet to say (rule 5).
// Until then the cause stays at the head of the inbox.
func (t *transition) fail(head Held, cause string) (again bool) {
	in := t.in
	if pivot := in.pivot(abi.Succeeded); pivot != nil {
		if head.Kind == InputCancel {
			t.out.Note = fmt.Sprintf("the cancel came too late: pivot %q succeeded", pivot.Name)
			in.Inbox = in.Inbox[1:]
			return true
		}
		t.suspend(BlockAfterPivot, fmt.Sprintf("%s; pivot %q has succeeded, so nothing is undone", cause, pivot.Name))
		return false
	}
	if pivot := in.pivot(InFlight); pivot != nil {
		t.setStatus(Compensating, fmt.Sprintf("%s; the rollback waits for the outcome of pivot %q", cause, pivot.Name))
		return false
	}
	if slices.ContainsFunc(in.Inbox, func(h Held) bool { return h.Kind == InputEvent }) {
		t.out.Note = "the rollback began, so the program did not see the events held for it"
	}
	in.Rollback, in.Finishing = clip(cause), false
	in.Inbox, in.Timers, in.Deadline, in.Output, in.Rewind = nil, nil, 0, nil, nil
	for i := range in.Steps {
		t.cancelChild(&in.Steps[i])
	}
	return true
}

func (t *transition) cancelChild(s *Step) {
	if s.Kind == abi.KindSaga && s.Result == InFlight {
		t.out.CancelChildren = append(t.out.CancelChildren, t.indexOf(s))
	}
}

func (t *transition) indexOf(s *Step) int {
	return slices.IndexFunc(t.in.Steps, func(other Step) bool { return other.CommandID == s.CommandID })
}

func (t *transition) deliver(head Held) error {
	input := t.inputOf(head)
	event := abi.Event{
		Kind: abi.EventKind(head.Kind), Name: head.Name, Payload: input.Payload, Result: input.Result, Reason: input.Reason,
		Subject: head.Subject, Correlations: head.Correlations,
	}
	if event.Result == abi.Unknown {
		event.Result = abi.TimedOut
	}
	call := Call{Export: abi.ExportOnEvent, Kind: event.Kind, Name: event.Name}
	before := t.in.State
	output, err := t.call(call, appendEvent(t.envelope(len(event.Payload)), &event), t.checkForward)
	if err != nil {
		return t.halt(err, fmt.Sprintf("%s failed on %s", abi.ExportOnEvent, describeEvent(event)), input)
	}
	t.in.Inbox = t.in.Inbox[1:]
	rewind := t.rewindOf(head, before, output.WorkItems)
	for i := range output.WorkItems {
		t.perform(&output.WorkItems[i])
	}
	if rewind != nil {
		t.in.Rewind, t.in.Inbox[0].Name = rewind, head.Name
	}
	if t.in.Finishing {
		t.in.Timers = nil
	}
	return nil
}

func describeEvent(e abi.Event) string {
	switch e.Kind {
	case abi.EventStart:
		return "the start"
	case abi.EventResult:
		return fmt.Sprintf("the result of step %q", e.Name)
	}
	return fmt.Sprintf("%s %q", e.Kind, e.Name)
}

func (t *transition) perform(item *abi.WorkItem) {
	in := t.in
	switch item.Kind {
	case abi.KindEffect, abi.KindCommand, abi.KindSaga:
		t.startStep(item, "")
	case abi.KindTimer:
		t.cancelTimer(item.Name)
		in.Timers = append(in.Timers, Timer{Name: item.Name, Due: t.input.Now.Add(item.After)})
	case abi.KindCancelTimer:
		t.cancelTimer(item.Name)
	case abi.KindPublish:
		t.out.Facts = append(t.out.Facts, *item)
	case abi.KindComplete:
		in.Finishing, in.Output = true, item.Payload
	case abi.KindFail:
		reason := clip(item.Reason)
		if reason == "" {
			reason = "the program returned fail"
		}
		in.Inbox = slices.Insert(in.Inbox, 0, Held{Kind: heldFail, Reason: reason, At: t.input.Now})
	}
}

// cancelTimer also withdraws a firing that the program has not heard yet.
func (t *transition) cancelTimer(name string) {
	t.in.Timers = slices.DeleteFunc(t.in.Timers, func(timer Timer) bool { return timer.Name == name })
	t.in.Inbox = slices.DeleteFunc(t.in.Inbox, func(h Held) bool { return h.Kind == InputTimer && h.Name == name })
}

func (t *transition) startStep(item *abi.WorkItem, compensates string) {
	in := t.in
	s := Step{
		Name: item.Step, Kind: item.Kind, Effect: item.Effect, AggregateType: item.AggregateType, AggregateID: item.AggregateID,
		Saga: item.Saga, Timeout: item.Timeout, Retry: item.Retry, Payload: item.Payload, Compensates: compensates,
		CommandID: commandID(t.input.Now, Locate(in.Ref), in.Nonce, len(in.Steps)),
		Round:     1, Result: InFlight, SentAt: t.input.Now,
	}
	if compensates == "" {
		s.Mode, s.Catch = item.Mode, item.Catch
	}
	t.out.Send = append(t.out.Send, len(in.Steps))
	in.Steps = append(in.Steps, s)
}
