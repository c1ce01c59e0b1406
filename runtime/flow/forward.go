package flow

import (
	"errors"
	"fmt"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
)

var errStateTooLarge = fmt.Errorf(`the input, step outputs and early events would pass %d bytes together; keep less of each result with "output"`, abi.StateBytesMax)

// expiredError is a wait that timed out. The rules know it by its words, which
// stored instances hold, so they must stay as they are.
type expiredError struct{ step *step }

func (e expiredError) Error() string {
	return fmt.Sprintf("step %q: no %q event came within %s", e.step.name, e.step.target, e.step.after)
}

// onEvent runs the workflow until it must wait. sizeHint is about the size of its state.
func (r *run) onEvent(input message, sizeHint int) ([]byte, error) {
	moved, err := r.take(input)
	if !moved {
		return r.closeAnswer([]byte("{")), nil
	}
	before := slices.Clone(r.records)
	if err == nil {
		err = r.advanceAll()
	}
	if err != nil {
		r.forgetStarts(before)
	}
	const opening = `{"new_state":`
	answer := r.appendState(append(make([]byte, 0, sizeHint+len(r.work)+len(r.facts)), opening...))
	if len(answer)-len(opening) > abi.StateBytesMax {
		answer, err = answer[:1], errStateTooLarge
	}
	if err != nil {
		// Past a pivot there is no rollback. A fault makes the runtime keep the input,
		// so that a mended version can go on from it. An expired wait just waits on.
		if r.pastPivot() && !errors.As(err, new(expiredError)) {
			return nil, fmt.Errorf("%w; a pivot has succeeded, so mend the workflow and migrate this saga to it", err)
		}
		r.refuse(err)
	}
	return r.closeAnswer(answer), nil
}

// forgetStarts keeps the state true when a failure drops this call's work.
func (r *run) forgetStarts(before []record) {
	for i, record := range r.records {
		if !record.status.settled() {
			r.records[i] = before[i]
		}
	}
}

func (r *run) pastPivot() bool {
	return slices.ContainsFunc(r.w.steps, func(s *step) bool { return s.mode == abi.Pivot && r.records[s.first].status == succeeded })
}

// take records an input, and reports whether it meant anything.
func (r *run) take(input message) (moved bool, err error) {
	var current status
	s := r.w.byName[input.name]
	if s != nil {
		current = r.records[s.first].status
	}
	switch {
	case input.kind == abi.EventStart:
		r.payload = input.payload
	case input.kind == abi.EventMessage:
		return r.hear(input.event)
	case input.kind == abi.EventResult && current == running && input.result == abi.Succeeded:
		err = r.succeed(s, input.payload)
	case input.kind == abi.EventTimer && current == sleeping:
		r.records[s.first].status = succeeded
	case input.kind == abi.EventTimer && current == waiting && s.after == 0:
		return false, nil // The version that set the timer had a timeout, and this one has none.
	case input.kind == abi.EventTimer && current == waiting && s.outlivesTimer:
		r.records[s.first].status = timedOut
	case input.kind == abi.EventTimer && current == waiting:
		err = expiredError{s}
	default:
		return false, nil
	}
	return true, err
}

func (r *run) succeed(s *step, result []byte) error {
	r.result = result
	output, err := r.mapOutput(s)
	r.records[s.first] = record{succeeded, output}
	if err != nil {
		return fmt.Errorf("step %q: its output: %w", s.name, err)
	}
	return nil
}

func (r *run) advanceAll() error {
	if over, err := r.advance(r.w.root); err != nil || !over {
		return err
	}
	output, err := r.render(r.w.output)
	if err != nil {
		return fmt.Errorf("the workflow's output: %w", err)
	}
	r.work = append(append(append(appendComma(r.work), `{"kind":"complete","payload":`...), output...), '}')
	return nil
}

// advance starts all that can start in s, and reports whether s is over.
func (r *run) advance(s *step) (over bool, err error) {
	records := r.records[s.first:s.end]
	if s.when != nil && undecided(records) {
		holds, err := r.test(s.when)
		if err != nil {
			return false, fmt.Errorf(`%s: its "when": %w`, s.title(), err)
		}
		for i := 0; i < len(records) && !holds; i++ {
			records[i].status = skipped
		}
	}
	if !s.isGroup() {
		if records[0].status == "" {
			err = r.start(s)
		}
		return records[0].status.settled(), err
	}
	over = true
	for _, child := range s.children {
		childOver, err := r.advance(child)
		if err != nil || !childOver && s.kind == kindSequence {
			return false, err
		}
		over = over && childOver
	}
	return over, nil
}

// undecided reports whether some of the steps are yet to start and none has run.
func undecided(records []record) (open bool) {
	for _, record := range records {
		if record.status != "" && record.status != skipped {
			return false
		}
		open = open || record.status == ""
	}
	return open
}

// title names a step or a group in a message. It has no line number, so that an
// edit elsewhere in the file does not change how a history replays.
func (s *step) title() string {
	if s.name == "" {
		return "the group of " + s.children[0].title()
	}
	return fmt.Sprintf("step %q", s.name)
}

func (r *run) test(c *condition) (bool, error) {
	if r.fuel > abi.FuelDefault {
		return false, errNoFuel
	}
	var steps []byte
	read := 0
	if c.Uses(rootSteps) {
		steps = r.appendRecords(nil)
	}
	if c.Uses(rootPayload) {
		read = len(r.payload)
	}
	const fuelPerDecodedByte = 10
	holds, cost, err := c.Bool(r.payload, steps, r.saga)
	r.fuel += cost*fuelPerCost + uint64(read+len(steps))*fuelPerDecodedByte
	return holds, err
}

func (r *run) start(s *step) (err error) {
	next := s.busyStatus()
	switch s.kind {
	case kindFail:
		reason, err := r.render(s.reason)
		if err != nil {
			return fmt.Errorf("step %q: its reason: %w", s.name, err)
		}
		return errors.New(unquote(reason))
	case kindWait:
		if payload, found := r.takeEarly(s.awaits); found {
			return r.succeed(s, payload)
		}
	case kindSleep:
	case kindPublish:
		next, err = succeeded, r.request(&s.action)
	default:
		err = r.request(&s.action)
	}
	if err != nil {
		return fmt.Errorf("step %q: %w", s.name, err)
	}
	if s.after > 0 || s.kind == kindSleep {
		r.work = appendItem(r.work, abi.WorkItem{Kind: abi.KindTimer, Name: s.name, After: s.after})
	}
	r.records[s.first].status = next
	return nil
}
