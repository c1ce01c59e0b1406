package sagatest

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/internal/jsonview"
)

// Verdict is how a program did on a recorded history.
type Verdict struct {
	// Matched counts the transitions in which it did the same.
	Matched int `json:"matched"`
	// Difference is nil if there is nothing to object to.
	Difference *Difference `json:"difference,omitempty"`
	// Stopped says why the rest of the history could not be compared, if so.
	Stopped string `json:"stopped,omitempty"`
}

// Difference is the first transition in which a program departs from a history.
type Difference struct {
	Seq uint64 `json:"seq"`
	// Input words what happened, such as "succeed charge".
	Input string `json:"input"`
	// Recorded and Replayed word the work items, a line each, and then the status.
	Recorded []string `json:"recorded"`
	Replayed []string `json:"replayed"`
}

func (d *Difference) String() string {
	return fmt.Sprintf("transition %d (%s) differs (- recorded, + replayed):\n%s", d.Seq, d.Input, diffLines(d.Recorded, d.Replayed))
}

// Replay gives the inputs of an instance's whole history to program, and compares
// work items and statuses. States may differ: they are the program's own affair.
//
// Two departures end the comparison and are no [Difference]: the program gets
// past a call on which the recorded one failed, or it departs from a version that
// the instance has since been migrated from.
func Replay(program abi.Program, ref abi.Ref, history []saga.Entry) (Verdict, error) {
	if err := checkWhole(history); err != nil {
		return Verdict{}, err
	}
	in := saga.New(ref)
	for i, entry := range history {
		input := entry.Input
		if input.Kind == saga.InputMigrate {
			input.Version = in.Version // It has run on program all along.
		}
		want := behaviour(entry.Calls, entry.Status)
		var got []string
		t, err := saga.Apply(program, in, input)
		switch {
		case refused(err) || errors.Is(err, saga.ErrInvalid):
			got = []string{"refused: " + err.Error()}
		case err != nil:
			return Verdict{}, fmt.Errorf("transition %d: %w", entry.Seq, err)
		default:
			got = behaviour(t.Calls, t.Instance.Status)
		}
		if slices.Equal(want, got) {
			in = t.Instance
			continue
		}
		verdict := Verdict{Matched: i}
		switch {
		case mends(entry.Calls, t.Calls):
			verdict.Stopped = fmt.Sprintf("the recorded program failed in transition %d, and this one gets past it", entry.Seq)
		case slices.ContainsFunc(history[i:], func(e saga.Entry) bool { return e.Input.Kind == saga.InputMigrate }):
			verdict.Stopped = fmt.Sprintf("transition %d differs, but ran on a version that the instance was migrated from", entry.Seq)
		default:
			verdict.Difference = &Difference{Seq: entry.Seq, Input: heading(in, entry.Input), Recorded: want, Replayed: got}
		}
		return verdict, nil
	}
	return Verdict{Matched: len(history)}, nil
}

func refused(err error) bool { return errors.Is(err, saga.ErrRefused) || errors.Is(err, saga.ErrFull) }

func checkWhole(history []saga.Entry) error {
	if len(history) == 0 {
		return errors.New("the history is empty; name an instance that has had an input")
	}
	for i, entry := range history {
		if entry.Seq != uint64(i+1) {
			return fmt.Errorf("the history lacks transition %d; give all of it, from the first, in order", i+1)
		}
	}
	return nil
}

// mends reports whether replayed does what recorded did up to its fault, and has none itself.
func mends(recorded, replayed []saga.Call) bool {
	at := slices.IndexFunc(recorded, isFault)
	return at >= 0 && len(replayed) > at && !slices.ContainsFunc(replayed, isFault) &&
		slices.Equal(behaviour(recorded[:at], ""), behaviour(replayed[:at], ""))
}

func isFault(call saga.Call) bool { return call.FaultKind != "" }

// behaviour words what the world can see of a transition.
func behaviour(calls []saga.Call, status saga.Status) (lines []string) {
	for _, call := range calls {
		prefix := ""
		if call.Export == abi.ExportCompensate {
			prefix = "undo " + call.Name + ": "
		}
		if isFault(call) {
			lines = append(lines, prefix+string(call.FaultKind))
		}
		for _, item := range workItems(call) {
			line := prefix + describeItem(item)
			if item.Kind == abi.KindFail {
				line = prefix + "fail" // Its reason is for people, and may be reworded.
			}
			if !isNull(item.Payload) {
				line += " " + jsonview.Line(item.Payload)
			}
			lines = append(lines, line)
		}
	}
	return append(lines, strings.TrimSpace("=> "+string(status)))
}
