package saga

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

// Graph is a [Program] made of labelled nodes that share a state, an S. The saga
// is at one node at a time, and ends at a sink.
type Graph[S any] struct {
	config Config
	state  *codec.Plan
	start  func(*Context, *graphState[S]) Work
	nodes  map[string]*node[S]
	links  []string // The labels that nodes name, to check at load.
}

// graphState is stored by running sagas; add to it but change nothing.
type graphState[S any] struct {
	Node   string      `json:"node"`
	Data   S           `json:"data"`
	Steps  []graphStep `json:"steps,omitempty"`
	Events []Event     `json:"events,omitempty"` // Received before their node.
}

type graphStep struct {
	Step string `json:"step"`
	Node string `json:"node"`
}

// node is a vertex of any sort. Where enter gives a label, the saga moves on at once.
type node[S any] struct {
	enter  func(*Context, *graphState[S]) (work Work, next string)
	resume func(*Context, *graphState[S]) (work Work, next string)
	undo   func(*Context, *S) Work
}

// NewGraph makes a graph. start fills the zero state and gives the label of the
// first node. An input that is no In fails the saga.
func NewGraph[S, In any](config Config, start func(ctx *Context, state *S, input In) string) *Graph[S] {
	keptPlan[S](true)
	g := &Graph[S]{config: config, state: codec.For[graphState[S]](), nodes: map[string]*node[S]{}}
	plan := keptPlan[In](false)
	g.start = func(ctx *Context, s *graphState[S]) Work {
		input, err := decode[In](plan, ctx.request.payload)
		if err != nil {
			return badInput(err)
		}
		return g.move(ctx, s, orNext(start(ctx, &s.Data, input), "", "the start"))
	}
	return g
}

// Node runs one step.
type Node[S, Out any] struct {
	// Before prepares the state. It is optional.
	Before func(ctx *Context, state *S)
	// Execute describes the step.
	Execute func(ctx *Context, state *S) Step[Out]
	// After keeps the output and gives the next label, or "" for Next. It is optional.
	After func(ctx *Context, state *S, output Out) string
	Next  string
	// Failed gives the next label if the step is refused or times out. Without
	// it, or on "", the saga rolls back.
	Failed func(ctx *Context, state *S, err *StepError) string
	// Undo says what reverses the step. It is required unless the step is
	// marked with [Step.ReadOnly] or [Step.Pivot].
	Undo func(ctx *Context, state *S, done Done[Out]) Work
}

// AddNode adds a node that runs a step.
func AddNode[S, Out any](g *Graph[S], label string, n Node[S, Out]) {
	if n.Execute == nil || n.After == nil && n.Next == "" {
		panic(fmt.Sprintf("node %q needs Execute, and After or Next", label))
	}
	plan := codec.For[Out]()
	added := g.add(label, n.Next)
	added.enter = func(ctx *Context, s *graphState[S]) (Work, string) {
		if n.Before != nil {
			n.Before(ctx, &s.Data)
		}
		item := n.Execute(ctx, &s.Data).item
		if item.mode == "" && n.Undo == nil {
			panic(fmt.Sprintf("node %q has no Undo; give it one, or mark its step ReadOnly or Pivot", label))
		}
		item.name, item.catch = freeName(item.name, len(s.Steps), func(i int) string { return s.Steps[i].Step }), n.Failed != nil
		s.Steps = append(s.Steps, graphStep{item.name, label})
		return &item, ""
	}
	added.resume = func(ctx *Context, s *graphState[S]) (_ Work, next string) {
		switch r := ctx.request; {
		case r.kind != "result":
			return nil, ""
		case r.result != succeeded:
			if n.Failed != nil {
				next = n.Failed(ctx, &s.Data, r.failure())
			}
			if next == "" {
				return Fail(r.failure().Error()), ""
			}
		case n.After != nil:
			next = n.After(ctx, &s.Data, outputOf[Out](plan, r.payload, r.name))
		}
		return nil, orNext(next, n.Next, label)
	}
	if n.Undo != nil {
		added.undo = func(ctx *Context, state *S) Work { return n.Undo(ctx, state, doneStep[Out](ctx.request, plan)) }
	}
}

// Wait is a node that waits for an event, which may have come before it, or
// just for time to pass.
type Wait[S, P any] struct {
	// Event is the event's name; empty to sleep.
	Event string
	// On, if set, narrows the wait to the events that this trigger matches.
	On Trigger
	// After keeps the payload and gives the next label, or "" for Next. It is optional.
	After func(ctx *Context, state *S, payload P) string
	Next  string
	// After Timeout the saga goes to the label TimedOut. Set both, or neither.
	Timeout  time.Duration
	TimedOut string
}

