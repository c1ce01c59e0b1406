package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

func init() {
	register(command{
		name: "call", group: groupWrite, operands: "FILE", min: 1, max: 1,
		summary: "Make one call on standard input, and print the new state, work items and fuel\n" +
			`The input is as in docs/abi.md, and any part may be left out: {"event":{"payload":7}} is a start.` + "\n" +
			`With "step" it calls saga_compensate, and with "from" saga_migrate.`,
		setup: func(flags *flag.FlagSet) action {
			fuel := flags.Uint64("fuel", abi.FuelDefault, "the `units` of fuel that a module's call may burn")
			name := flags.String("saga", "", "the `name` of the workflow, if FILE has several")
			flags.Bool("json", false, "accepted; the report is always JSON")
			return func(ctx context.Context, operands []string) error {
				if *fuel == 0 {
					return usagef("--fuel is 0; give at least 1")
				}
				return withSaga(ctx, operands[0], *name, *fuel, callOnce)
			}
		},
	})
}

// withSaga loads one saga of a file for the time of use.
func withSaga(ctx context.Context, path, name string, fuel uint64, use func(abi.Program) error) error {
	source, err := project.ReadFile(path)
	if err != nil {
		return err
	}
	loader := program.NewLoader(host.Options{CacheDir: project.CacheDir(), Fuel: fuel})
	defer loader.Close()
	file, err := loader.Load(ctx, path, source)
	if err != nil {
		return err
	}
	picked, err := file.Pick(name)
	if err != nil {
		return err
	}
	return use(picked)
}

func callOnce(saga abi.Program) error {
	text, err := io.ReadAll(io.LimitReader(os.Stdin, yamlfile.BytesMax+1))
	if err != nil {
		return err
	}
	called, err := project.Call(saga, "standard input", text)
	if err == nil {
		return printReport(called)
	}
	var fault *abi.Fault
	if !errors.As(err, &fault) {
		return err
	}
	if err := printReport(struct {
		Kind    abi.FaultKind `json:"fault"`
		Message string        `json:"message"`
		Fuel    uint64        `json:"fuel"`
		Log     string        `json:"log,omitempty"`
	}{fault.Kind, fault.Message, called.Fuel, called.Log}); err != nil {
		return err
	}
	return fmt.Errorf("%w\nfuel: %d", fault, called.Fuel)
}

// printReport prints one line of JSON that can't act on a terminal.
func printReport(report any) error {
	var line strings.Builder
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(report); err != nil {
		return err
	}
	// Of what is left to escape, only DEL is spelled differently in JSON.
	_, err := fmt.Print(terminal.Lines(strings.ReplaceAll(line.String(), "\x7f", `\u007f`)))
	return err
}
