package sagatest

import (
	"context"
	"fmt"
	"slices"
	"unsafe"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

// node is a state, and one way to reach it.
type node struct {
	stage script.Stage
	root  int // Index into the world's roots.
	past  past
	path  *path
}

// path is a list of actions, newest first. It holds no instance, so that the
// states behind the frontier can be freed.
type path struct {
	action script.Action
	before *path
	length int
}

func (p *path) actions() []script.Action {
	actions := make([]script.Action, p.length)
	for ; p != nil; p = p.before {
		actions[p.length-1] = p.action
	}
	return actions
}

func (n *node) depth() int {
	if n.path == nil {
		return 0
	}
	return n.path.length
}

// bytes overestimates what the node keeps alive, as nodes share their payloads.
func (n *node) bytes() int {
	in := n.stage.Instance
	size := int(unsafe.Sizeof(*in)) + cap(in.Steps)*int(unsafe.Sizeof(saga.Step{})) + cap(in.State) + len(in.Output) +
		len(in.Inbox)*int(unsafe.Sizeof(saga.Held{})) + len(in.Timers)*int(unsafe.Sizeof(saga.Timer{}))
	for i := range in.Steps {
		size += len(in.Steps[i].Payload)
	}
	return size
}

// explorer is one search, with one set of known events.
type explorer struct {
	judge
	memo     *memo // The judge's program.
	ctx      context.Context
	options  CheckOptions
	report   Report
	found    []found
	graph    graph
	printer  printer
	mayGuess bool
	tried    map[guess]bool
	// guessed is an event that the saga turned out to wait for. It ends the search.
	guessed string
	// caught has the steps that may have landed unseen in a saga that completed,
	// and declined those that the program can't undo while their outcome is unknown.
	caught, declined map[string]bool
	// started has the stems of the forward steps that any path sent.
	started map[string]bool
}

// found is a problem and where it showed.
type found struct {
	problem
	at *node
}

func newExplorer(ctx context.Context, j judge, options CheckOptions) *explorer {
	return &explorer{
		judge: j, ctx: ctx, options: options, tried: map[guess]bool{}, caught: map[string]bool{}, declined: map[string]bool{},
		started: map[string]bool{}, report: Report{Saga: j.program.Describe().Name, Seed: options.Seed, Endings: map[saga.Status]int{}},
	}
}

func (e *explorer) stopped() bool { return e.failed(e.ctx.Err()) || e.err != nil || e.guessed != "" }

// origin is the state before the start.
func (e *explorer) origin(root int) *node {
	return &node{stage: script.NewStage(e.world.roots[root].Ref(e.report.Saga)), root: root}
}

func (e *explorer) moves(n *node) []script.Action {
	if n.path == nil {
		return e.world.roots[n.root].Actions
	}
	return e.world.moves(n.stage)
}

// follow takes an action and judges the transition. The node is nil if nothing changed.
func (e *explorer) follow(from *node, a script.Action) (*node, []problem) {
	e.report.Transitions++
	m, changed := e.step(from.stage, a)
	if !changed {
		return nil, nil
	}
	for _, i := range m.t.Send {
		if step := &m.to.Instance.Steps[i]; !step.IsUndo() {
			e.started[stem(step.Name)] = true
		}
	}
	m.past = from.past.after(m)
	return &node{m.to, from.root, m.past, &path{a, from.path, from.depth() + 1}}, e.transition(m)
}

// inspect judges a state, and reports whether it is worth going on from.
func (e *explorer) inspect(n *node) (problems []problem, alive bool) {
	stuck := e.stuck(n.stage)
	problems = append(e.broken(n.stage.Instance, e.world.roots[n.root].Input), stuck...)
	return problems, stuck == nil && n.stage.Instance.Fault == ""
}

// keep records the problems that are new.
func (e *explorer) keep(problems []problem, at *node) {
	for _, p := range problems {
		if len(e.found) < findingsMax && !slices.ContainsFunc(e.found, func(f found) bool { return f.same(p) }) {
			e.found = append(e.found, found{p, at})
		}
	}
}

func (p problem) same(other problem) bool { return p.kind == other.kind && p.subject == other.subject }

// search goes breadth first, so the first trace to a problem is a shortest one.
func (e *explorer) search() {
	seen := map[fingerprint]struct{}{}
	var level []*node
	for root := range e.world.roots {
		level = append(level, e.origin(root))
	}
	for held := 0; len(level) > 0; e.report.Depth++ {
		var next []*node
		for i, from := range level {
			if e.report.Bound = e.bound(held); e.report.Bound != "" || e.stopped() {
				return
			}
			for _, n := range e.expand(from, seen) {
				next, held = append(next, n), held+n.bytes()
			}
			level[i], held = nil, max(0, held-from.bytes())
			e.options.Progress(e.report.States, 0)
		}
		if level = next; len(next) == 0 {
			break
		}
	}
	e.report.Exhaustive = true
}

func (e *explorer) bound(heldBytes int) string {
	switch {
	case e.report.States >= e.options.States:
		return fmt.Sprintf("%d states", e.options.States)
	case e.report.Depth >= e.options.Depth:
		return fmt.Sprintf("a depth of %d", e.options.Depth)
	case e.memo.starved >= starvedMax:
		return fmt.Sprintf("%d calls that ran out of fuel", starvedMax)
	case heldBytes > frontierBytesMax:
		return fmt.Sprintf("%d MiB of pending states", frontierBytesMax>>20)
	}
	return ""
}

// expand tries every move, and gives the new states from which there may be more.
func (e *explorer) expand(from *node, seen map[fingerprint]struct{}) (fresh []*node) {
	moves := e.moves(from)
	if from.path != nil && slices.Contains([]script.Verb{script.Start, script.Succeed, script.Fail, script.Unknown}, from.path.action.Verb) {
		moves = append(moves, from.path.action) // The same message, delivered again.
	}
	for _, a := range moves {
		n, problems := e.follow(from, a)
		if n == nil {
			continue
		}
		e.keep(problems, n)
		if e.options.Graph {
			e.graph.add(from.stage.Instance, a, n.stage.Instance)
		}
		id := e.printer.print(n, e.world.events)
		if _, known := seen[id]; known {
			continue
		}
		seen[id] = struct{}{}
		e.report.States++
		if e.mayGuess && e.guessed == "" {
			e.guessed = e.guessEvent(n.stage, e.tried)
		}
		problems, alive := e.inspect(n)
		e.keep(problems, n)
		if alive {
			e.count(n.stage.Instance)
			fresh = append(fresh, n)
		}
	}
	return fresh
}

func (e *explorer) count(in *saga.Instance) {
	if in.Status.Ended() || in.Status.NeedsOperator() || resting(in) {
		e.report.Endings[in.Status]++
	}
	for i := range in.Steps {
		switch s := &in.Steps[i]; {
		case s.Result != abi.Unknown || !s.NeedsUndo():
		case in.Status == saga.Completed:
			e.caught[stem(s.Name)] = true
		case s.UndoError != "":
			e.declined[stem(s.Name)] = true
		}
	}
}
