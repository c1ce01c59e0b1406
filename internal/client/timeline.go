package client

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// PrintTimeline writes an instance's steps and outcome for a person to read.
func PrintTimeline(w io.Writer, in *Instance) {
	fmt.Fprintf(w, "%s %s\n", terminal.Line(in.Name), terminal.Line(in.ID))
	var table Table
	for i := range in.Steps {
		s := &in.Steps[i]
		verb := "do"
		if s.IsUndo() {
			verb = "undo"
		} else if s.Mode == abi.Pivot {
			verb = "pivot"
		} else if s.Mode == abi.ReadOnly {
			verb = "read"
		}
		table.Add("  +"+span(in.StartedAt, s.SentAt).String(), verb, s.Name, cmp.Or(s.Effect, s.Saga, s.AggregateType+"/"+s.AggregateID), s.Result, remarks(s))
	}
	table.Print(w)
	for _, timer := range in.Timers {
		fmt.Fprintf(w, "  timer %s is due at %s\n", terminal.Line(timer.Name), timer.Due)
	}
	if len(in.Held) > 0 {
		fmt.Fprintf(w, "  inputs held: %d, the first being %s\n", len(in.Held), terminal.Line(words(string(in.Held[0].Kind), in.Held[0].Name)))
	}
	fmt.Fprint(w, terminal.Line(string(in.Status)))
	if in.Status.Ended() {
		fmt.Fprintf(w, " after %s", span(in.StartedAt, in.UpdatedAt))
	}
	if in.Reason != "" {
		fmt.Fprintf(w, ": %s", strings.ReplaceAll(terminal.Lines(in.Reason), "\n", "\n    "))
	} else if in.Status == saga.Completed && string(in.Output) != "null" {
		fmt.Fprintf(w, ": %s", terminal.Line(Brief(string(in.Output))))
	}
	fmt.Fprintln(w)
}

func span(from, to saga.Time) abi.Duration {
	d := to.Std().Sub(from.Std())
	if d > time.Minute {
		d = d.Round(time.Second)
	}
	return abi.Duration(d)
}

func remarks(s *saga.Step) string {
	var notes []string
	if s.Attempts > 1 {
		notes = append(notes, fmt.Sprintf("%d attempts", s.Attempts))
	}
	if s.Superseded {
		notes = append(notes, "superseded")
	}
	if s.UndoneByHand {
		notes = append(notes, "undone by hand")
	}
	if s.Reason != "" {
		notes = append(notes, Brief(s.Reason))
	}
	return strings.Join(notes, "; ")
}
