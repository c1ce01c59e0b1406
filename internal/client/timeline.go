package client

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// PrintTimeline writes an instance's steps and outcome for a person to read.
func PrintTimeline(w io.Writer, in *Instance) {
	fmt.Fprintf(w, "%s %s\n", terminal.Line(in.Name), terminal.Line(in.ID))
	var rows strings.Builder
	table := tabwriter.NewWriter(&rows, 0, 0, 2, ' ', 0)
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
		fmt.Fprintf(table, "  +%s\t%s\t%s\t%s\t%s\t%s\n", span(in.StartedAt, s.SentAt), verb, terminal.Line(s.Name),
			terminal.Line(cmp.Or(s.Effect, s.Saga, s.AggregateType+"/"+s.AggregateID)), s.Result, terminal.Line(remarks(s)))
	}
	table.Flush()
	for row := range strings.Lines(rows.String()) {
		fmt.Fprintln(w, strings.TrimRight(row, " \n"))
	}
	for _, timer := range in.Timers {
		fmt.Fprintf(w, "  timer %s is due at %s\n", terminal.Line(timer.Name), timer.Due)
	}
	if len(in.Held) > 0 {
		fmt.Fprintf(w, "  inputs held: %d\n", len(in.Held))
	}
	fmt.Fprint(w, in.Status)
	if in.Status.Ended() {
		fmt.Fprintf(w, " after %s", span(in.StartedAt, in.UpdatedAt))
	}
	if in.Reason != "" {
		fmt.Fprintf(w, ": %s", strings.ReplaceAll(terminal.Lines(in.Reason), "\n", "\n    "))
	} else if in.Status == saga.Completed && string(in.Output) != "null" {
		fmt.Fprintf(w, ": %s", terminal.Line(string(in.Output)))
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
	var words []string
	if s.Attempts > 1 {
		words = append(words, fmt.Sprintf("%d attempts", s.Attempts))
	}
	if s.Superseded {
		words = append(words, "superseded")
	}
	if s.UndoneByHand {
		words = append(words, "undone by hand")
	}
	if s.Reason != "" {
		words = append(words, s.Reason)
	}
	return strings.Join(words, "; ")
}
