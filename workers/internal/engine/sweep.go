package engine

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/sleep"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	stepSweep = 500 * time.Millisecond
	// stepGrace spares the broker a look at steps that are simply on their way.
	stepGrace    = 2 * time.Second
	checksAtOnce = 16
	// checkPace spaces the checks of a routine sweep: 250 a second. After a start,
	// a reconnection or a failed send, a sweep runs at full speed.
	checkPace = 4 * time.Millisecond
	// A step that vanishes again, as when a worker acknowledges long before it
	// answers, is sent ever more rarely.
	resendFirst = 5 * time.Second
	resendMax   = 10 * time.Minute
)

// duplicateInProcess is how a replicated stream reports a duplicate that it is still storing.
const duplicateInProcess jetstream.ErrorCode = 10158

// sweep is one pass over the steps that are owed. A step whose command and result
// are both missing from the broker is sent again, under the same id.
type sweep struct {
	*relay
	commands, events jetstream.Stream
	// pauses has an entry for each step that was sent again and is still owed.
	pauses, nextPauses map[string]pause

	mu  sync.Mutex
	err error
}

type pause struct {
	length time.Duration
	until  time.Time
}

func (r *relay) sweepSteps(ctx context.Context) {
	var pauses map[string]pause
	var complained time.Time
	reconnects := r.conn.Stats().Reconnects
	behind := func() bool {
		if n := r.conn.Stats().Reconnects; n != reconnects {
			reconnects = n
			r.Resweep()
		}
		return r.stepsBehind.Load()
	}
	for wait := time.Duration(0); sleep.For(ctx, wait); wait = stepSweep {
		if !r.conn.IsConnected() {
			continue
		}
		s := sweep{relay: r, pauses: pauses, nextPauses: map[string]pause{}}
		urgent := behind()
		if urgent {
			r.unfinished.Add(1)
			r.stepsBehind.Store(false)
		}
		if s.run(ctx, urgent, behind); s.err == nil {
			pauses = s.nextPauses
		} else if r.stepsBehind.Store(true); ctx.Err() == nil && time.Since(complained) > time.Minute {
			complained = time.Now()
			r.log.Warn("could not check owed steps against the broker; trying again", "error", s.err)
		}
		if urgent {
			r.unfinished.Add(-1)
		}
	}
}

func (s *sweep) run(ctx context.Context, urgent bool, behind func() bool) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var checks sync.WaitGroup
	defer checks.Wait()
	slots := make(chan struct{}, checksAtOnce)
	var record *store.Record
	s.eachRow(ctx, func(row store.Row) {
		if ctx.Err() != nil || !s.wanted(row, urgent) {
			return
		}
		if !urgent && (!sleep.For(ctx, checkPace) || behind()) {
			stop()
			return
		}
		err := s.openStreams(ctx)
		if err == nil && (record == nil || record.Number != row.Number() || row.Step() >= len(record.Instance.Steps)) {
			record, err = s.store.Read(row.Number())
		}
		if s.note(err); err != nil {
			stop()
		} else if r := record; r != nil {
			slots <- struct{}{}
			checks.Go(func() {
				s.note(s.check(ctx, row, r))
				<-slots
			})
		}
	})
}

func (s *sweep) note(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		s.err = err
	}
}

func (s *sweep) wanted(row store.Row, urgent bool) bool {
	if row.Fact != nil || row.Request != nil {
		return false
	}
	p, paused := s.pauses[string(row.Key)]
	if paused {
		s.mu.Lock()
		s.nextPauses[string(row.Key)] = p
		s.mu.Unlock()
	}
	return urgent || now().Std().Sub(row.At.Std()).Abs() > stepGrace && time.Now().After(p.until)
}

func (s *sweep) openStreams(ctx context.Context) (err error) {
	if s.events != nil {
		return nil
	}
	if s.commands, err = s.js.Stream(ctx, wire.StreamCommands); err == nil {
		s.events, err = s.js.Stream(ctx, wire.StreamEvents)
	}
	return err
}

func lastMessage(ctx context.Context, stream jetstream.Stream, subject string) (*jetstream.RawStreamMsg, error) {
	message, err := stream.GetLastMsgForSubject(ctx, subject)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, nil
	}
	return message, err
}

