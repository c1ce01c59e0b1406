package main

import (
	"flag"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "list", group: groupRun, operands: "[NAME]", max: 1,
		summary: "List sagas, newest first",
		setup: func(flags *flag.FlagSet) action {
			request, most := client.Get("v1", "sagas"), limitFlags(flags)
			request.Query = selectionFlags(flags, "version")
			return remoteAction(flags, func(r *remote, operands []string) error {
				request.Query["name"] = operands
				return printListing(r, request, *most, "No saga matches.", "NAME ID STATUS VERSION STARTED REASON", func(s client.Summary) []any {
					return []any{s.Name, s.ID, s.Status, client.Short(s.Version), s.StartedAt, client.Brief(s.Reason)}
				})
			})
		},
	})
}
