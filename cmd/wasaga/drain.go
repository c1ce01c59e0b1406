package main

import (
	"flag"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "drain", group: groupOperate, summary: "Make the server take no new work, finish what is in flight and exit",
		setup: func(flags *flag.FlagSet) action {
			return remoteAction(flags, func(r *remote, _ []string) error {
				return report(r, client.Post("admin", "drain"), func(struct{}) { say("The server is draining, and exits when it is done.") })
			})
		},
	})
}