// AddWait adds a node that waits. A payload that is no P traps.
func AddWait[S, P any](g *Graph[S], label string, w Wait[S, P]) {
	timed := w.Timeout > 0
	if timed != (w.TimedOut != "") || w.Event == "" && !timed || w.Event != "" && w.After == nil && w.Next == "" {
		panic(fmt.Sprintf("wait %q needs an Event with After or Next, a Timeout with TimedOut, or both", label))
	}
	if w.On != (Trigger{}) && (w.Event == "" || w.On.Type != "" && w.On.Type != w.Event) {
		panic(fmt.Sprintf("wait %q has a trigger that no event of its own can match; set Event to the trigger's type", label))
	}
	plan := codec.For[P]()
	wanted := func(e Event) bool { return e.Name == w.Event && (w.On == Trigger{} || w.On.Matches(e)) }
	take := func(ctx *Context, s *graphState[S]) (next string) {
		event, found := takeEvent(&s.Events, wanted)
		if !found {
			return ""
		}
		if w.After != nil {
			ctx.route = route{event.Subject, event.Correlations} // It may have been kept since an earlier call.
			ctx.keptName = event.Name
			next = w.After(ctx, &s.Data, eventPayload[P](plan, string(event.Payload), event.Name))
		}
		return orNext(next, w.Next, label)
	}
	added := g.add(label, w.Next, w.TimedOut)
	added.enter = func(ctx *Context, s *graphState[S]) (Work, string) {
		if next := take(ctx, s); next != "" || !timed {
			return nil, next
		}
		return Timer(label, w.Timeout), ""
	}
	added.resume = func(ctx *Context, s *graphState[S]) (Work, string) {
		if ctx.request.kind == "timer" && ctx.request.name == label {
			return nil, w.TimedOut
		}
		next := take(ctx, s)
		if next != "" && timed {
			return CancelTimer(label), next
		}
		return nil, next
	}
}

func orNext(chosen, next, label string) string {
	if chosen != "" {
		return chosen
	}
	if next == "" {
		panic(fmt.Sprintf("nothing follows %q; return a label, or set Next", label))
	}
	return next
}

// Success adds a sink that completes the saga. A nil output gives null.
func (g *Graph[S]) Success(label string, output func(state *S) any) {
	g.sink(label, func(state *S) Work {
		if output == nil {
			return Complete(nil)
		}
		return Complete(output(state))
	})
}

// FailRevert adds a sink that rolls the saga back. A nil reason gives the label.
func (g *Graph[S]) FailRevert(label string, reason func(state *S) string) {
	g.sink(label, func(state *S) Work { return Fail(reasonOf(label, reason, state)) })
}

// Fail adds a sink that gives up and undoes nothing. As its steps stand, the saga
// ends COMPLETED, with the output {"failed": label, "reason": reason}.
func (g *Graph[S]) Fail(label string, reason func(state *S) string) {
	g.sink(label, func(state *S) Work {
		return Complete(struct {
			Failed string `json:"failed"`
			Reason string `json:"reason"`
		}{label, reasonOf(label, reason, state)})
	})
}

func reasonOf[S any](label string, reason func(*S) string, state *S) string {
	if reason == nil {
		return label
	}
	return reason(state)
}

func (g *Graph[S]) sink(label string, end func(*S) Work) {
	g.add(label).enter = func(_ *Context, s *graphState[S]) (Work, string) { return end(&s.Data), "" }
}

func (g *Graph[S]) add(label string, links ...string) *node[S] {
	if label == "" || g.nodes[label] != nil {
		panic(fmt.Sprintf("the label %q is empty or used twice; give each node its own", label))
	}
	g.nodes[label], g.links = &node[S]{}, append(g.links, links...)
	return g.nodes[label]
}

func (g *Graph[S]) node(label string) *node[S] {
	n := g.nodes[label]
	if n == nil {
		panic(fmt.Sprintf("there is no node %q; add it, or correct the label", label))
	}
	return n
}

// move ends, since only a wait passes on at once, and each time uses up an event.
func (g *Graph[S]) move(ctx *Context, s *graphState[S], label string) (work Work) {
	for label != "" {
		s.Node = label
		work, label = g.node(label).enter(ctx, s)
	}
	return work
}

// Call implements [Program].
func (g *Graph[S]) Call(export, input string) []byte {
	if export == "saga_describe" {
		for _, label := range g.links {
			if label != "" {
				g.node(label)
			}
		}
	}
	return call(g, &g.config, false, export, input)
}

func (g *Graph[S]) onEvent(r *request, a *answer) (work Work) {
	ctx, s := newContext(r), stateOf[graphState[S]](g.state, r)
	if r.kind == "event" {
		s.Events = append(s.Events, newEvent(r))
	}
	if r.kind == "start" {
		work = g.start(ctx, &s)
	} else if resume := g.node(s.Node).resume; resume != nil {
		leaving, next := resume(ctx, &s)
		work = All(leaving, g.move(ctx, &s, next))
	}
	a.value(statePrefix, codec.At(g.state, &s))
	return work
}

func (g *Graph[S]) compensate(r *request, a *answer) Work {
	s := stateOf[graphState[S]](g.state, r)
	i := slices.IndexFunc(s.Steps, func(step graphStep) bool { return step.Step == r.name })
	if i < 0 || g.node(s.Steps[i].Node).undo == nil {
		return Fail(fmt.Sprintf("no node has an Undo for step %q", r.name))
	}
	work := g.node(s.Steps[i].Node).undo(newContext(r), &s.Data)
	a.value(statePrefix, codec.At(g.state, &s))
	return work
}

func (g *Graph[S]) migrate(r *request, a *answer) error {
	if r.state == "null" {
		return nil // The old version trapped on the start.
	}
	plan := codec.For[graphState[json.RawMessage]]()
	s, err := decode[graphState[json.RawMessage]](plan, r.state)
	if err != nil || s.Data == nil {
		return fmt.Errorf("the state, %.40s, is not a graph's; keep this saga on its version", r.state)
	}
	for _, step := range append(s.Steps, graphStep{Node: s.Node}) {
		if g.nodes[step.Node] == nil {
			return fmt.Errorf("the saga has been at node %q, which this version lacks; keep that node", step.Node)
		}
	}
	data, err := migrated[S](&g.config, r.from, string(s.Data))
	if err == nil {
		s.Data = json.RawMessage(data)
		a.value(statePrefix, codec.At(plan, &s))
	}
	return err
}
