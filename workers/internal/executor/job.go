package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	brokerRetryWait = 250 * time.Millisecond // Between tries at the gate or at publishing a result.
	// RetryAfterMax caps the wait that an upstream may ask for.
	RetryAfterMax = time.Hour
)

// job is one delivery of a command, from the gate to the ack.
type job struct {
	*Executor
	lane    *lane
	message *bus.Message
	command *wire.Command

	taken      time.Time
	reconnects uint64 // The connection's count when the command was taken.

	attempts int
	doubt    doubt
	last     *Failure // Of the latest attempt.
}

func (j *job) run() {
	on, err := wire.ParseSubject(j.message.Subject)
	if err == nil {
		j.command, err = wire.DecodeCommand(on, j.message.Data)
	}
	if err != nil {
		j.bus.Log.Warn("a command goes to the dead letters", "tenant", j.lane.tenant, "effect", j.lane.effect, "error", err)
		j.publish(wire.NewDeadLetter(j.lane.tenant, j.message.Subject, j.message.Data, err.Error(), time.Now()))
		return
	}
	repeated := j.message.Deliveries > 1 || j.command.Metadata.Resent
	j.taken, j.reconnects = time.Now(), j.bus.Conn.Stats().Reconnects
	j.doubt = noneLanded.given(past{
		redelivered: j.message.Deliveries > 1 || j.message.MayBeRepeat(),
		resent:      j.command.Metadata.Resent,
		round:       j.command.Metadata.Round,
	})
	if j.doubt != noneLanded || j.message.Inherited {
		switch answered, err := j.answered(repeated); {
		case err != nil:
			j.giveBack(0)
			return
		case answered:
			j.ack()
			return
		}
	}
	j.retry()
}

// answered is the idempotency gate: it looks for the result on the stream.
func (j *job) answered(repeated bool) (bool, error) {
	c := j.command
	for {
		data, err := j.bus.Last(j.life, wire.StreamEvents, c.ResultSubject())
		if err == nil {
			return answers(data, c, repeated), nil
		}
		if !j.mend(j.lane.open) {
			return false, err
		}
	}
}

// answers reports whether a stored result makes it needless to run the command.
func answers(result []byte, c *wire.Command, repeated bool) bool {
	r, err := wire.DecodeResult(wire.Subject{Tenant: c.TenantID, Name: c.EffectName, ID: c.CommandID}, result)
	if err != nil || !r.Settles(c.Metadata.Round) {
		return false
	}
	// A failure that names no round may predate an operator's retry.
	mayBeStale := r.Round == 0 && r.ResultType != wire.Succeeded && c.Metadata.Round != 1
	return !mayBeStale || repeated
}

// allowForOtherWorkers covers a command that went to another worker too, while
// this one was frozen or cut off from the broker.
func (j *job) allowForOtherWorkers() {
	if j.doubt != noneLanded || time.Since(j.taken) < cmp.Or(j.options.AckWait, bus.AckWaitDefault) {
		return
	}
	shared := !j.bus.Connected() || j.bus.Conn.Stats().Reconnects != j.reconnects
	if !shared {
		answered, err := j.answered(false)
		shared = answered || err != nil
	}
	j.doubt = j.doubt.given(past{redelivered: shared})
}

// mend waits after trouble with the broker, and makes lost streams again.
func (j *job) mend(ctx context.Context) bool {
	if !sleep.For(ctx, brokerRetryWait) {
		return false
	}
	if j.bus.Connected() && j.mending.TryLock() {
		defer j.mending.Unlock()
		_ = j.bus.Ensure(ctx) // The caller's next try tells.
	}
	return true
}

// retry makes attempts until one settles the command or none is left.
func (j *job) retry() {
	for {
		pass, err := j.admit()
		if errors.Is(err, context.DeadlineExceeded) {
			j.giveUp("the step's deadline passed")
			return
		} else if err != nil {
			j.giveBack(0)
			return
		}
		output, failure := j.attempt(pass)
		if failure == nil {
			payload, note := wire.Output(output)
			j.finish(wire.Succeeded, payload, note)
			return
		}
		if failure.Rejected {
			j.allowForOtherWorkers()
		}
		var next decision
		j.last = failure
		j.doubt, next = j.doubt.after(failure)
		policy := j.policy(pass.route)
		wait := max(backoff(policy, j.attempts), min(failure.After, RetryAfterMax))
		switch deadline := j.command.Metadata.Deadline; {
		case next == acceptRefusal:
			j.fail(wire.Failed, failure.Error())
		case j.life.Err() != nil:
			j.giveBack(0)
		case next == stopTrying && (failure.Rejected || failure.Refused):
			j.giveUp("a request was turned down, but an earlier one may have taken effect")
		case next == stopTrying:
			j.giveUp("")
		case j.attempts >= policy.Attempts:
			j.giveUp(fmt.Sprintf("gave up after attempt %d", j.attempts))
		case !deadline.IsZero() && wait >= deadline.Sub(fault.Now()):
			j.giveUp("the step's deadline leaves no time for another attempt")
		default:
			if j.backOff(wait) {
				continue
			}
		}
		return
	}
}

// backOff waits without holding up other commands, and reports whether the
// command is still in hand.
func (j *job) backOff(wait time.Duration) bool {
	until := time.Now().Add(wait)
	j.message.Park()
	if !sleep.For(j.lane.open, wait) {
		j.giveBack(time.Until(until))
		return false
	}
	j.message.Unpark()
	return true
}

