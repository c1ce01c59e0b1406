package saga

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// Apply returns what follows from one input. It does not modify instance.
//
// program is the instance's own, or for a start or a migrate the one that
// input.Version names. A program's fault is no error: it suspends the instance.
func Apply(program abi.Program, instance *Instance, input Input) (Transition, error) {
	if instance.Status == Pending && !slices.Contains([]InputKind{InputStart, InputEvent, InputExpire}, input.Kind) {
		return Transition{}, refusef("the saga has not started; start it first")
	}
	input.Now = max(input.Now, instance.UpdatedAt)
	input.Reason = clip(input.Reason)
	t := transition{program: program, input: input, in: instance.clone()}
	changed, err := t.record()
	if err != nil {
		return Transition{}, err
	}
	if !changed {
		return Transition{Instance: instance}, nil
	}
	if err := t.advance(); err != nil {
		return Transition{}, err
	}
	t.in.UpdatedAt, t.in.Reason = input.Now, clip(t.in.Reason)
	t.out.Instance, t.out.Changed = t.in, true
	return t.out, nil
}

// transition is one Apply in progress.
type transition struct {
	program abi.Program
	input   Input
	in      *Instance
	out     Transition
	// stateBytes sums the states that the calls returned; out.Calls[stateCall] has the latest.
	stateBytes, stateCall int
	// waitingOn is set by a resume that takes timeouts back.
	waitingOn bool
}

// record enters the input into the ledger and the inbox. It calls no forward or
// undo program.
func (t *transition) record() (changed bool, err error) {
	switch t.input.Kind {
	case InputStart:
		return t.start(), nil
	case InputEvent:
		return true, t.event()
	case InputResult:
		return t.result()
	case InputTimer:
		return t.timer(), nil
	case InputTimeout:
		return t.timeout(), nil
	case InputDeadline:
		return t.deadline(), nil
	case InputExpire:
		return t.expire(), nil
	case InputCancel:
		return t.cancel()
	case InputRetry:
		return true, t.retry()
	case InputResolve:
		return true, t.resolve()
	case InputPause:
		return t.pause()
	case InputResume:
		return t.resume()
	case InputMigrate:
		return t.migrate()
	case InputTerminate:
		return t.terminate()
	}
	return false, invalidf("%.64q is not a kind of input", t.input.Kind)
}

// advance runs the instance until it must wait, and sets its status.
func (t *transition) advance() error {
	in := t.in
	for in.Status != Pending && in.Status != Completed && in.Status != Terminated {
		var again bool
		var err error
		switch {
		case in.Fault != "":
			t.suspend(BlockFault, in.Fault)
		case in.Pause != "":
			t.suspend(BlockPaused, in.Pause)
		case in.Rollback != "":
			again, err = t.rollBack()
		default:
			again, err = t.forward()
		}
		if err != nil || !again {
			return err
		}
	}
	return nil
}

func (t *transition) start() bool {
	in := t.in
	if in.Status != Pending {
		return false
	}
	in.Status, in.Version, in.Parent = Executing, t.input.Version, t.input.Parent
	in.StartedAt, in.Nonce = t.input.Now, t.input.Seed
	if deadline := t.program.Describe().Deadline; deadline > 0 {
		in.Deadline = t.input.Now.Add(deadline)
	}
	in.Inbox = slices.Insert(in.Inbox, 0, t.held())
	return true
}

func (t *transition) event() error {
	in := t.in
	if !in.Listening() {
		t.out.Note = "the program takes no more events, so it did not see this one"
		return nil
	}
	size := len(t.input.Payload)
	for _, h := range in.Inbox {
		size += len(h.Payload)
	}
	if len(in.Inbox) >= abi.HeldInputsMax || size > abi.HeldBytesMax {
		return ruleError{ErrFull, fmt.Sprintf("the saga is %s and holds %d inputs already (the limits are %d inputs and %d bytes); send this one again once it runs",
			in.Status, len(in.Inbox), abi.HeldInputsMax, abi.HeldBytesMax)}
	}
	in.Inbox = append(in.Inbox, t.held())
	return nil
}

