package main

import (
	"flag"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "start", group: groupRun, operands: "NAME ID", min: 2, max: 2,
		summary: "Start a saga\nThe same id and input again give the same instance. With --wait, the exit status is 1 unless it is COMPLETED.",
		setup: func(flags *flag.FlagSet) action {
			read, wait := inputFlag(flags, "the saga's input"), declareWait(flags)
			return remoteAction(flags, func(r *remote, operands []string) error {
				input, err := read(r.ctx)
				if err != nil {
					return err
				}
				return r.follow(client.StartRequest(operands[0], operands[1], input), wait, completed)
			})
		},
	})
}
