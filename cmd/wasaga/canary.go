package main

import (
	"flag"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "canary", group: groupOperate, operands: "NAME PERCENT", min: 2, max: 2,
		summary: "Set the share of new sagas that the canary gets\n100 promotes it, and 0 ends it.",
		setup: func(flags *flag.FlagSet) action {
			version := flags.String("version", "", "make this stored `VERSION` the canary")
			return remoteAction(flags, func(r *remote, operands []string) error {
				percent, err := parsePercent(operands[1], 0)
				if err != nil {
					return err
				}
				request := client.Post("admin", "modules", operands[0], "canary")
				request.Document = map[string]any{"version": *version, "percent": percent}
				return report(r, request, printSwitched)
			})
		},
	})
}
