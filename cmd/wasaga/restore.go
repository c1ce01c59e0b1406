package main

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"os"

	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/workers"
)

func init() {
	register(command{
		name: "restore", group: groupOperate, operands: "FILE", min: 1, max: 1,
		summary: "Make a store from a backup, while the server is stopped\nFILE may be - for standard input.",
		setup: func(flags *flag.FlagSet) action {
			var options workers.RestoreOptions
			flags.StringVar(&options.Config, "config", "wasaga.yaml", "the manifest `FILE` whose data folder gets the store")
			flags.StringVar(&options.Data, "data", "", "the data `FOLDER`, in place of a manifest's")
			flags.BoolVar(&options.Force, "force", false, "move a store that is there aside")
			flags.BoolVar(&options.DryRun, "dry-run", false, "only verify the backup")
			asJSON := flags.Bool("json", false, "print the report as JSON")
			return func(_ context.Context, operands []string) error { return restoreFile(operands[0], options, *asJSON) }
		},
	})
}

func restoreFile(name string, options workers.RestoreOptions, asJSON bool) (err error) {
	file := os.Stdin
	if name != "-" {
		if file, err = os.Open(name); err != nil {
			return fmt.Errorf("%w; give a file that 'wasaga backup' wrote", err)
		}
		defer file.Close()
	}
	movedTo, err := workers.Restore(bufio.NewReader(file), options)
	switch {
	case err != nil:
		return err
	case asJSON:
		return printReport(struct {
			Restored bool   `json:"restored"`
			MovedTo  string `json:"moved_to,omitempty"`
		}{!options.DryRun, movedTo})
	case options.DryRun:
		fmt.Println("The backup is whole. Nothing was restored.")
		return nil
	case movedTo != "":
		fmt.Println(terminal.Line("The store that was there is now " + movedTo + "."))
	}
	fmt.Println("Restored. Steps that were issued after the backup will run again, under new idempotency keys.")
	fmt.Println("If a repeat would do harm, follow \"Restoring\" in docs/operations.md before 'wasaga serve'.")
	return nil
}
