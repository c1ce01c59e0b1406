package engine

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"math/rand/v2"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// Submit implements [service.Service].
func (e *Engine) Submit(ctx context.Context, request service.Request) (service.Receipt, error) {
	at, err := request.Locate()
	if err != nil {
		return service.Receipt{}, err
	}
	if err := checkInput(&request.Input); err != nil {
		return service.Receipt{}, service.Errorf(service.Invalid, "%v", err)
	}
	if request.Source == service.FromCaller && request.Input.Kind == saga.InputEvent && !request.DryRun {
		request.Stored = now()
	}
	receipt, err := e.submit(ctx, at, request)
	timer, late := errors.AsType[timerFirst](err)
	if !late {
		return receipt, err
	}
	// A caller's event has no other place to wait, so it goes ahead of a timer that is held.
	if _, held := e.wake(ctx, timer.number, min(request.Stored, now())); held && request.Source != service.FromCaller {
		return service.Receipt{}, service.Errorf(service.Busy, "a timer that was due before this input has yet to fire")
	}
	request.Stored = 0
	return e.submit(ctx, at, request)
}

func (e *Engine) submit(ctx context.Context, at saga.Locator, request service.Request) (service.Receipt, error) {
	release, err := e.locks.acquire(ctx, at)
	if err != nil {
		return service.Receipt{}, err
	}
	var done chan *saga.Instance
	receipt, err := func() (service.Receipt, error) {
		defer release()
		receipt, err := e.submitLocked(ctx, at, &request)
		if err == nil && request.Wait > 0 && !request.DryRun && !settled(receipt.Instance) {
			done = e.waiters.add(request.Ref)
		}
		return receipt, err
	}()
	if done != nil {
		receipt.Instance = e.await(ctx, receipt.Instance, done, request.Wait)
	}
	return receipt, store.Explain(err)
}

func checkInput(input *saga.Input) error {
	if input.EventID != "" {
		if err := abi.CheckID("the event's id", input.EventID); err != nil {
			return err
		}
	}
	if input.Kind == saga.InputEvent || input.Kind == saga.InputStart && input.Name != "" {
		return abi.CheckName("the event's name", input.Name)
	}
	return nil
}

func (e *Engine) submitLocked(ctx context.Context, at saga.Locator, request *service.Request) (service.Receipt, error) {
	r, seen, err := e.find(at, request)
	if err != nil {
		return service.Receipt{}, err
	}
	if !seen && comesAfterTimer(request, r) {
		return service.Receipt{}, timerFirst{r.Number}
	}
	program := &lazyProgram{ctx: ctx, engine: e, ref: request.Ref, version: r.Instance.Version}
	defer program.release()
	proceed := !seen
	if proceed {
		proceed, err = e.prepare(request, r, program)
	}
	if err != nil || !proceed {
		return service.Receipt{Instance: r.Instance}, err
	}
	done, err := e.admit(request, r)
	if err != nil {
		return service.Receipt{}, err
	}
	defer done()
	return e.transition(request, r, program)
}

func (e *Engine) find(at saga.Locator, request *service.Request) (r *store.Record, seen bool, err error) {
	if request.Input.Kind != saga.InputResult {
		return e.store.Find(request.Ref, request.Input.EventID)
	}
	if r, err = e.store.FindCommand(request.Ref.Tenant, at, request.Input.CommandID); err != nil {
		return nil, false, err
	}
	if r == nil {
		return nil, false, service.Errorf(service.NotFound,
			"no saga of this tenant issued the command %s, or retention has removed it; check what the service did for it", request.Input.CommandID)
	}
	request.Ref = r.Instance.Ref
	return r, false, nil
}

