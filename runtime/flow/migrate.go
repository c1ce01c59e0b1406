package flow

import (
	"errors"
	"fmt"
	"slices"
)

// mappedKeys is the length of steps.NAME.output.KEY: as far as a step's "output" decides a path.
const mappedKeys = 4

// migrate adopts the state of another version, matching steps by name.
func (r *run) migrate(stored []byte, strangers []string) []byte {
	if isNull(stored) { // The start has yet to be delivered.
		return r.closeAnswer([]byte("{"))
	}
	if err := r.adopt(stored, strangers); err != nil {
		r.refuse(err)
		return r.closeAnswer([]byte("{"))
	}
	return r.closeAnswer(r.appendState([]byte(`{"new_state":`)))
}

func (r *run) adopt(stored []byte, strangers []string) error {
	if r.payload == nil || member(stored, "steps") == nil {
		return errors.New("the state is not that of a workflow; let the saga finish on its own version")
	}
	if len(strangers) > 0 {
		return fmt.Errorf("step %.200q has started, and the new version lacks it; keep a step of that name", strangers[0])
	}
	var started []*step
	for i, s := range r.w.steps {
		status := r.records[i].status
		if status != "" && !status.settled() && status != s.busyStatus() {
			return fmt.Errorf("step %q is %s, and the new version makes it another kind of step; migrate once it is over", s.name, status)
		}
		if status != "" && status != skipped {
			started = append(started, s)
		}
	}
	// A step that is new, but lies behind the instance, must not run out of turn.
	passed := make([]bool, len(r.records))
	for i, s := range r.w.steps {
		if r.records[i].status == "" && slices.ContainsFunc(started, s.precedes) {
			r.records[i].status, passed[i] = skipped, true
		}
	}
	// Only reads that the edit breaks count: a "when" may guard the others.
	for _, u := range r.w.stepUses {
		from := u.path.step
		record := r.records[from.first]
		broken := passed[from.first] || record.status == succeeded && from.output != nil
		if !broken || from == u.step || !r.mayEvaluate(u.place) {
			continue
		}
		if parent, depth := r.lookUp(u.path); depth < min(len(u.path.keys), mappedKeys) {
			return fmt.Errorf(`the new version needs a value that this saga never recorded (%w); add a fallback with "??"`, r.missing(u.path, parent, depth))
		}
	}
	return r.adoptEvents()
}

// mayEvaluate reports whether a template at the place can still be filled.
func (r *run) mayEvaluate(at place) bool {
	if at.step == nil {
		return true
	}
	status := r.records[at.step.first].status
	return status == "" || at.hasResult && !status.settled() || at.undo && status != skipped
}
