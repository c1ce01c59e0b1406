package main

import (
	"context"
	"flag"
	"os"

	"github.com/wasaga-runtime/wasaga/internal/demo"
)

func init() {
	register(command{
		name: "demo", group: groupRun,
		summary: "Run an order that completes and one that is undone\nIt needs the Go toolchain, and works in a temporary folder.",
		setup: func(flags *flag.FlagSet) action {
			options := demo.Options{Out: os.Stdout, Log: os.Stderr}
			flags.BoolVar(&options.Stay, "stay", false, "keep orders coming, and print the console's address")
			flags.StringVar(&options.Listen, "listen", "", "the server's loopback `address`, in place of a free port")
			return func(ctx context.Context, _ []string) error { return demo.Run(ctx, options) }
		},
	})
}
