package main

import (
	"context"
	"flag"
	"os"

	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/internal/project"
)

func init() {
	register(command{
		name: "build", group: groupWrite, operands: "[DIR]", max: 1,
		summary: "Compile a project to a module, and validate it\nThe language is told from the files in DIR, by default this folder.",
		setup: func(flags *flag.FlagSet) action {
			output := flags.String("o", "", "the `file` to write, in place of DIR/NAME.wasm")
			asJSON := flags.Bool("json", false, "print the report as JSON")
			return func(ctx context.Context, operands []string) error {
				loader := program.NewLoader(host.Options{CacheDir: project.CacheDir()})
				defer loader.Close()
				artifacts, err := project.Build(ctx, append(operands, ".")[0], project.BuildOptions{Loader: loader, Output: *output, Log: os.Stderr})
				if err != nil {
					return err
				}
				if *asJSON {
					return printReport(map[string]any{"files": artifacts})
				}
				for _, artifact := range artifacts {
					printArtifact(artifact)
				}
				return nil
			}
		},
	})
}
