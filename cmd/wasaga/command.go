package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
)

// group is a heading in the list of commands.
type group string

const (
	groupWrite   group = "Write and prove"
	groupRun     group = "Run"
	groupOperate group = "Operate"
	groupOther   group = "Other"
)

// action runs a command on its operands, once its flags are parsed.
type action func(ctx context.Context, operands []string) error

// command is a subcommand. Its file registers it from an init function.
type command struct {
	name     string
	group    group
	operands string // As the usage line shows them.
	min, max int    // How many operands it takes.
	summary  string
	// setup declares the flags and does nothing else; help and completions call it too.
	setup func(*flag.FlagSet) action
}

var commands = map[string]command{}

func register(c command) { commands[c.name] = c }

// parse accepts flags before, between and after the operands, until "--".
func (c command) parse(flags *flag.FlagSet, args []string) ([]string, error) {
	var operands, literal []string
	if i := slices.Index(args, "--"); i >= 0 {
		args, literal = args[:i], args[i+1:]
	}
	for len(args) > 0 {
		if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
			return nil, err
		} else if err != nil {
			return nil, usageError{err}
		}
		if args = flags.Args(); len(args) > 0 {
			operands, args = append(operands, args[0]), args[1:]
		}
	}
	operands = append(operands, literal...)
	if len(operands) < c.min {
		return nil, usagef("too few arguments")
	}
	if len(operands) > c.max {
		return nil, usagef("unexpected argument %q", operands[c.max])
	}
	return operands, nil
}

func (c command) usage() string {
	return strings.TrimSpace("wasaga "+c.name+" "+c.operands) + " [flags]"
}

func (c command) printHelp(w io.Writer, flags *flag.FlagSet) {
	fmt.Fprintf(w, "usage: %s\n\n%s\n\n", c.usage(), c.summary)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	flags.VisitAll(func(f *flag.Flag) {
		value, text := flag.UnquoteUsage(f)
		if !slices.Contains([]string{"", "0", "0s", "false"}, f.DefValue) {
			text += " (default " + f.DefValue + ")"
		}
		fmt.Fprintf(table, "  %s %s\t%s\n", flagSpelling(f), value, text)
	})
	table.Flush()
}

func flagSpelling(f *flag.Flag) string {
	if len(f.Name) == 1 {
		return "-" + f.Name
	}
	return "--" + f.Name
}

func printCommands(w io.Writer) {
	fmt.Fprintln(w, "Wasaga runs multi-step operations that finish or are undone.\n\nusage: wasaga COMMAND [arguments]")
	for _, g := range []group{groupWrite, groupRun, groupOperate, groupOther} {
		fmt.Fprintf(w, "\n%s\n", g)
		for _, name := range slices.Sorted(maps.Keys(commands)) {
			if c := commands[name]; c.group == g {
				summary, _, _ := strings.Cut(c.summary, "\n")
				fmt.Fprintf(w, "  %-12s %s\n", name, summary)
			}
		}
	}
	fmt.Fprintln(w, "\nRun 'wasaga help COMMAND' for its flags. Exit status: 0 fine, 1 failed, 2 wrong usage.")
}
