package executor

import "github.com/wasaga-runtime/wasaga/workers/internal/wire"

// doubt is true once some attempt at a command may have landed. It alone decides
// between a step that failed, which is not undone, and one whose outcome is
// unknown. Providers only say what one attempt showed, in a [Failure].
type doubt bool

// past is what is known of a command before its first attempt here.
type past struct {
	// redelivered means that a worker has, or may have, held the command before.
	redelivered bool
	// resent means that the broker had lost it.
	resent bool
	// round is above 1 after an operator's retry.
	round int
}

func (p past) doubt() doubt {
	return doubt(p.redelivered || p.resent || p.round > 1)
}

// decision is what follows an attempt that did not succeed.
type decision int

const (
	tryAgain decision = iota
	stopTrying
	acceptRefusal // The command has not happened, and will not.
)

// after weighs one more failed attempt. Doubt never goes away: only a firm
// refusal, which speaks for every attempt, can outweigh it.
func (d doubt) after(f *Failure) (doubt, decision) {
	switch {
	case f.Refused:
		return d, acceptRefusal
	case f.Rejected && !bool(d):
		return d, acceptRefusal
	case f.Rejected && f.Conflict:
		return d, tryAgain
	case f.Rejected:
		return d, stopTrying
	}
	if !f.NotLanded {
		d = true
	}
	if f.Final {
		return d, stopTrying
	}
	return d, tryAgain
}

// result ends a command that has neither succeeded nor been refused.
func (d doubt) result() wire.ResultType {
	if d {
		return wire.TimedOut
	}
	return wire.Failed
}
