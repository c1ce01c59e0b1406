package saga

import (
	"strconv"
	"time"
)

// ReadOnly runs a step that changes nothing, and gives its output. As with every
// step, a failure outside [Flow.Catch] does not return: it starts the rollback.
func ReadOnly[Out any](f *Flow, step Step[Out]) Out {
	return result[Out](f, f.start(&step.item, modeReadOnly), &step.item)
}

// Pivot runs the step after whose success nothing is undone, and gives its output.
func Pivot[Out any](f *Flow, step Step[Out]) Out {
	return result[Out](f, f.start(&step.item, modePivot), &step.item)
}

// Mutating runs a step and gives its output. On a rollback, undo says what
// reverses it; nil if nothing need. It sees variables as they were at this call.
func Mutating[Out any](f *Flow, step Step[Out], undo func(done Done[Out]) Work) Out {
	if undo == nil {
		panic("step " + strconv.Quote(step.item.name) + " has no undo; give it one, or use saga.ReadOnly or saga.Pivot")
	}
	e := f.start(&step.item, "")
	if f.undoing != "" && e.name == f.undoing {
		f.enterUndo(e)
		f.work = workList{freeze(undo(doneStep[Out](f.request, step.item.out)))}
		f.halted = true
		panic(unwind{})
	}
	return result[Out](f, e, &step.item)
}

// enterUndo gives an undo the present time, and random numbers of its own that
// are the same if it is asked for twice.
func (f *Flow) enterUndo(e *entry) {
	f.cursor.ahead, f.now, f.stream, f.random = nil, f.request.now, streamOf(e, -1), nil
}

func streamOf(e *entry, branch int) uint64 {
	return hash(strconv.Itoa(e.number) + "." + strconv.Itoa(branch))
}

func (f *Flow) start(item *stepItem, mode string) *entry {
	e, isNew := f.next(opStep, item.name, item.target.name)
	if isNew || e.unsent && f.live {
		if item.catch && !f.catching || item.mode != "" && item.mode != mode {
			panic("step " + strconv.Quote(item.name) + " is marked for a Machine; in a Flow use flow.Catch, saga.ReadOnly or saga.Pivot")
		}
		started := *item
		started.name, started.mode, started.catch = e.name, mode, f.catching
		e.unsent, e.json = false, ""
		f.work = append(f.work, startedStep{freeze(&started), e})
	}
	return e
}

// startedStep is a step that this call asks for.
type startedStep struct {
	Work
	entry *entry
}

// holdBackSteps withdraws what earlier branches have started in this call.
func (f *Flow) holdBackSteps() {
	for i, work := range f.work {
		if step, ok := work.(startedStep); ok {
			step.entry.unsent, f.work[i] = true, nil
		}
	}
}

func result[Out any](f *Flow, e *entry, item *stepItem) Out {
	f.await(e)
	if e.failure != "" {
		f.raise(stepError(e.name, e.failure, e.reason, e.payload))
	}
	return outputOf[Out](item.out, e.payload, e.name)
}

func (f *Flow) raise(err *StepError) {
	if !f.catching {
		f.Fail(err.Error()) // An older version of the code caught it.
	}
	f.caught = err
	panic(unwind{})
}

// Catch runs code until a step in it is refused or times out, and returns that
// [*StepError] in place of rolling back. Nothing is undone unless the saga
// rolls back later.
func (f *Flow) Catch(code func()) error {
	f.proceed()
	outer := f.catching
	f.catching = true
	f.attempt(code)
	err := f.caught
	f.catching, f.caught = outer, nil
	f.proceed()
	if err != nil {
		return err
	}
	return nil
}

// Parallel runs branches side by side, and returns when all have. A branch may
// take many steps and waits, but must not read what another writes. Inside
// [Flow.Catch], a failure ends only its branch, and the first in the order of
// the branches is caught once all have ended.
func (f *Flow) Parallel(branches ...func()) {
	e, _ := f.next(opParallel, strconv.Itoa(len(branches)), "")
	context, place := f.Context, f.cursor
	joined, blocked := f.now, false
	var caught *StepError
	for i, branch := range branches {
		f.now, f.stream, f.random = context.now, streamOf(e, i), nil
		f.cursor = cursor{ahead: e.branches[i], parent: e.number, branch: i}
		f.attempt(func() {
			branch()
			f.leaveBranch()
		})
		if f.halted {
			panic(unwind{})
		}
		if caught == nil {
			caught = f.caught
		}
		if blocked = blocked || f.blocked; !blocked && f.now != joined && parseTime(f.now).After(parseTime(joined)) {
			joined = f.now
		}
		f.blocked, f.caught = false, nil
	}
	f.Context, f.cursor = context, place
	f.now = joined
	if blocked {
		f.block()
	}
	if caught != nil {
		f.raise(caught)
	}
}

// Sleep waits on a durable timer.
func (f *Flow) Sleep(d time.Duration) {
	e, isNew := f.next(opSleep, "", "")
	if isNew {
		f.work = append(f.work, Timer(e.name, d))
	}
	f.await(e)
}

// Publish announces a fact on the saga's stream, once. It is never undone.
func (f *Flow) Publish(name string, payload any) {
	if _, isNew := f.next(opPublish, name, ""); isNew {
		f.work = append(f.work, freeze(Publish(name, payload)))
	}
}

// Fail starts the rollback, as returning an error does. It does not return.
func (f *Flow) Fail(reason string) {
	f.leaveBranch()
	f.holdBackSteps()
	f.end(Fail(reason))
	f.block()
}
