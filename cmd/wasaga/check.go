package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/internal/suite"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

// checkProgressInterval is as often as a person can read a counter.
const checkProgressInterval = 200 * time.Millisecond

func init() {
	register(command{
		name: "check", group: groupWrite, operands: "[FILE]", max: 1,
		summary: "Try every way in which a saga can fail, and report its mistakes\n" +
			"FILE is a module, a workflow file, a project's folder or a scenario. Inputs, outputs, events and\n" +
			"invariants come from the flags and from the scenarios beside FILE or under tests/.",
		setup: setupCheck,
	})
}

func setupCheck(flags *flag.FlagSet) action {
	var pick suite.CheckOptions
	var options sagatest.CheckOptions
	var given samples
	collect := func(name, usage string, into *[]string) {
		flags.Func(name, usage+"; may be repeated", func(text string) error { *into = append(*into, text); return nil })
	}
	flags.Func("input", "the saga's input: "+inputUsage, func(text string) error { given.input = &text; return nil })
	collect("output", "a step's output, as `STEP=JSON`", &given.outputs)
	collect("event", "an event that may come, as `NAME[=JSON]`", &given.events)
	collect("invariant", "a CEL `condition` on a saga that has completed or been undone", &options.Invariants)
	collect("no-undo", "a `step` that a rollback may leave in place", &options.NoUndo)
	collect("scenario", "the `path` of scenarios to use in place of those beside FILE", &pick.Scenarios)
	flags.BoolVar(&pick.Alone, "no-scenarios", false, "leave out the scenarios beside FILE")
	flags.StringVar(&pick.Saga, "saga", "", "the `name` of the saga, if FILE has several")
	flags.IntVar(&options.States, "states", sagatest.StatesDefault, "end the exhaustive search at this `number` of states")
	flags.IntVar(&options.Depth, "depth", sagatest.DepthDefault, "end the exhaustive search at paths of this `length`")
	flags.IntVar(&options.Walks, "walks", sagatest.WalksDefault, "the `number` of random walks past the bound")
	flags.Uint64Var(&options.Seed, "seed", 0, "the `number` that picks the random walks")
	flags.BoolVar(&options.Graph, "graph", false, "print the paths as Mermaid; the report then goes to standard error")
	fuel := flags.Uint64("fuel", abi.FuelDefault, "the `units` of fuel that a module's call may burn")
	save := flags.String("save", "", "save each finding as a scenario in this `folder`")
	asJSON := flags.Bool("json", false, "print the report as JSON, a line for each saga")
	return func(ctx context.Context, operands []string) error {
		if min(options.States, options.Depth, options.Walks) < 1 || *fuel == 0 {
			return usagef("--states, --depth, --walks and --fuel must each be at least 1")
		}
		if err := given.read(ctx, &options); err != nil {
			return usageError{err}
		}
		library := suite.NewLibrary(host.Options{Fuel: *fuel})
		defer library.Close()
		erase := showCheckProgress(&options)
		reports, err := library.Check(ctx, append(operands, ".")[0], pick, options)
		erase()
		for _, report := range reports {
			if err := printCheck(report, *save, *asJSON); err != nil {
				return err
			}
			if len(report.Findings) > 0 {
				err = errReported
			}
		}
		return err
	}
}

// samples is what --input, --output and --event were given.
type samples struct {
	input           *string
	outputs, events []string
}

func (s samples) read(ctx context.Context, into *sagatest.CheckOptions) (err error) {
	if s.input != nil {
		if into.Input, err = readSample(ctx, "--input", *s.input); err != nil {
			return err
		}
	}
	if into.Outputs, err = readNamedSamples(ctx, "--output", s.outputs, true); err != nil {
		return err
	}
	into.Events, err = readNamedSamples(ctx, "--event", s.events, false)
	return err
}

func readSample(ctx context.Context, flagName, text string) (json.RawMessage, error) {
	data, err := readJSON(ctx, flagName, text)
	if err != nil {
		return nil, err
	}
	if data, err = rawjson.Payload(data); err != nil {
		return nil, fmt.Errorf("%s: %w", flagName, err)
	}
	return data, nil
}

func readNamedSamples(ctx context.Context, flagName string, texts []string, needsValue bool) (map[string]json.RawMessage, error) {
	named := map[string]json.RawMessage{}
	for _, text := range texts {
		name, value, hasValue := strings.Cut(text, "=")
		err := abi.CheckName("the name after "+flagName, name)
		switch _, repeated := named[name]; {
		case err != nil:
		case repeated:
			err = fmt.Errorf("%s names %q twice; for several samples, use scenarios", flagName, name)
		case hasValue:
			named[name], err = readSample(ctx, flagName+" "+name, value)
		case needsValue:
			err = fmt.Errorf(`%s %q has no value; write it as charge='{"id":7}'`, flagName, name)
		default:
			named[name] = nil
		}
		if err != nil {
			return nil, err
		}
	}
	return named, nil
}

// showCheckProgress keeps a counter on standard error, if that is a terminal.
func showCheckProgress(options *sagatest.CheckOptions) (erase func()) {
	if info, err := os.Stderr.Stat(); err != nil || info.Mode()&os.ModeCharDevice == 0 {
		return func() {}
	}
	const width = 60
	shown, last := false, time.Now()
	options.Progress = func(states, walks int) {
		if time.Since(last) < checkProgressInterval {
			return
		}
		text := fmt.Sprintf("exploring: %d states", states)
		if walks > 0 {
			text += fmt.Sprintf(", random walk %d of %d", walks, options.Walks)
		}
		fmt.Fprintf(os.Stderr, "\r%-*s", width, text)
		shown, last = true, time.Now()
	}
	return func() {
		if shown {
			fmt.Fprintf(os.Stderr, "\r%*s\r", width, "")
		}
	}
}

func printCheck(report suite.Report, save string, asJSON bool) (err error) {
	switch {
	case asJSON:
		err = printReport(report)
	case report.Graph != "":
		fmt.Fprintln(os.Stderr, report)
		fmt.Print(report.Graph)
	default:
		fmt.Println(report)
	}
	if err != nil || save == "" {
		return err
	}
	files, err := report.Save(save)
	for _, file := range files {
		fmt.Fprintln(os.Stderr, terminal.Line("Saved "+file))
	}
	return err
}
