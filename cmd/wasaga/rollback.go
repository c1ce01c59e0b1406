package main

import (
	"flag"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "rollback", group: groupOperate, operands: "NAME [VERSION]", min: 1, max: 2,
		summary: "Give new sagas an earlier version\nWithout a VERSION it ends the canary if there is one, and else goes back one deploy.",
		setup: func(flags *flag.FlagSet) action {
			return remoteAction(flags, func(r *remote, operands []string) error {
				request := client.Post("admin", "modules", operands[0], "rollback")
				if len(operands) == 2 {
					request.Document = map[string]string{"version": operands[1]}
				}
				return report(r, request, printSwitched)
			})
		},
	})
}
