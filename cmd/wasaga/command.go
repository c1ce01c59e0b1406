package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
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
	// words are the choices for the first operand, if it is one of a few.
	words []string
	// setup declares the flags and does nothing else; help and completions call it too.
	setup func(*flag.FlagSet) action
}

var commands = map[string]command{}

func register(c command) { commands[c.name] = c }

func commandNames() []string { return slices.Sorted(maps.Keys(commands)) }

// parse accepts flags before, between and after the operands, until "--".
func (c command) parse(flags *flag.FlagSet, args []string) (operands []string, err error) {
	for len(args) > 0 && err == nil {
		switch arg := args[0]; {
		case arg == "--":
			operands, args = append(operands, args[1:]...), nil
		case arg == "-" || !strings.HasPrefix(arg, "-"):
			operands, args = append(operands, arg), args[1:]
		default:
			args, err = setFlag(flags, arg, args[1:])
		}
	}
	if err != nil {
		return nil, err
	}
	if len(operands) < c.min {
		return nil, usagef("too few arguments")
	}
	if len(operands) > 0 && len(c.words) > 0 && !slices.Contains(c.words, operands[0]) {
		return nil, usagef("it has no %q; %s", operands[0], yamlfile.Suggest(operands[0], c.words))
	}
	if len(operands) > c.max {
		return nil, usagef("unexpected argument %q", operands[c.max])
	}
	return operands, nil
}

// setFlag sets the flag that arg names, and returns what is left of the arguments after it.
func setFlag(flags *flag.FlagSet, arg string, rest []string) ([]string, error) {
	name, value, given := strings.Cut(strings.TrimPrefix(arg[1:], "-"), "=")
	f := flags.Lookup(name)
	switch {
	case f == nil && (name == "h" || name == "help"):
		return nil, flag.ErrHelp
	case f == nil:
		var names []string
		flags.VisitAll(func(f *flag.Flag) { names = append(names, f.Name) })
		if nearest := yamlfile.Nearest(name, names); nearest != "" {
			return nil, usagef("there is no flag %q; did you mean %s?", name, flagSpelling(flags.Lookup(nearest)))
		}
		return nil, usagef(`there is no flag %q; write "--" before an argument that starts with a hyphen`, name)
	case given:
	case len(rest) > 0 && takesValue(f, rest[0]):
		value, rest = rest[0], rest[1:]
	case standsAlone(f):
		value = "true"
	default:
		return nil, usagef("%s needs a value", flagSpelling(f))
	}
	if err := flags.Set(name, value); err != nil {
		return nil, usagef("%s can't be %.80q: %v", flagSpelling(f), value, err)
	}
	return rest, nil
}

func standsAlone(f *flag.Flag) bool {
	boolean, ok := f.Value.(interface{ IsBoolFlag() bool })
	return ok && boolean.IsBoolFlag()
}

// takesValue reports whether next, the argument after the flag, is its value.
func takesValue(f *flag.Flag, next string) bool {
	if optional, ok := f.Value.(interface{ takes(string) bool }); ok {
		return optional.takes(next)
	}
	return !standsAlone(f)
}

// headline is the first line of the summary.
func (c command) headline() string {
	line, _, _ := strings.Cut(c.summary, "\n")
	return line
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
		fmt.Fprintf(table, "  %s %s\t%s\n", flagSpelling(f), strings.ToUpper(value), text)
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
		for _, name := range commandNames() {
			if c := commands[name]; c.group == g {
				fmt.Fprintf(w, "  %-12s %s\n", name, c.headline())
			}
		}
	}
	fmt.Fprintln(w, "\nRun 'wasaga help COMMAND' for its flags. Exit status: 0 fine, 1 failed, 2 wrong usage.")
}
