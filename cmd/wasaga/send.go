package main

import (
	"flag"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "send", group: groupRun, operands: "NAME ID EVENT", min: 3, max: 3,
		summary: "Send an event to a saga\nIf the saga is PENDING it has not started, and the event is held for it for an hour.",
		setup: func(flags *flag.FlagSet) action {
			read, wait := inputFlag(flags, "the event's payload"), declareWait(flags)
			eventID := flags.String("event-id", "", "the event's `ID`, with which a repeat changes nothing")
			return remoteAction(flags, func(r *remote, operands []string) error {
				payload, err := read(r.ctx)
				if err != nil {
					return err
				}
				return r.follow(client.SendRequest(operands[0], operands[1], operands[2], *eventID, payload), wait, completed)
			})
		},
	})
}
