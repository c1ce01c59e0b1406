package main

import (
	"context"
	"flag"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/wasaga-runtime/wasaga/internal/heapfloor"
	"github.com/wasaga-runtime/wasaga/workers"
)

func init() {
	register(command{
		name: "serve", group: groupRun,
		summary: "Run the server\nSIGHUP rereads the manifest; SIGTERM finishes what is in flight and exits.",
		setup: func(flags *flag.FlagSet) action {
			var options workers.Options
			flags.StringVar(&options.Config, "config", "wasaga.yaml", "the manifest `FILE`")
			flags.StringVar(&options.Mode, "mode", "combined", "the `MODE`, which chooses the workers to run: saga, effect or combined")
			flags.StringVar(&options.Listen, "listen", "", "listen at `HOST:PORT` in place of the manifest's")
			flags.BoolVar(&options.Watch, "watch", false, "rebuild and reload on each save")
			return func(ctx context.Context, _ []string) error {
				if !slices.Contains([]string{"saga", "effect", "combined"}, options.Mode) {
					return usagef("there is no mode %q; use saga, effect or combined", options.Mode)
				}
				hangups := make(chan os.Signal, 1)
				signal.Notify(hangups, syscall.SIGHUP)
				signal.Ignore(syscall.SIGPIPE) // A log reader that goes away must not end the server.
				options.Reload = hangups
				heapfloor.Keep()
				return workers.Run(ctx, options)
			}
		},
	})
}
