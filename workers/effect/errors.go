package effect

import (
	"errors"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// Refuse says that the command has not happened and will not. The step fails at
// once and is not undone, so return it only if no earlier attempt took effect either.
// If you can't tell, return [Reject].
func Refuse(err error) error {
	return mark(err, func(f *executor.Failure) { f.Refused = true })
}

// Reject says that this attempt was turned down and another would be too, and
// says nothing of earlier ones: "not found" may be the work of an earlier delete.
// It is a refusal unless [Command.EarlierMayHaveLanded]; then the step is unknown
// and gets undone.
func Reject(err error) error {
	return mark(err, func(f *executor.Failure) { f.Rejected = true })
}

// NotApplied says that this attempt certainly changed nothing, and asks for
// another. If all attempts end so, the step fails and is not undone, unless
// [Command.EarlierMayHaveLanded].
func NotApplied(err error) error {
	return mark(err, func(f *executor.Failure) { f.NotLanded = true })
}

// RetryAfter asks for the next attempt no sooner than wait, which is capped at
// an hour. It combines with [NotApplied].
func RetryAfter(err error, wait time.Duration) error {
	return mark(err, func(f *executor.Failure) { f.After = wait })
}

// mark keeps the marks that err has. A nil err is still an error: the handler
// did not mean success.
func mark(err error, set func(*executor.Failure)) error {
	var failure executor.Failure
	if earlier, ok := errors.AsType[*executor.Failure](err); ok {
		failure = *earlier
	}
	if failure.Err = err; err == nil {
		failure.Err = errors.New("the handler gave no reason")
	}
	set(&failure)
	return &failure
}
