package main

import (
	"context"
	"flag"
	"fmt"

	"github.com/wasaga-runtime/wasaga/internal/suite"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
)

func init() {
	register(command{
		name: "export", group: groupWrite, operands: "NAME ID", min: 2, max: 2,
		summary: "Save an instance's history as a scenario with its golden file",
		setup: func(flags *flag.FlagSet) action {
			connect := serverFlags(flags)
			var options suite.ExportOptions
			flags.StringVar(&options.Dir, "o", "tests", "the `folder` to write to")
			flags.StringVar(&options.Module, "module", "", "the `path` of the program for the scenario to name")
			flags.Func("mask", "hide this `field`, such as email or card.number; may be repeated", func(field string) error {
				options.Mask = append(options.Mask, field)
				return nil
			})
			flags.BoolVar(&options.Force, "force", false, "overwrite files")
			asJSON := flags.Bool("json", false, "print the files' paths as JSON")
			return func(ctx context.Context, operands []string) error {
				server, err := connect()
				if err != nil {
					return err
				}
				files, err := suite.Export(ctx, server, operands[0], operands[1], options)
				if err != nil {
					return err
				}
				if *asJSON {
					return printReport(map[string]string{"scenario": files[0], "golden": files[1]})
				}
				fmt.Println(terminal.Line(fmt.Sprintf("Wrote %s and %s", files[0], files[1])))
				return nil
			}
		},
	})
}
