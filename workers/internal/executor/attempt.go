package executor

import (
	"context"
	"errors"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// Attempt is one try at a command.
type Attempt struct {
	*wire.Command
	// Number counts from 1, and starts again on a redelivery.
	Number int
	// EarlierMayHaveLanded is true if an attempt before this one, in this process
	// or another, may have taken effect.
	EarlierMayHaveLanded bool
	// Pattern and Upstream are the route's. Unlike effect names they are few,
	// so they suit metric labels.
	Pattern, Upstream string
	// Traceparent is passed upstream. An observer may put its span's in its place.
	Traceparent string
}

// Failure is an error that says what one attempt showed. With no flag set, the
// attempt may have landed and another may help.
type Failure struct {
	Err error
	// Refused is a firm refusal: the upstream's own word that the command has not
	// happened and will not. It outweighs earlier attempts that may have landed.
	Refused bool
	// Rejected means that the upstream turned this attempt down, and says nothing
	// of earlier ones. It is a refusal if none of them may have landed; otherwise
	// the outcome is unknown. It needs neither Final nor NotLanded.
	Rejected bool
	// Conflict goes with Rejected. The cause may be an earlier attempt that is
	// still running, so if there can be one, this one is repeated.
	Conflict bool
	// Final means that another attempt would not help.
	Final bool
	// NotLanded means that this attempt certainly changed nothing.
	NotLanded bool
	// Landed means that the upstream said that it succeeded, but the output was
	// lost. Another attempt may fetch it, and no refusal counts any more.
	Landed bool
	// AfterDoubt means that this attempt made several requests, and one before the
	// last may have landed. The other flags speak of the last.
	AfterDoubt bool
	// Healthy means that the upstream works and the trouble is this command's, so
	// the attempt does not count against the breaker.
	Healthy bool
	// After is the least wait before the next attempt.
	After time.Duration
	// Output becomes the payload of the result if this attempt is the last.
	Output []byte
}

func (f *Failure) Error() string { return f.Err.Error() }
func (f *Failure) Unwrap() error { return f.Err }

// Invalid is a command that can't be sent as it is.
func Invalid(err error) error { return &Failure{Err: err, Final: true, NotLanded: true} }

// NotLanded is an attempt that changed nothing and may be repeated.
func NotLanded(err error) error { return &Failure{Err: err, NotLanded: true} }

// Outcome is how an attempt ended.
type Outcome string

// The outcomes.
const (
	OutcomeSucceeded Outcome = "succeeded"
	OutcomeRefused   Outcome = "refused"
	OutcomeError     Outcome = "error"
	OutcomeTimeout   Outcome = "timeout"
)

// classify gives a nil failure for a success. Its text is the whole error's.
func classify(ctx context.Context, err error) (*Failure, Outcome) {
	if err == nil {
		return nil, OutcomeSucceeded
	}
	var failure Failure
	if typed, ok := errors.AsType[*Failure](err); ok {
		failure = *typed
	}
	switch failure.Err = err; {
	case failure.Refused || failure.Rejected:
		return &failure, OutcomeRefused
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return &failure, OutcomeTimeout
	}
	return &failure, OutcomeError
}

// Observer is told what the executor does. Any field may be nil. They are called
// concurrently, and must not block or call the executor.
type Observer struct {
	// StartAttempt may start a span: the handler gets the context that it
	// returns, and so does EndAttempt.
	StartAttempt func(context.Context, *Attempt) context.Context
	EndAttempt   func(ctx context.Context, attempt *Attempt, outcome Outcome, took time.Duration, err error)
	// BreakerChanged gets each new state of a breaker.
	BreakerChanged func(Breaker)
}