// policy lays the step's hints over the route's policy, and that over the defaults.
func (j *job) policy(r *route) abi.Retry {
	hint := cmp.Or(j.command.Metadata.Retry, &abi.Retry{})
	initial := cmp.Or(hint.Initial, r.Retry.Initial, abi.Duration(RetryInitialDefault))
	return abi.Retry{
		Attempts: min(cmp.Or(max(hint.Attempts, 0), r.Retry.Attempts, AttemptsDefault), abi.AttemptsMax),
		Initial:  initial,
		Max:      cmp.Or(hint.Max, max(hint.Initial, cmp.Or(r.Retry.Max, max(initial, abi.Duration(RetryMaxDefault))))),
	}
}

// backoff doubles with each attempt up to the cap, less a random part of up to half.
func backoff(policy abi.Retry, attempts int) time.Duration {
	wait := policy.Initial
	for i := 1; i < attempts && wait < policy.Max; i++ {
		wait *= 2
	}
	wait = min(wait, policy.Max)
	return time.Duration(wait - rand.N(wait/2+1))
}

func (j *job) attempt(pass permit) ([]byte, *Failure) {
	j.attempts++
	r, observer := pass.route, &j.options.Observer
	attempt := &Attempt{
		Command: j.command, Number: j.attempts, EarlierMayHaveLanded: j.doubt != noneLanded,
		Pattern: r.Pattern, Upstream: r.Upstream, Traceparent: j.command.Metadata.Traceparent,
	}
	timeout := cmp.Or(time.Duration(r.Timeout), TimeoutDefault)
	// The step's deadline does not cut an attempt short: a late success must be
	// heard, so that it can be undone.
	ctx, cancel := context.WithTimeout(j.life, timeout)
	defer cancel()
	if observer.StartAttempt != nil {
		ctx = observer.StartAttempt(ctx, attempt)
	}
	started := time.Now()
	output, err := j.call(ctx, r.Handler, attempt)
	failure, outcome := classify(ctx, err)
	if outcome == OutcomeTimeout {
		failure.Err = fmt.Errorf("no answer within %s: %w", abi.Duration(timeout), err)
	}
	health := verdict(failure)
	j.lane.failing.Store(health != nil)
	pass.release(health)
	if observer.EndAttempt != nil {
		observer.EndAttempt(ctx, attempt, outcome, time.Since(started), err)
	}
	if err != nil {
		j.bus.Log.Debug("an attempt failed", append(j.labels(), "attempt", j.attempts, "error", err)...)
	}
	return output, failure
}

// call waits for the handler even past its timeout, so that two attempts never overlap.
func (j *job) call(ctx context.Context, handler Handler, attempt *Attempt) (output []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the handler panicked: %v", cause)
			j.bus.Log.Error("an effect handler panicked", append(j.labels(), "error", err, "stack", string(debug.Stack()))...)
		}
	}()
	return handler(ctx, attempt)
}

func (j *job) labels() []any {
	c := j.command
	return []any{"tenant", c.TenantID, "saga", c.Metadata.Saga, "id", c.Metadata.CorrelationID, "trace_id", c.Metadata.TraceID,
		"effect", c.EffectName, "command_id", c.CommandID}
}

// giveUp ends a command that the upstream has neither done nor refused.
func (j *job) giveUp(reason string) {
	if j.last != nil && reason != "" {
		reason += ": "
	}
	if j.last != nil {
		reason += j.last.Error()
	}
	j.allowForOtherWorkers()
	result := j.doubt.result()
	j.bus.Log.Warn("gave up on an effect", append(j.labels(), "result", result, "reason", reason)...)
	j.fail(result, reason)
}

func (j *job) fail(result wire.ResultType, reason string) {
	var payload []byte
	if j.last != nil {
		payload, _ = wire.Output(j.last.Output) // The reason matters more than the note.
	}
	j.finish(result, payload, reason)
}

func (j *job) finish(result wire.ResultType, payload []byte, reason string) {
	c := j.command
	j.publish(&wire.Result{
		TenantID: c.TenantID, CommandID: c.CommandID, EffectName: c.EffectName, ResultType: result, Payload: payload,
		Timestamp: time.Now(), Reason: reason, Attempts: j.attempts, Round: c.Metadata.Round, Traceparent: c.Metadata.Traceparent,
	})
}

// publish acknowledges the command once a stream has the result.
func (j *job) publish(result *wire.Result) {
	fault.Point("before publish result")
	j.bus.PublishAsync(result.Subject(), result.MsgID(), result.Encode(), func(err error) {
		if err == nil {
			fault.Point("before ack command")
			j.ack()
		} else {
			go j.republish(result, err)
		}
	})
}

// republish keeps trying, since giving the command back would run it again.
func (j *job) republish(result *wire.Result, err error) {
	j.bus.Log.Warn("can't publish a result; still trying", "subject", result.Subject(), "error", err)
	for err != nil {
		if bus.TooLarge(err) {
			result.Payload = wire.DroppedOutput("the output was dropped: it is larger than the broker allows; raise the broker's limit")
		}
		if !j.mend(j.life) {
			j.giveBack(0)
			return
		}
		err = j.bus.Publish(j.life, result.Subject(), result.MsgID(), result.Encode())
	}
	j.ack()
}

func (j *job) ack() {
	j.unclaim(j.message.Subject)
	j.message.Ack()
}

// giveBack leaves the command to another worker, or to this one's next start.
func (j *job) giveBack(delay time.Duration) {
	j.unclaim(j.message.Subject)
	j.message.Nak(max(delay, 0))
}
