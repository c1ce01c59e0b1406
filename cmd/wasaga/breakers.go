package main

import (
	"flag"

	"github.com/wasaga-runtime/wasaga/internal/client"
)

func init() {
	register(command{
		name: "breakers", group: groupOperate, summary: "List the circuit breakers of the services that effects call",
		setup: func(flags *flag.FlagSet) action {
			type breaker struct{ Tenant, Upstream, State string }
			return remoteAction(flags, func(r *remote, _ []string) error {
				return report(r, client.Get("admin", "breakers"), func(page client.Page[breaker]) {
					printRows(page.Items, "This process has no breakers.", "UPSTREAM STATE TENANT", func(b breaker) []any { return []any{b.Upstream, b.State, b.Tenant} })
				})
			})
		},
	})
}
