package saga

import (
	"strconv"
	"strings"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

// Machine is a [Program] made of handlers. Each gets the state, an S, may
// change it, and returns the [Work] that follows.
//
// A handler's name may end in "*", to match every name with that beginning; an
// exact name wins, then the longest match. An event, timer or success without a
// handler is ignored.
type Machine[S any] struct {
	config   Config
	state    *codec.Plan
	handlers []handler[S]
}

type handler[S any] struct {
	kind, pattern string
	run           func(*Context, *S) Work
}

// NewMachine makes a machine that begins with start, on a zero state. An input
// that is no In fails the saga.
func NewMachine[S, In any](config Config, start func(ctx *Context, state *S, input In) Work) *Machine[S] {
	m := &Machine[S]{config: config, state: keptPlan[S](true)}
	plan := keptPlan[In](false)
	m.add("start", "*", func(ctx *Context, state *S) Work {
		input, err := decode[In](plan, ctx.request.payload)
		if err != nil {
			return badInput(err)
		}
		return start(ctx, state, input)
	})
	return m
}

// badInput ends a saga that has done nothing yet; no operator need look at it.
func badInput(err error) Work { return Fail("the input " + err.Error()) }

// OnEvent handles an event from outside. A payload that is no P traps.
func OnEvent[S, P any](m *Machine[S], name string, handle func(ctx *Context, state *S, payload P) Work) {
	plan := codec.For[P]()
	m.add("event", name, func(ctx *Context, state *S) Work {
		return handle(ctx, state, eventPayload[P](plan, ctx.request.payload, ctx.eventName))
	})
}

func eventPayload[P any](plan *codec.Plan, payload, event string) P {
	return mustDecode[P](plan, payload, "the payload of event", event)
}

// OnTimer handles the firing of a [Timer].
func OnTimer[S any](m *Machine[S], name string, handle func(ctx *Context, state *S) Work) {
	m.add("timer", name, handle)
}

// OnSuccess handles a step's output.
func OnSuccess[S, Out any](m *Machine[S], step string, handle func(ctx *Context, state *S, output Out) Work) {
	plan := codec.For[Out]()
	m.add("success", step, func(ctx *Context, state *S) Work {
		return handle(ctx, state, outputOf[Out](plan, ctx.request.payload, ctx.eventName))
	})
}

// OnFailure handles the refusal or timeout of a step marked with [Step.Catch].
// Without a handler the saga fails.
func OnFailure[S any](m *Machine[S], step string, handle func(ctx *Context, state *S, err *StepError) Work) {
	m.add("failure", step, func(ctx *Context, state *S) Work { return handle(ctx, state, ctx.request.failure()) })
}

func (r *request) failure() *StepError { return stepError(r.name, r.result, r.reason, r.payload) }

// OnUndo says what undoes a step; nil if nothing need. Every step that is
// neither read-only nor a pivot needs one, or its rollback ends COMPENSATION_FAILED.
func OnUndo[S, Out any](m *Machine[S], step string, undo func(ctx *Context, state *S, done Done[Out]) Work) {
	plan := codec.For[Out]()
	m.add("undo", step, func(ctx *Context, state *S) Work { return undo(ctx, state, doneStep[Out](ctx.request, plan)) })
}

func (m *Machine[S]) add(kind, pattern string, run func(*Context, *S) Work) {
	for _, h := range m.handlers {
		if h.kind == kind && h.pattern == pattern {
			panic("there are two " + kind + " handlers for " + strconv.Quote(pattern) + "; remove one")
		}
	}
	m.handlers = append(m.handlers, handler[S]{kind, pattern, run})
}

// Call implements [Program].
func (m *Machine[S]) Call(export, input string) []byte {
	return call(m, &m.config, false, export, input)
}

func (m *Machine[S]) find(kind, name string) (best *handler[S]) {
	for i := range m.handlers {
		h := &m.handlers[i]
		if h.kind != kind {
			continue
		}
		if h.pattern == name {
			return h
		}
		prefix, wild := strings.CutSuffix(h.pattern, "*")
		if wild && strings.HasPrefix(name, prefix) && (best == nil || len(h.pattern) > len(best.pattern)) {
			best = h
		}
	}
	return best
}

func (m *Machine[S]) run(h *handler[S], r *request, a *answer) Work {
	state := stateOf[S](m.state, r)
	work := h.run(newContext(r), &state)
	a.value(statePrefix, codec.At(m.state, &state))
	return work
}

func stateOf[S any](plan *codec.Plan, r *request) S {
	return mustDecode[S](plan, r.state, "the state of saga", r.id)
}

func (m *Machine[S]) onEvent(r *request, a *answer) Work {
	kind := r.kind
	if kind == "result" {
		if kind = "failure"; r.result == succeeded {
			kind = "success"
		}
	}
	if h := m.find(kind, r.name); h != nil {
		return m.run(h, r, a)
	}
	if kind == "failure" {
		return Fail(r.failure().Error())
	}
	return nil
}

func (m *Machine[S]) compensate(r *request, a *answer) Work {
	if h := m.find("undo", r.name); h != nil {
		return m.run(h, r, a)
	}
	return Fail("step " + strconv.Quote(r.name) + " has no undo; add one with saga.OnUndo, or mark the step ReadOnly or Pivot")
}

func (m *Machine[S]) migrate(r *request, a *answer) error {
	if r.state == "null" {
		return nil // The old version trapped on the start.
	}
	state, err := migrated[S](&m.config, r.from, r.state)
	if err == nil {
		a.put(statePrefix + state)
	}
	return err
}