// Listening reports whether an event can still reach the program.
func (in *Instance) Listening() bool {
	return in.Rollback == "" && !in.Finishing && !in.Status.Ended()
}

func (t *transition) timer() bool {
	i := slices.IndexFunc(t.in.Timers, func(timer Timer) bool { return timer.Name == t.input.Name && timer.Due <= t.input.Now })
	if i < 0 {
		return false
	}
	t.in.Timers = slices.Delete(t.in.Timers, i, i+1)
	t.in.Inbox = append(t.in.Inbox, t.held())
	return true
}

func (t *transition) deadline() bool {
	if t.in.Deadline == 0 || t.in.Deadline > t.input.Now {
		return false
	}
	t.in.Deadline = 0
	t.in.Inbox = append(t.in.Inbox, Held{Kind: InputDeadline, Reason: "the saga's deadline passed", At: t.input.Now})
	return true
}

func (t *transition) expire() bool {
	in := t.in
	for in.Status == Pending && len(in.Inbox) > 0 && in.Inbox[0].expiry() <= t.input.Now {
		t.out.DeadLetters = append(t.out.DeadLetters, DeadLetter{
			Reason: fmt.Sprintf("its saga did not start within %s; start the saga, then redrive this event", abi.Duration(abi.EarlyEventHold)),
			Input:  t.inputOf(in.Inbox[0]),
		})
		in.Inbox = in.Inbox[1:]
	}
	return len(t.out.DeadLetters) > 0
}

func (t *transition) held() Held {
	input := &t.input
	return Held{Kind: input.Kind, Name: input.Name, Payload: input.Payload, EventID: input.EventID, At: input.Now, Subject: input.Subject, Correlations: input.Correlations}
}

// inputOf rebuilds the input that an entry of the inbox came from.
func (t *transition) inputOf(h Held) Input {
	input := Input{Kind: h.Kind, Now: h.At, Name: h.Name, Payload: h.Payload, EventID: h.EventID, Subject: h.Subject, Correlations: h.Correlations}
	if h.Kind == InputResult {
		s := t.in.Step(h.Name)
		input.CommandID, input.Result, input.Payload, input.Reason = s.CommandID, s.Result, s.Output, s.Reason
	}
	return input
}

func (t *transition) setStatus(status Status, reason string) {
	t.in.Status, t.in.Reason, t.in.Block = status, reason, ""
}

func (t *transition) suspend(block Block, reason string) {
	t.in.Status, t.in.Reason, t.in.Block = Suspended, reason, block
}

// ParentResult gives the result that a child saga's status means for its
// parent's step; false while there is none.
func (in *Instance) ParentResult() (Input, bool) {
	if in.Parent == nil {
		return Input{}, false
	}
	result := Input{Kind: InputResult, CommandID: in.Parent.CommandID}
	switch in.Status {
	case Completed:
		result.Result, result.Payload = abi.Succeeded, rawjson.OrNull(in.Output)
		return result, true
	case Compensated:
		result.Result = abi.Failed
	case CompensationFailed, Terminated:
		result.Result = abi.Unknown
	default:
		return Input{}, false
	}
	result.Reason = fmt.Sprintf("the child saga ended %s: %s", in.Status, in.Reason)
	return result, true
}

// clip bounds text from a program, a service or an operator.
func clip(text string) string {
	const ellipsis = "…"
	if len(text) > abi.ReasonBytesMax {
		return strings.ToValidUTF8(text[:abi.ReasonBytesMax-len(ellipsis)], "") + ellipsis
	}
	return strings.ToValidUTF8(text, "\ufffd")
}

// because appends a reason, if there is one.
func because(text, reason string) string {
	if reason == "" {
		return text
	}
	return text + ": " + reason
}
