package saga

import (
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

// Work is what a handler or an undo asks of the runtime: a [Step], or the
// result of one of the functions below. Nil asks for nothing. An undo may
// return only steps, [Publish] and [Fail].
type Work interface{ write(*answer) }

// All asks for several things at once. Its steps run in parallel.
func All(work ...Work) Work { return workList(work) }

// Timer wakes a [Machine] after a time. It replaces a timer of the same name.
func Timer(name string, after time.Duration) Work {
	return &signal{kind: "timer", name: name, after: max(after, 0)}
}

// CancelTimer withdraws a timer, if it is set.
func CancelTimer(name string) Work { return &signal{kind: "cancel_timer", name: name} }

// Publish announces a fact on the saga's stream. It is never undone.
func Publish(name string, payload any) Work {
	return &signal{kind: "publish", name: name, payload: codec.Of(payload)}
}

// Complete ends the saga with an output, once its steps in flight have settled.
func Complete(output any) Work { return &signal{kind: "complete", payload: codec.Of(output)} }

// Fail starts the rollback. From an undo it means that the step can't be undone
// now, and the saga ends COMPENSATION_FAILED.
func Fail(reason string) Work { return &signal{kind: "fail", reason: reason} }

type workList []Work

func (list workList) write(a *answer) {
	for _, work := range list {
		if work != nil {
			work.write(a)
		}
	}
}

// signal is a work item that is not a step.
type signal struct {
	kind, name, reason string
	after              time.Duration
	payload            codec.Value
}

func (s *signal) write(a *answer) {
	a.comma()
	a.text(`{"kind":`, s.kind)
	a.text(`,"name":`, s.name)
	a.text(`,"reason":`, s.reason)
	switch s.kind {
	case "timer":
		a.text(`,"after":`, s.after.String())
	case "publish", "complete":
		a.value(`,"payload":`, s.payload)
	}
	a.put("}")
}

// written is the JSON of work items.
type written []byte

// freeze writes work now, so that later changes to what it refers to don't reach it.
func freeze(work Work) Work {
	const usualBytes = 256
	a := answer{json: append(make([]byte, 0, usualBytes), '[')}
	workList{work}.write(&a)
	return written(a.json[1:])
}

func (w written) write(a *answer) {
	if len(w) > 0 {
		a.comma()
		a.json = append(a.json, w...)
	}
}
