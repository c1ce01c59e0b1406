package saga

import (
	"encoding/json"
	"errors"
	"regexp"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
)

// postponement is how long a resume puts off a module's timer. The rules can't tell
// a timeout from a sleep, and a saga that lost its sleep would wait unseen for ever.
const postponement = abi.Duration(abi.StepTimeoutDefault)

// expiredWait is how a workflow words a wait that timed out. Its state still
// waits, so there is nothing to rewind.
var expiredWait = regexp.MustCompile(`^step ".*": no ".*" event came within \S+$`)

// Rewind is what a module's answer to a timer replaced, where that answer was
// fail. Past a pivot nothing can be undone, so a resume goes back to it.
type Rewind struct {
	State json.RawMessage `json:"state,omitempty" cbor:"1,keyasint,omitempty"`
	// Timers are those that the answer cancelled.
	Timers []Timer `json:"timers,omitempty" cbor:"2,keyasint,omitempty"`
}

// TimedOut reports whether the entry is a program's fail on a timeout that a resume can take back.
func (h Held) TimedOut() bool {
	return h.Kind == heldFail && (h.Name != "" || expiredWait.MatchString(h.Reason))
}

// rewindOf is nil unless the items, yet to be performed, fail on a timer and start nothing.
func (t *transition) rewindOf(heard Held, state json.RawMessage, items []abi.WorkItem) *Rewind {
	failure := slices.IndexFunc(items, func(item abi.WorkItem) bool { return item.Kind == abi.KindFail })
	if heard.Kind != InputTimer || failure < 0 || expiredWait.MatchString(items[failure].Reason) {
		return nil
	}
	cancelled := map[string]bool{}
	for _, item := range items {
		if item.Kind.IsStep() || item.Kind == abi.KindTimer {
			return nil
		}
		if item.Kind == abi.KindCancelTimer {
			cancelled[item.Name] = true
		}
	}
	timers := slices.Clone(t.in.Timers)
	for _, h := range t.in.Inbox {
		if h.Kind == InputTimer {
			timers = append(timers, Timer{Name: h.Name, Due: h.At})
		}
	}
	return &Rewind{State: state, Timers: slices.DeleteFunc(timers, func(timer Timer) bool { return !cancelled[timer.Name] })}
}

// waitOn takes back the timeout at the head of the inbox.
func (t *transition) waitOn() {
	in := t.in
	timer := in.Inbox[0].Name
	in.Inbox = in.Inbox[1:]
	if in.Rewind == nil {
		t.out.Note = "the timeout was dropped, so the saga waits on"
		return
	}
	t.out.Note = "the timeout was put off by " + postponement.String() + ", so the saga waits on"
	in.Timers = slices.Concat(in.Timers, in.Rewind.Timers, []Timer{{Name: timer, Due: t.input.Now.Add(postponement)}})
	in.State, in.Rewind = in.Rewind.State, nil
}

// migrateRewind converts the earlier state too. If the new version declines that
// one, the timeout stands.
func (t *transition) migrateRewind() error {
	in := t.in
	if in.Rewind == nil {
		return nil
	}
	current := in.State
	in.State = in.Rewind.State
	err := t.migrateState()
	in.Rewind, in.State = &Rewind{State: in.State, Timers: in.Rewind.Timers}, current
	if !errors.As(err, new(*abi.Fault)) {
		return err
	}
	t.out.Note, in.Rewind = "the new version declined the state from before the timeout, so a resume can no longer take that back", nil
	for i := range in.Inbox {
		if in.Inbox[i].Kind == heldFail {
			in.Inbox[i].Name = ""
		}
	}
	return nil
}