// check looks for the command first: a worker publishes the result before it
// acknowledges, so in this order one of the two is always seen.
func (s *sweep) check(ctx context.Context, row store.Row, r *store.Record) error {
	ctx, cancel := context.WithTimeout(ctx, brokerTimeout)
	defer cancel()
	step := &r.Instance.Steps[row.Step()]
	if !r.Instance.Owes(step) {
		return nil
	}
	command := commandOf(r, step, traceOf(r))
	stored, err := lastMessage(ctx, s.commands, command.Subject())
	if err != nil {
		return err
	}
	waiting := stored != nil && stored.Header.Get(jetstream.MsgIDHeader) == command.MsgID()
	if waiting && s.commands.CachedInfo().Config.Retention == jetstream.WorkQueuePolicy {
		return nil
	}
	answer, err := lastMessage(ctx, s.events, command.ResultSubject())
	if err != nil {
		return err
	}
	if answer != nil {
		switch request, unreadable := readAnswer(answer, step); {
		case unreadable:
			return nil // It is in the dead letters. Running the step again would only add another.
		case request != nil:
			return s.submitResult(ctx, *request) // Its consumer may have been reset past it.
		}
	}
	if waiting {
		return nil
	}
	return s.resend(ctx, row, command)
}

// readAnswer gives the result in a message on the step's subject; nil if it answers an earlier round.
func readAnswer(answer *jetstream.RawStreamMsg, step *saga.Step) (request *service.Request, unreadable bool) {
	on, _ := wire.ParseSubject(answer.Subject)
	result, err := wire.DecodeResult(on, answer.Data)
	predatesRetry := step.Round > 1 && answer.Time.Before(step.SentAt.Std())
	if err != nil {
		return nil, !predatesRetry
	}
	mayBeStale := predatesRetry && result.Round == 0 && result.ResultType != wire.Succeeded
	if mayBeStale || !result.Settles(step.Round) {
		return nil, false
	}
	return new(ResultRequest(result, saga.At(answer.Time))), false
}

// unsendable is the result of a command that is too large to send again. It is a
// refusal only if no earlier copy, which is a little shorter, can have got through.
func (s *sweep) unsendable(command wire.Command) *wire.Result {
	limit := int(s.conn.MaxPayload())
	if own := int(s.commands.CachedInfo().Config.MaxMsgSize); own > 0 {
		limit = min(limit, own)
	}
	command.Metadata.Resent = false
	result := &wire.Result{TenantID: command.TenantID, CommandID: command.CommandID, Round: command.Metadata.Round, ResultType: wire.TimedOut, Reason: tooLarge("command")}
	if first := commandMessage(&command); result.Round == 1 && first.Size()-len(first.Subject) > limit {
		result.ResultType = wire.Failed
	}
	return result
}

// submitResult leaves an instance that can't take it now to the next sweep.
func (s *sweep) submitResult(ctx context.Context, request service.Request) error {
	if _, err := s.Submit(ctx, request); service.CodeOf(err) == "" {
		return err
	}
	return nil
}

func (s *sweep) resend(ctx context.Context, row store.Row, command *wire.Command) error {
	owed := false
	err := s.withRecord(ctx, row.Number(), func(r *store.Record) error {
		step := &r.Instance.Steps[row.Step()]
		if owed = r.Instance.Owes(step) && step.Round == command.Metadata.Round; owed {
			s.noteSent(step.SentAt)
		}
		return nil
	})
	if err != nil || !owed {
		return err
	}
	if err := s.store.Confirm(); err != nil { // Another node may own the step by now, and have undone it.
		return err
	}
	command.Metadata.Resent = true
	ack, err := s.js.PublishMsg(ctx, commandMessage(command), jetstream.WithRetryAttempts(0))
	if bus.TooLarge(err) {
		return s.submitResult(ctx, ResultRequest(s.unsendable(*command), 0))
	}
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && refusal.ErrorCode == duplicateInProcess {
		return nil
	}
	if !errors.Is(err, context.Canceled) {
		s.resends.Note(err)
	}
	if err != nil || ack.Duplicate {
		return err
	}
	length := min(max(2*s.pauses[string(row.Key)].length, resendFirst), resendMax)
	s.mu.Lock()
	s.nextPauses[string(row.Key)] = pause{length, time.Now().Add(length)}
	s.mu.Unlock()
	if s.observer.Resent != nil {
		s.observer.Resent(command.TenantID, command.EffectName)
	}
	return nil
}
