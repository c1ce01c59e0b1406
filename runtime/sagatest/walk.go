package sagatest

import (
	"bytes"
	"math/rand/v2"
	"slices"

	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/script"
)

const (
	// walkLengthMin lets a walk go far past a shallow search.
	walkLengthMin = 400
	// shrinkStepsMax bounds the transitions spent on shortening one trace.
	shrinkStepsMax = 50_000
)

// walk takes random paths. It keeps no state but the one that it is in.
func (e *explorer) walk() {
	random := rand.New(rand.NewPCG(e.options.Seed, 0))
	searched := len(e.found)
	for e.report.Walks < e.options.Walks && e.memo.starved < starvedMax && !e.stopped() {
		e.walkOnce(random)
		e.report.Walks++
		e.options.Progress(e.report.States, e.report.Walks)
	}
	walked := slices.Clone(e.found[searched:])
	e.found = e.found[:searched]
	for _, f := range walked {
		f = e.shrink(f)
		e.keep([]problem{f.problem}, f.at)
	}
}

func (e *explorer) walkOnce(random *rand.Rand) {
	// Most faults end a saga, so a walk that is to get far must have few: each
	// walk draws how rarely it leaves the usual way, until the rollback.
	rarity := 1 << random.IntN(7)
	n := e.origin(random.IntN(len(e.world.roots)))
	for range max(walkLengthMin, 2*e.options.Depth) {
		moves := e.moves(n)
		if len(moves) == 0 || e.stopped() {
			return
		}
		usual := slices.IndexFunc(moves, func(a script.Action) bool { return a.Verb != script.Succeed && a.Verb != script.Send })
		if usual >= 0 && n.stage.Instance.Rollback == "" && random.IntN(rarity) > 0 {
			moves = moves[:max(usual, 1)]
		}
		next, problems := e.follow(n, moves[random.IntN(len(moves))])
		if next == nil {
			continue
		}
		if n = next; e.mayGuess {
			e.guessed = e.guessEvent(n.stage, e.tried)
		}
		more, alive := e.inspect(n)
		if e.keep(append(problems, more...), n); !alive {
			return
		}
	}
}

// shrink drops runs of actions, long ones first, for as long as the problem stays.
func (e *explorer) shrink(f found) found {
	limit := e.report.Transitions + shrinkStepsMax
	for size := f.at.depth() / 2; size > 0; {
		before := f.at.depth()
		for i := 1; i+size <= f.at.depth() && e.report.Transitions < limit && !e.stopped(); {
			if shorter, ok := e.retrace(f, slices.Delete(f.at.path.actions(), i, i+size)); ok {
				f = shorter
			} else {
				i += max(1, size/2)
			}
		}
		switch {
		case size > 4:
			size /= 2
		case f.at.depth() == before:
			size--
		}
	}
	return f
}

// retrace takes those of the actions that are still possible, until f's problem shows.
func (e *explorer) retrace(f found, actions []script.Action) (found, bool) {
	n := e.origin(f.at.root)
	for _, wanted := range actions {
		moves := e.moves(n)
		i := slices.IndexFunc(moves, func(a script.Action) bool { return alike(a, wanted) && a.Subject == wanted.Subject })
		if i < 0 {
			i = slices.IndexFunc(moves, func(a script.Action) bool { return alike(a, wanted) })
		}
		if i < 0 {
			continue
		}
		next, problems := e.follow(n, moves[i])
		if next == nil {
			continue
		}
		n = next
		more, alive := e.inspect(n)
		for _, p := range append(problems, more...) {
			if p.kind == f.kind && stem(p.subject) == stem(f.subject) {
				return found{p, n}, true
			}
		}
		if !alive {
			break
		}
	}
	return found{}, false
}

// alike allows for what dropping an action shifts: the numbers of steps, and waits.
func alike(a, b script.Action) bool {
	sameTarget := a.Verb == script.Wait || stem(a.Subject) == stem(b.Subject)
	return a.Verb == b.Verb && sameTarget && a.Reason == b.Reason && bytes.Equal(a.Payload, b.Payload) && a.Route.Equal(b.Route)
}
