package project

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
)

const manifestName = "wasaga.yaml"

var workflows = language{name: "yaml", markers: []string{"*.yaml", "*.yml"}, fallback: true}

func init() { register(workflows) }

// IsManifest tells a server's manifest from a module or workflow file: by its
// keys, or where those don't say, by its name.
func IsManifest(filename string, source []byte) bool {
	root, _ := yamlfile.Parse(filename, source) // A broken file has no keys.
	return program.HasManifestKeys(root) || root.Get("workflows") == nil && filepath.Base(filename) == manifestName
}

// buildWorkflows validates the workflow files in dir, and copies the only one
// to the output, if that is set.
func buildWorkflows(ctx context.Context, dir string, options BuildOptions) ([]Artifact, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var artifacts []Artifact
	var problems []error
	var content []byte
	for _, entry := range entries {
		if entry.IsDir() || entry.Name() == manifestName || !workflows.marks(entry) {
			continue
		}
		file := filepath.Join(dir, entry.Name())
		source, err := ReadFile(file)
		if err != nil {
			return nil, err
		}
		if root, err := yamlfile.Parse(file, source); err == nil && root.Get("workflows") == nil {
			continue // A scenario, an input or another tool's file.
		}
		artifact, err := Validate(ctx, options.Loader, file, source)
		artifacts, problems, content = append(artifacts, artifact), append(problems, err), source
	}
	switch err := errors.Join(problems...); {
	case err != nil:
		return nil, err
	case len(artifacts) == 0:
		return nil, fmt.Errorf(`%s has no source code, and no YAML file with the key "workflows"; name a project's folder, or make one with 'wasaga new'`, dir)
	case options.Output == "":
		return artifacts, nil
	case len(artifacts) > 1:
		return nil, fmt.Errorf("%s has %d workflow files, which run as they are; leave out -o", dir, len(artifacts))
	}
	artifacts[0].File = options.Output
	return artifacts, save(options.Output, content)
}
