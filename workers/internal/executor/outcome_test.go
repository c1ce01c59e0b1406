package executor_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

var (
	errMaybe   = errors.New("no answer")
	errDown    = executor.NotLanded(errors.New("down"))
	errRefused = &executor.Failure{Err: errors.New("no funds"), Refused: true, Output: []byte(`{"code":51}`)}
)

func inTurn(errs ...error) executor.Handler {
	return func(_ context.Context, a *executor.Attempt) ([]byte, error) {
		return []byte("done"), errs[min(a.Number, len(errs))-1]
	}
}

func TestOutcomes(t *testing.T) {
	r := newRig(t)
	within := func(wait time.Duration) func(*wire.CommandMetadata) {
		return func(m *wire.CommandMetadata) { m.Deadline = time.Now().Add(wait) }
	}
	cases := map[string]struct {
		handler  executor.Handler
		change   func(*wire.CommandMetadata)
		want     wire.ResultType
		text     string
		attempts int
	}{
		"digits":          {answer(`{"n": 18446744073709551617.10}`, nil), nil, wire.Succeeded, `{"n":18446744073709551617.10}`, 1},
		"text":            {answer("OK <b>", nil), nil, wire.Succeeded, `"OK <b>"`, 1},
		"huge":            {answer(strings.Repeat("x", 2<<20), nil), nil, wire.Succeeded, "output_dropped", 1},
		"recovers":        {inTurn(errMaybe, errDown, nil), nil, wire.Succeeded, "done", 3},
		"refused":         {inTurn(errMaybe, errRefused), nil, wire.Failed, `{"code":51}no funds`, 2},
		"never landed":    {inTurn(errDown), nil, wire.Failed, "gave up after attempt 3: down", 3},
		"landed once":     {inTurn(errMaybe, errDown), nil, wire.TimedOut, "down", 3},
		"invalid":         {inTurn(executor.Invalid(errMaybe)), nil, wire.Failed, "no answer", 1},
		"invalid, landed": {inTurn(errMaybe, executor.Invalid(errMaybe)), nil, wire.TimedOut, "no answer", 2},
		"resent":          {inTurn(errDown), func(m *wire.CommandMetadata) { m.Resent = true }, wire.TimedOut, "down", 3},
		"second round":    {inTurn(errDown), func(m *wire.CommandMetadata) { m.Round = 2 }, wire.TimedOut, "down", 3},
		"hints":           {inTurn(errDown), func(m *wire.CommandMetadata) { m.Retry = &abi.Retry{Attempts: 5} }, wire.Failed, "down", 5},
		"past deadline":   {inTurn(nil), within(-time.Second), wire.Failed, "deadline passed", 0},
		"no time left": {inTurn(&executor.Failure{Err: errMaybe, After: time.Hour}), within(30 * time.Minute),
			wire.TimedOut, "leaves no time", 1},
		"panics": {func(context.Context, *executor.Attempt) ([]byte, error) { panic("oops") }, nil, wire.TimedOut, "panicked: oops", 3},
	}
	var routes []executor.Route
	for name, c := range cases {
		routes = append(routes, route(name, c.handler))
	}
	r.worker(routes...)
	for name, c := range cases {
		command := bustest.NewCommand(name, "null")
		if c.change != nil {
			c.change(&command.Metadata)
		}
		if got := r.expect(bustest.Send(t, r.bus, command), c.want, c.text); got.Attempts != c.attempts || got.Round != command.Metadata.Round {
			t.Errorf("%s took %d attempts in round %d, want %d", name, got.Attempts, got.Round, c.attempts)
		}
	}
}

func TestTimeoutAndObserver(t *testing.T) {
	r := newRig(t)
	slow := route("slow.*", func(ctx context.Context, a *executor.Attempt) ([]byte, error) {
		<-ctx.Done()
		return nil, errors.New(a.Traceparent)
	})
	slow.Timeout = abi.Duration(10 * time.Millisecond)
	ended := make(chan string, 3)
	r.observedWorker(executor.Observer{
		StartAttempt: func(ctx context.Context, a *executor.Attempt) context.Context {
			a.Traceparent = "span"
			return ctx
		},
		EndAttempt: func(_ context.Context, a *executor.Attempt, outcome executor.Outcome, _ time.Duration, _ error) {
			ended <- a.Pattern + " " + string(outcome)
		},
	}, slow)
	r.expect(r.send("slow.one"), wire.TimedOut, "no answer within 10ms: span")
	if len(ended) != 3 || <-ended != "slow.* timeout" {
		t.Error("the observer did not see three timeouts")
	}
}

func TestGate(t *testing.T) {
	r := newRig(t)
	r.worker(route("pay", answer("ran", nil)))
	for _, c := range []struct {
		earlier      wire.ResultType
		earlierRound int
		round        int
		resent       bool
		want         string
	}{
		{wire.Failed, 1, 1, true, "earlier"},
		{wire.Failed, 0, 1, true, "earlier"},
		{wire.Succeeded, 1, 2, false, "earlier"},
		{wire.TimedOut, 1, 2, false, "ran"},
		{wire.TimedOut, 1, 2, true, "ran"},
		{wire.Failed, 0, 2, false, "ran"},
	} {
		command := bustest.NewCommand("pay", "null")
		command.Metadata.Round, command.Metadata.Resent = c.round, c.resent
		earlier := wire.Result{CommandID: command.CommandID, EffectName: "pay", ResultType: c.earlier, Round: c.earlierRound, Payload: []byte(`"earlier"`)}
		r.must(r.bus.Publish(t.Context(), earlier.Subject(), earlier.MsgID(), earlier.Encode()))
		if got := bustest.Result(t, r.bus, bustest.Send(t, r.bus, command)); !strings.Contains(string(got.Payload), c.want) {
			t.Errorf("%+v ended with %s", c, got.Payload)
		}
	}
}

