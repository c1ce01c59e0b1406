package main

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
)

func init() {
	register(command{
		name: "new", group: groupWrite, operands: "DIR", min: 1, max: 1,
		summary: "Start a project: a saga, its manifest, a scenario and the SDK",
		setup: func(flags *flag.FlagSet) action {
			choices := strings.Join(project.Languages(), ", ")
			lang := flags.String("lang", "go", "the `language`: "+choices)
			return func(_ context.Context, operands []string) error {
				if !slices.Contains(project.Languages(), *lang) {
					return usagef("there is no SDK for %q; choose one of %s", *lang, choices)
				}
				if err := project.New(operands[0], *lang); err != nil {
					return err
				}
				fmt.Printf("Wrote the saga \"order\" to %s. In that folder, run:\n\n  wasaga build\n  wasaga test\n  wasaga serve\n", terminal.Line(operands[0]))
				return nil
			}
		},
	})
}
