package main

import (
	"cmp"
	"flag"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "reload", group: groupOperate, summary: "Make the server reread its manifest\nA bad one changes nothing.",
		setup: func(flags *flag.FlagSet) action {
			return remoteAction(flags, func(r *remote, _ []string) error { return report(r, client.Post("admin", "reload"), printReloaded) })
		},
	})
}

type reloaded struct {
	Changed      []string
	NeedsRestart []string `json:"needs_restart"`
	Deployed     []deployed
	Warnings     []string
}

func printReloaded(done reloaded) {
	for _, warning := range done.Warnings {
		say("warning: %s", warning)
	}
	say("Reloaded. Keys that changed: %s.", cmp.Or(strings.Join(done.Changed, ", "), "none"))
	for _, d := range done.Deployed {
		printDeployed(d)
	}
	if len(done.NeedsRestart) > 0 {
		say("Not in force until a restart: %s.", strings.Join(done.NeedsRestart, ", "))
	}
}
