package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/suite"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
)

func init() {
	register(command{
		name: "test", group: groupWrite, operands: "[PATH]", max: 1,
		summary: "Run scenarios and compare them with their golden files\n" +
			"PATH is a folder to search for *.scenario.yaml, one scenario, or a program with scenarios beside it.",
		setup: setupTest,
	})
}

func setupTest(flags *flag.FlagSet) action {
	var options suite.Options
	flags.BoolVar(&options.Update, "update", false, "write the golden files that are missing or differ")
	flags.Func("run", "run only the scenarios whose name matches this regular `expression`", func(text string) (err error) {
		options.Run, err = regexp.Compile(text)
		return err
	})
	flags.StringVar(&options.Module, "module", "", "the `path` of a module, workflow file or project to use in place of each scenario's own")
	flags.BoolVar(&options.IgnoreState, "ignore-state", false, "compare only work items and statuses")
	flags.Uint64Var(&options.Fuel, "fuel", 0, "fail if a call burns more than these `units`")
	engine := flags.String("engine", string(host.Wazero), "the `engine` of each call's second run: wazero, interpreter or wasmtime")
	junit := flags.String("junit", "", "write a JUnit report to this `file`")
	asJSON := flags.Bool("json", false, "print the report as JSON")
	return func(ctx context.Context, operands []string) error {
		if options.Engine = host.Engine(*engine); !slices.Contains([]host.Engine{host.Wazero, host.Interpreter, host.Wasmtime}, options.Engine) {
			return usagef("--engine is %q; use wazero, interpreter or wasmtime", *engine)
		}
		if options.Update && options.IgnoreState {
			return usagef("--update would write states that --ignore-state does not compare; use one of them")
		}
		s, err := suite.Open(append(operands, ".")[0], options)
		if err != nil {
			return err
		}
		defer s.Close()
		return runSuite(ctx, s, *junit, *asJSON)
	}
}

func runSuite(ctx context.Context, s *suite.Suite, junit string, asJSON bool) error {
	var report struct {
		Passed    int          `json:"passed"`
		Failed    int          `json:"failed"`
		Scenarios []suite.Case `json:"scenarios"`
	}
	for _, file := range s.Files {
		c := s.Run(ctx, file)
		if err := ctx.Err(); err != nil {
			return err
		}
		if report.Scenarios = append(report.Scenarios, c); c.Failure == "" {
			report.Passed++
		} else {
			report.Failed++
		}
		if !asJSON {
			printCase(c)
		}
	}
	if junit != "" {
		text, err := suite.JUnit(report.Scenarios)
		if err == nil {
			err = os.MkdirAll(filepath.Dir(junit), 0o755)
		}
		if err == nil {
			err = os.WriteFile(junit, text, 0o644)
		}
		if err != nil {
			return fmt.Errorf("write the JUnit report: %w", err)
		}
	}
	if !asJSON {
		fmt.Printf("%d passed, %d failed\n", report.Passed, report.Failed)
	} else if err := printReport(report); err != nil {
		return err
	}
	if report.Failed > 0 {
		return errReported
	}
	return nil
}

func printCase(c suite.Case) {
	switch name := terminal.Line(c.Name); {
	case c.Failure != "":
		fmt.Printf("FAIL     %s\n    %s\n", name, strings.ReplaceAll(terminal.Lines(c.Failure), "\n", "\n    "))
	case c.Updated:
		fmt.Printf("updated  %s (%s)\n", name, c.Usage())
	default:
		fmt.Printf("ok       %s (%s)\n", name, c.Usage())
	}
}
