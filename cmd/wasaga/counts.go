package main

import (
	"flag"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "counts", group: groupOperate, summary: "Count the sagas by name, version and status",
		setup: func(flags *flag.FlagSet) action {
			type count struct {
				Name, Version, Status string
				Instances             int64
			}
			return remoteAction(flags, func(r *remote, _ []string) error {
				return reportCounts(r, client.Get("v1", "counts"), func(page client.Page[count]) {
					if len(page.Items) == 0 && len(page.Missing) > 0 {
						return
					}
					printRows(page.Items, "There are no sagas.", "NAME VERSION STATUS INSTANCES", func(c count) []any {
						return []any{c.Name, client.Short(c.Version), c.Status, c.Instances}
					})
				})
			})
		},
	})
}