// prepare settles what the rules leave to their caller: repeats, guards and
// versions. It reports whether there is anything to apply.
func (e *Engine) prepare(request *service.Request, r *store.Record, program *lazyProgram) (proceed bool, err error) {
	in, input := r.Instance, &request.Input
	switch {
	case request.Letter != 0 && request.Letter != r.FaultLetter:
		return false, service.Errorf(service.NotFound, "the saga has moved on from the dead letter %s; list the dead letters again", request.Letter)
	case input.Kind == saga.InputStart && in.Status == saga.Pending:
		return prepareStart(request, program)
	case input.Kind == saga.InputStart && request.Source == service.FromStream:
		input.Kind, input.Version = saga.InputEvent, ""
		return input.Name != "", nil
	case input.Kind == saga.InputStart && !bytes.Equal(r.InputHash, hashInput(input.Payload)):
		return false, service.Errorf(service.Conflict, "saga %q with id %q was started with another input; repeat that input, or use a new id", in.Ref.Name, in.Ref.ID)
	case input.Kind == saga.InputStart:
		return false, nil
	case input.Kind == saga.InputEvent && in.Status == saga.Pending:
		return true, program.load() // Hold events only for a saga that could start.
	case input.Kind == saga.InputEvent && !in.Listening() && request.Source == service.FromCaller:
		return false, service.Errorf(service.Conflict, "the saga is %s and takes no more events; nothing was stored", in.Status)
	case in.Status == saga.Pending:
		return false, notFound(in)
	case input.Kind == saga.InputMigrate:
		return true, prepareMigration(input, program)
	}
	return true, nil
}

func prepareStart(request *service.Request, program *lazyProgram) (proceed bool, err error) {
	input := &request.Input
	if program.version = input.Version; program.load() != nil {
		return false, program.err
	}
	input.Version = program.lease.Version
	guard, guarded := program.lease.Program.(abi.Guard)
	if !guarded {
		return true, nil
	}
	switch admits, err := guard.Admits(rawjson.OrNull(input.Payload)); {
	case err != nil:
		return false, service.Errorf(service.Declined, "the condition of %q can't be evaluated on this input: %v", request.Ref.Name, err)
	case admits || request.Source == service.FromStream:
		return admits, nil
	}
	return false, service.Errorf(service.Declined, "the condition of %q is false for this input, so nothing was started; check the input, or start another workflow", request.Ref.Name)
}

// prepareMigration turns program from the old version into the new one.
func prepareMigration(input *saga.Input, program *lazyProgram) error {
	old := *program
	defer old.release()
	input.From = old.Describe().Version // An old version that no longer loads is a reason to migrate, not a bar.
	program.version = input.Version
	err := program.load()
	input.Version = program.lease.Version
	return err
}

// hashInput ignores the order of keys, which a client's retry may change.
func hashInput(payload []byte) []byte {
	sorted, err := jsontext.AppendFormat(nil, rawjson.OrNull(payload), jsontext.ReorderRawObjects(true), jsontext.AllowDuplicateNames(true))
	if err != nil {
		sorted = payload
	}
	sum := sha256.Sum256(sorted)
	return sum[:16]
}

func notFound(in *saga.Instance) error {
	if held := len(in.Inbox); held > 0 {
		return service.Errorf(service.NotFound, "saga %q with id %q has not started; start it to deliver the events held for it (%d)", in.Ref.Name, in.Ref.ID, held)
	}
	return service.Errorf(service.NotFound, "there is no saga %q with id %q; check the name, id and tenant", in.Ref.Name, in.Ref.ID)
}

// apply runs the rules on an input that arrives now.
func apply(program *lazyProgram, in *saga.Instance, input *saga.Input) (saga.Transition, error) {
	switch input.Kind {
	case saga.InputTimer, saga.InputTimeout, saga.InputDeadline, saga.InputExpire:
		input.Now = max(now(), in.UpdatedAt, input.Now) // It comes with its due time; see nextWake.
	default:
		input.Now = max(now(), in.UpdatedAt)
	}
	input.Seed = saga.Seed(rand.Uint64())
	t, err := saga.Apply(program, in, *input)
	switch {
	case program.err != nil:
		return t, program.err
	case errors.Is(err, saga.ErrRefused):
		return t, service.Errorf(service.Conflict, "%v", err)
	case errors.Is(err, saga.ErrInvalid):
		return t, service.Errorf(service.Invalid, "%v", err)
	case errors.Is(err, saga.ErrFull):
		return t, service.Errorf(service.Busy, "%v", err)
	}
	return t, err
}
