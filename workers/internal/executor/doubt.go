package executor

import "github.com/wasaga-runtime/wasaga/workers/internal/wire"

// doubt is how far the attempts at a command stand against calling it failed.
// It alone decides between a step that failed, which is not undone, and one whose
// outcome is unknown. Providers only say what one attempt showed, in a [Failure].
type doubt int

const (
	noneLanded doubt = iota
	mayHaveLanded
	landed // The upstream said so, but its output was lost.
)

// past is what is known of a command's attempts by other workers.
type past struct {
	// redelivered means that another worker has, or may have, held the command.
	redelivered bool
	// resent means that the broker had lost it.
	resent bool
	// round is above 1 after an operator's retry.
	round int
}

// given takes in attempts that were not seen.
func (d doubt) given(p past) doubt {
	if p.redelivered || p.resent || p.round > 1 {
		return max(d, mayHaveLanded)
	}
	return d
}

// decision is what follows an attempt that did not succeed.
type decision int

const (
	tryAgain decision = iota
	stopTrying
	acceptRefusal // The command has not happened, and will not.
)

// after weighs one more failed attempt. Doubt never shrinks: only a firm refusal,
// which speaks for every attempt, can outweigh it.
func (d doubt) after(f *Failure) (doubt, decision) {
	turnedDown := f.Refused || f.Rejected
	switch {
	case f.Landed:
		d = landed
	case f.AfterDoubt, !turnedDown && !f.NotLanded:
		d = max(d, mayHaveLanded)
	}
	switch {
	case f.Refused && d != landed, f.Rejected && d == noneLanded:
		return d, acceptRefusal
	case f.Rejected && f.Conflict:
		return d, tryAgain
	case turnedDown || f.Final:
		return d, stopTrying
	}
	return d, tryAgain
}

// result ends a command that has neither succeeded nor been refused.
func (d doubt) result() wire.ResultType {
	if d == noneLanded {
		return wire.Failed
	}
	return wire.TimedOut
}
