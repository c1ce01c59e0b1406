package main

import (
	"flag"
	"io"

	"github.com/wasaga-runtime/wasaga/workers"
)

func init() {
	register(command{
		name: "backup", group: groupOperate, operands: "FILE", min: 1, max: 1,
		summary: "Save a verified copy of a running server's store",
		setup: func(flags *flag.FlagSet) action {
			force := flags.Bool("force", false, "replace FILE, once the new copy is verified")
			return remoteAction(flags, func(r *remote, operands []string) error {
				file := operands[0]
				if file == "-" {
					return usagef("a backup is verified before it is handed over, so it needs a file; name one")
				}
				size, err := r.SaveBackup(r.ctx, file, *force, func(backup io.Reader) error {
					_, err := workers.Restore(backup, workers.RestoreOptions{DryRun: true})
					return err
				})
				if err != nil {
					return err
				}
				if r.asJSON {
					return printReport(map[string]any{"file": file, "bytes": size})
				}
				say("Saved %s: %d bytes, checksum verified.", file, size)
				return nil
			})
		},
	})
}
