package saga

import (
	"errors"
	"strconv"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

// NewFlow makes a [Program] of straight-line code. The saga completes with what
// run returns, or rolls back on its error. An input that is no In fails the saga.
//
// Every call runs the function again from the top, and answers what it has done
// already from a journal in the saga's state. So run must take the same path
// each time: get time and randomness from the [Flow], sort the keys of a map
// before ranging over it, and start no goroutine.
func NewFlow[In, Out any](config Config, run func(flow *Flow, input In) (Out, error)) Program {
	return &flowProgram[In, Out]{config: config, run: run, in: keptPlan[In](false), out: keptPlan[Out](false)}
}

type flowProgram[In, Out any] struct {
	config  Config
	run     func(*Flow, In) (Out, error)
	in, out *codec.Plan
}

func (p *flowProgram[In, Out]) Call(export, input string) []byte {
	return call(p, &p.config, true, export, input)
}

var errNoJournal = errors.New("the state is not the journal of straight-line code; keep this saga on its version")

func (r *request) mustHaveJournal() *journal {
	if r.journal == nil {
		panic(errNoJournal)
	}
	return r.journal
}

func (p *flowProgram[In, Out]) onEvent(r *request, a *answer) Work {
	var j *journal
	if r.kind == "start" {
		j = &journal{started: r.now, seed: r.seed, trigger: r.name, route: r.route, input: r.payload}
	} else {
		j = r.mustHaveJournal()
		j.record(r)
	}
	f := newFlow(r, j)
	f.live = true
	if err := p.replay(f); err != nil {
		panic(err)
	}
	j.write(a)
	return f.work
}

func (p *flowProgram[In, Out]) compensate(r *request, _ *answer) Work {
	f := newFlow(r, r.mustHaveJournal())
	f.undoing = r.name
	if err := p.replay(f); err != nil {
		panic(err)
	}
	if !f.halted {
		return Fail("the code does not reach step " + strconv.Quote(r.name) + " as a saga.Mutating call, so it has no undo")
	}
	return f.work
}

// migrate also tries this version's code on the journal, so that a saga is not
// moved only to trap.
func (p *flowProgram[In, Out]) migrate(r *request, a *answer) (err error) {
	if r.state == "null" {
		return nil // The old version trapped on the start.
	}
	j := r.journal
	if j == nil {
		return errNoJournal
	}
	if j.input, err = migrated[In](&p.config, r.from, j.input); err != nil {
		return err
	}
	if err = p.replay(newFlow(r, j)); err == nil {
		j.write(a)
	}
	return err
}

// replay runs the code as far as it gets. Its error is a divergence.
func (p *flowProgram[In, Out]) replay(f *Flow) error {
	input, err := decode[In](p.in, f.journal.input)
	if err != nil {
		f.end(badInput(err))
		return nil
	}
	f.attempt(func() {
		output, err := p.run(f, input)
		f.leaveBranch()
		if err != nil {
			f.end(Fail(err.Error()))
		} else {
			f.end(&signal{kind: "complete", payload: codec.At(p.out, &output)})
		}
	})
	return f.divergence
}

// Flow is one run of straight-line code; see [NewFlow].
type Flow struct {
	Context
	journal *journal
	cursor  cursor
	// live lets the code go beyond the journal. Otherwise it only replays.
	live     bool
	undoing  string // The step whose undo is wanted.
	catching bool
	work     workList

	// Why the stack is unwinding, if it is.
	blocked bool       // This branch waits.
	caught  *StepError // A step failed inside Catch.
	halted  bool       // No branch need go on.

	divergence error
}

// cursor is the place of the running branch in the journal.
type cursor struct {
	ahead          []*entry
	parent, branch int
}

func newFlow(r *request, j *journal) *Flow {
	return &Flow{Context: Context{request: r, eventName: j.trigger, route: j.route, now: j.started, seed: j.seed}, journal: j, cursor: cursor{ahead: j.main}}
}

// unwind is the panic that leaves code which can't go on in this call.
type unwind struct{}

func (f *Flow) unwinding() bool { return f.blocked || f.halted || f.caught != nil }

// attempt runs code until it returns or unwinds. The code's own panics pass untouched.
func (f *Flow) attempt(code func()) {
	defer func() {
		if f.unwinding() {
			if value := recover(); value != nil && value != (unwind{}) {
				panic(value)
			}
		}
	}()
	code()
}

// proceed keeps a deferred function, or one that recovered, from acting for
// code that has stopped.
func (f *Flow) proceed() {
	if f.unwinding() {
		panic(unwind{})
	}
}

func (f *Flow) block() {
	f.blocked = true
	panic(unwind{})
}

// end asks for the saga's end. Other branches then start nothing more.
func (f *Flow) end(work Work) {
	if f.live {
		f.work, f.live = append(f.work, work), false
	}
}

// next matches an operation with the journal. If the journal has yet to hear of
// it, next records it, and the caller must ask for its work.
func (f *Flow) next(op, name, target string) (e *entry, isNew bool) {
	f.proceed()
	if len(f.cursor.ahead) > 0 {
		e, f.cursor.ahead = f.cursor.ahead[0], f.cursor.ahead[1:]
		// The name of a sleep or wait is its timer's, which the code does not choose.
		sameName := op == opSleep || op == opWait || e.name == name || op == opStep && isNumbered(e.name, name)
		if e.op != op || e.target != target || !sameName {
			f.diverge(e, "asks for "+describeOperation(op, name, target))
		}
		return e, false
	}
	if !f.live {
		f.block()
	}
	switch op {
	case opStep:
		name = freeName(name, len(f.journal.entries), f.stepName)
	case opSleep, opWait:
		name = op + "-" + strconv.Itoa(len(f.journal.entries)+1)
	}
	e = &entry{op: op, name: name, target: target, parent: f.cursor.parent, branch: f.cursor.branch}
	f.journal.add(e)
	return e, true
}

func (f *Flow) stepName(i int) string {
	if e := f.journal.entries[i]; e.op == opStep {
		return e.name
	}
	return ""
}

// await goes on, at the time of the outcome, only if there is one.
func (f *Flow) await(e *entry) {
	if !e.settled() {
		f.block()
	}
	f.now = e.at
}

// leaveBranch checks that code which returned has done all that the journal says.
func (f *Flow) leaveBranch() {
	f.proceed()
	if len(f.cursor.ahead) > 0 {
		f.diverge(f.cursor.ahead[0], "ends")
	}
}

func (f *Flow) diverge(e *entry, deed string) {
	f.divergence = errors.New("code and journal diverge: entry " + strconv.Itoa(e.number) + " is " + describeOperation(e.op, e.name, e.target) +
		", but there the code " + deed + "; the code changed or is not deterministic, so keep this saga on the version that started it, or restore the order")
	f.halted = true
	panic(unwind{})
}
