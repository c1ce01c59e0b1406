// Command wasaga builds, proves, serves and operates sagas.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

// The exit statuses.
const (
	exitFailed = 1
	exitUsage  = 2
)

// errReported ends a command with status 1 when it has printed why already.
var errReported = errors.New("failed")

// usageError is a wrong command line; it ends a command with status 2.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	os.Exit(run(ctx, os.Args[1:]))
}

func run(ctx context.Context, args []string) int {
	if len(args) == 0 {
		printCommands(os.Stderr)
		return exitUsage
	}
	if args[0] == "help" || args[0] == "-h" || args[0] == "--help" {
		if len(args) == 1 || args[1] == "help" || strings.HasPrefix(args[1], "-") {
			printCommands(os.Stdout)
			return 0
		}
		args = []string{args[1], "--help"}
	}
	if args[0] == "--version" {
		args = []string{"version"}
	}
	cmd, ok := commands[args[0]]
	if !ok {
		advice := "run 'wasaga help' for the list"
		if nearest := yamlfile.Nearest(args[0], commandNames()); nearest != "" {
			advice = fmt.Sprintf("did you mean %q?", nearest)
		} else if strings.HasPrefix(args[0], "-") {
			advice = "write flags after the command"
		}
		fmt.Fprintf(os.Stderr, "wasaga: %q is not a command; %s\n", args[0], advice)
		return exitUsage
	}
	flags := flag.NewFlagSet(cmd.name, flag.ContinueOnError)
	action := cmd.setup(flags)
	operands, err := cmd.parse(flags, args[1:])
	if err == nil {
		err = action(ctx, operands)
	}
	switch {
	case err == nil:
		return 0
	case errors.Is(err, flag.ErrHelp):
		cmd.printHelp(os.Stdout, flags)
		return 0
	case errors.Is(err, errReported):
		return exitFailed
	}
	fmt.Fprintf(os.Stderr, "wasaga %s: %s\n", cmd.name, terminal.Lines(err.Error()))
	if errors.As(err, new(usageError)) {
		fmt.Fprintf(os.Stderr, "usage: %s\nRun 'wasaga help %s' for the flags.\n", cmd.usage(), cmd.name)
		return exitUsage
	}
	return exitFailed
}
