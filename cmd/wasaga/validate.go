package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/internal/terminal"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers"
)

func init() {
	register(command{
		name: "validate", group: groupWrite, operands: "FILE", min: 1, max: 1,
		summary: "Check a module, a workflow file or a manifest, as a server would",
		setup: func(flags *flag.FlagSet) action {
			asJSON := flags.Bool("json", false, "print the report as JSON")
			return func(ctx context.Context, operands []string) error {
				artifact, err := validateFile(ctx, operands[0])
				if *asJSON {
					return printValidation(operands[0], artifact, err)
				}
				if err == nil {
					printArtifact(artifact)
				}
				return err
			}
		},
	})
}

func validateFile(ctx context.Context, file string) (project.Artifact, error) {
	source, err := project.ReadFile(file)
	if err != nil {
		return project.Artifact{}, err
	}
	if project.IsManifest(file, source) {
		return validateManifest(ctx, file, len(source))
	}
	loader := program.NewLoader(host.Options{CacheDir: project.CacheDir()})
	defer loader.Close()
	return project.Validate(ctx, loader, file, source)
}

func validateManifest(ctx context.Context, file string, size int) (project.Artifact, error) {
	warnings, err := workers.Check(ctx, file)
	artifact := project.Artifact{File: file, Format: "manifest", Bytes: size}
	for _, warning := range warnings {
		artifact.Warnings = append(artifact.Warnings, placed(file, warning))
	}
	return artifact, err
}

var position = regexp.MustCompile(`(?s)^(.+?):(\d{1,9}):(\d{1,9}): (.*)$`)

// placed takes the file, line and column off the front of a warning.
func placed(file, warning string) yamlfile.Problem {
	parts := position.FindStringSubmatch(warning)
	if parts == nil {
		return problemIn(file, warning)
	}
	line, _ := strconv.Atoi(parts[2]) // The pattern admits only what fits.
	column, _ := strconv.Atoi(parts[3])
	return yamlfile.Problem{Position: yamlfile.Position{File: parts[1], Line: line, Column: column}, Message: parts[4]}
}

// problemIn is a problem that has no line of its own.
func problemIn(file, message string) yamlfile.Problem {
	return yamlfile.Problem{Position: yamlfile.Position{File: file}, Message: strings.TrimPrefix(message, file+": ")}
}

func printValidation(file string, artifact project.Artifact, err error) error {
	report := struct {
		Valid bool `json:"valid"`
		project.Artifact
		Problems yamlfile.Problems `json:"problems,omitempty"`
	}{Valid: err == nil, Artifact: artifact}
	report.File = file
	if err != nil && !errors.As(err, &report.Problems) {
		report.Problems = yamlfile.Problems{problemIn(file, err.Error())}
	}
	if err := printReport(report); err != nil || report.Valid {
		return err
	}
	return errReported
}

func printArtifact(artifact project.Artifact) {
	for _, warning := range artifact.Warnings {
		fmt.Fprintln(os.Stderr, terminal.Line("warning: "+warning.String()))
	}
	fmt.Println(terminal.Line(fmt.Sprintf("%s: valid %s, %d bytes", artifact.File, artifact.Format, artifact.Bytes)))
	for _, saga := range artifact.Sagas {
		line := "  saga " + saga.Name
		if saga.Version != "" {
			line += ", version " + saga.Version
		}
		if saga.Deadline != 0 {
			line += ", deadline " + saga.Deadline.String()
		}
		if len(saga.Triggers) > 0 {
			line += fmt.Sprintf(", triggers: %d", len(saga.Triggers))
		}
		fmt.Println(terminal.Line(line))
	}
}
