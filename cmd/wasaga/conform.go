package main

import (
	"context"
	"flag"
	"fmt"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/conform"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
)

func init() {
	register(command{
		name: "conform", group: groupWrite, operands: "FILE", min: 1, max: 1,
		summary: "Prove an SDK against the ABI's test vectors\nFILE is the conformance saga of docs/abi.md, built with that SDK.",
		setup: func(flags *flag.FlagSet) action {
			asJSON := flags.Bool("json", false, "print the report as JSON")
			return func(ctx context.Context, operands []string) error {
				return withSaga(ctx, operands[0], "", abi.FuelDefault, func(program abi.Program) error {
					return printConformance(conform.Run(program), *asJSON)
				})
			}
		},
	})
}

func printConformance(report conform.Report, asJSON bool) error {
	if asJSON {
		if err := printReport(report); err != nil {
			return err
		}
	} else {
		for _, c := range report.Cases {
			if c.Problem == "" {
				fmt.Println("ok   ", c.Name)
			} else {
				fmt.Printf("FAIL  %s: %s\n", c.Name, terminal.Lines(c.Problem))
			}
		}
		fmt.Printf("%d passed, %d failed\n", report.Passed, report.Failed)
	}
	if report.Failed > 0 {
		return errReported
	}
	return nil
}