func TestUnreadableCommandsBecomeDeadLetters(t *testing.T) {
	r := newRig(t)
	var ran atomic.Int32
	r.worker(route("*", func(context.Context, *executor.Attempt) ([]byte, error) { ran.Add(1); return nil, nil }))
	const subject = "tenant.acme.effect.pay.1"
	for body, reason := range map[string]string{
		`{"tenant_id":"other","command_id":"1","effect_name":"pay"}`: "another tenant",
		strings.Repeat("\xff", 1000<<10):                             "not a valid command",
	} {
		r.must(r.bus.Publish(t.Context(), subject, "", []byte(body)))
		bustest.Eventually(t, "the command is gone", func() bool {
			data, err := r.bus.Last(t.Context(), wire.StreamCommands, subject)
			return err == nil && data == nil
		})
		id := wire.NewDeadLetter("acme", subject, []byte(body), "", time.Time{}).CommandID
		letter, err := bustest.Result(t, r.bus, &wire.Command{TenantID: "acme", EffectName: wire.DeadLetterEffect, CommandID: id}).DeadLetter()
		r.must(err)
		if letter.Subject != subject || !strings.Contains(letter.Reason, reason) || letter.Bytes != len(body) ||
			string(letter.Body) != body[:min(len(body), wire.DeadLetterBytesMax)] {
			t.Errorf("the letter has subject %s, reason %q and %d bytes", letter.Subject, letter.Reason, len(letter.Body))
		}
	}
	if ran.Load() > 0 {
		t.Error("a handler ran")
	}
}

func TestResultWaitsForItsStreamAndShrinksToFit(t *testing.T) {
	r := newRig(t)
	h := newHeld()
	r.worker(route("held", h.handle), route("large", answer(strings.Repeat("x", 5000), nil)))
	c := r.send("held")
	bustest.Receive(t, h.started)
	r.must(r.bus.JS.DeleteStream(t.Context(), wire.StreamEvents))
	close(h.release)
	if r.expect(c, wire.Succeeded, "held"); len(h.started) > 0 {
		t.Error("the effect ran again")
	}

	stream, err := r.bus.JS.Stream(t.Context(), wire.StreamEvents)
	r.must(err)
	config := stream.CachedInfo().Config
	config.MaxMsgSize = 1000
	_, err = r.bus.JS.UpdateStream(t.Context(), config)
	r.must(err)
	r.expect(r.send("large"), wire.Succeeded, "output_dropped")
}

// The broker notes a delivery on disk some time after it makes it. So a crash can
// leave what this test sets up, though the command has run: a consumer, and a
// command that it does not know it delivered.
func TestACommandFromBeforeTheBrokerRestartedMayHaveLanded(t *testing.T) {
	r := newRig(t)
	down := route("pay", inTurn(errDown))
	first, _ := r.worker(down)
	r.expect(r.send("pay"), wire.Failed, "down")
	r.must(first.Drain(t.Context()))

	plain, answered := r.send("pay"), r.send("pay")
	expired := r.send("pay", func(c *wire.Command) { c.Metadata.Deadline = time.Now() })
	earlier := wire.Result{CommandID: answered.CommandID, EffectName: "pay", ResultType: wire.Succeeded, Payload: []byte(`"earlier"`)}
	r.must(r.bus.Publish(t.Context(), earlier.Subject(), earlier.MsgID(), earlier.Encode()))
	neverTaken := r.send("ship")

	r.worker(down, route("ship", inTurn(errDown)))
	r.expect(plain, wire.TimedOut, "down")
	r.expect(expired, wire.TimedOut, "deadline passed")
	r.expect(answered, wire.Succeeded, "earlier")
	r.expect(neverTaken, wire.Failed, "down")
	r.expect(r.send("pay"), wire.Failed, "down")
}

// A worker that was frozen or cut off can't know that its command went to another.
func TestAWorkerThatLostItsCommandDoesNotCallItFailed(t *testing.T) {
	for name, loseIt := range map[string]func(*rig, *bus.Bus, *wire.Command){
		"another has answered": func(r *rig, _ *bus.Bus, c *wire.Command) {
			other := wire.Result{CommandID: c.CommandID, EffectName: "pay", ResultType: wire.TimedOut, Round: 1}
			r.must(r.bus.Publish(r.Context(), other.Subject(), "", other.Encode()))
		},
		"it lost the broker": func(r *rig, own *bus.Bus, _ *wire.Command) { r.must(own.Conn.ForceReconnect()) },
	} {
		t.Run(name, func(t *testing.T) {
			r, h := newRig(t), newHeld()
			_, own := r.worker(route("pay", func(ctx context.Context, a *executor.Attempt) ([]byte, error) {
				_, _ = h.handle(ctx, a)
				return nil, executor.Invalid(errors.New("turned away"))
			}))
			c := r.send("pay")
			bustest.Receive(t, h.started)
			taken := time.Now()
			loseIt(r, own, c)
			bustest.Eventually(t, "the broker could have handed it on", func() bool { return time.Since(taken) > ackWait })
			close(h.release)
			bustest.Eventually(t, "the worker answers", func() bool { return bustest.Result(t, r.bus, c).Attempts > 0 })
			r.expect(c, wire.TimedOut, "turned away")
		})
	}
}
