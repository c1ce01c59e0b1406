package main

import (
	"flag"
	"fmt"
	"math"
	"os"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func init() {
	register(command{
		name: "show", group: groupRun, operands: "NAME ID", min: 2, max: 2,
		summary: "Show a saga's steps and, if it is stuck, the commands that mend it",
		setup: func(flags *flag.FlagSet) action {
			wait := declareWait(flags)
			history := flags.Bool("history", false, "show every transition: input, work items, log and fuel")
			return remoteAction(flags, func(r *remote, operands []string) error {
				instance := client.Get(client.SagaPath(operands[0], operands[1])...)
				if !*history {
					return r.follow(instance, wait, completed)
				}
				if wait.given {
					return usagef("--history and --wait do not go together; wait first")
				}
				entries, err := collect[saga.Entry](r, client.Get(append(instance.Path, "history")...), math.MaxInt)
				if err != nil || r.asJSON {
					return err
				}
				for _, entry := range entries {
					client.PrintEntry(os.Stdout, entry)
				}
				fmt.Println()
				return r.follow(instance, wait, completed)
			})
		},
	})
}
