package main

import (
	"context"
	"flag"
	"fmt"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/version"
)

func init() {
	register(command{
		name: "version", group: groupOther, summary: "Print the version",
		setup: func(flags *flag.FlagSet) action {
			asJSON := flags.Bool("json", false, "print the report as JSON")
			return func(context.Context, []string) error {
				build := version.Read()
				if *asJSON {
					return printReport(struct {
						version.Build
						ABI int `json:"abi"`
					}{build, abi.Version})
				}
				fmt.Printf("wasaga %s, ABI %d, %s\n", build.Version, abi.Version, build.Go)
				return nil
			}
		},
	})
}
