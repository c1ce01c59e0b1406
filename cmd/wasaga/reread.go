package main

import (
	"errors"
	"flag"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "reread", group: groupOperate, operands: "NAME", min: 1, max: 1,
		summary: "Make a saga's triggers read their streams again\nEvents that were applied change nothing. The others start sagas or reach running ones.",
		setup: func(flags *flag.FlagSet) action {
			var body struct {
				Saga           string    `json:"saga"`
				Stream         string    `json:"stream"`
				FromSequence   uint64    `json:"from_sequence"`
				Since          time.Time `json:"since,omitzero"`
				IncludeExpired bool      `json:"include_expired"`
				Confirm        bool      `json:"confirm"`
			}
			flags.StringVar(&body.Stream, "stream", "", "only this `STREAM`: AGGREGATE_EVENTS or WORKFLOW_EVENTS")
			flags.Uint64Var(&body.FromSequence, "from-sequence", 0, "with --stream, begin at this `NUMBER`")
			flags.Func("since", "begin at this `TIME`, such as 2026-01-31T08:00:00Z, or this long ago, such as 2h", func(text string) (err error) {
				body.Since, err = parseSince(text)
				return err
			})
			flags.BoolVar(&body.IncludeExpired, "include-expired", false, "also read events whose ids retention may have removed; these can repeat effects")
			flags.BoolVar(&body.Confirm, "yes", false, "confirm")
			return remoteAction(flags, func(r *remote, operands []string) error {
				if body.Saga = operands[0]; !body.Confirm {
					return usagef("this starts sagas for every stored event that they have not yet had; confirm with --yes")
				}
				request := client.Post("admin", "replay")
				request.Document = body
				return report(r, request, printReread)
			})
		},
	})
}

func parseSince(text string) (time.Time, error) {
	if ago, err := abi.ParseDuration(text); err == nil {
		return time.Now().Add(-time.Duration(ago)), nil
	}
	since, err := time.Parse(time.RFC3339, text)
	if err != nil {
		err = errors.New("give a time such as 2026-01-31T08:00:00Z, or a duration such as 2h")
	}
	return since, err
}

type rereadStream struct {
	Stream, Note string
	FromSequence uint64 `json:"from_sequence"`
}

func printReread(done struct{ Streams []rereadStream }) {
	printRows(done.Streams, "No stream is read again.", "STREAM FROM NOTE", func(s rereadStream) []any { return []any{s.Stream, s.FromSequence, s.Note} })
}
