// Package suite gives package sagatest its files: it finds scenarios, builds and
// loads their programs, and writes golden files and reports.
package suite

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

// foldersUpMax is how far above a scenario its program is looked for: enough for tests/topic/.
const foldersUpMax = 2

// Saga is a loaded program and where it came from.
type Saga struct {
	abi.Program
	// Path is its file, or the folder of its project.
	Path   string
	source []byte
	twin   abi.Program
}

// Library builds and loads each program once. It is not safe for concurrent use.
type Library struct {
	loader, twins *program.Loader
	loaded        map[string]loaded
}

type loaded struct {
	sagas []*Saga
	err   error
}

// NewLibrary makes a library. The engine in options is that of the twins alone.
func NewLibrary(options host.Options) *Library {
	options.CacheDir = project.CacheDir()
	return &Library{
		loader: program.NewLoader(host.Options{CacheDir: options.CacheDir, Fuel: options.Fuel}),
		twins:  program.NewLoader(options),
		loaded: map[string]loaded{},
	}
}

// Close frees every program.
func (l *Library) Close() error { return errors.Join(l.loader.Close(), l.twins.Close()) }

// Pick gives the saga of that name in a file or folder. An empty name picks the only one.
func (l *Library) Pick(ctx context.Context, path, name string) (*Saga, error) {
	sagas, err := l.named(ctx, path, name)
	if err != nil {
		return nil, err
	}
	if len(sagas) > 1 {
		return nil, fmt.Errorf(`%s holds several sagas (%s); pick one with "saga" or "module" in the scenario, or on the command line`, path, list(sagas))
	}
	return sagas[0], nil
}

// named gives the sagas of that name at path, or all for an empty name, and at least one.
func (l *Library) named(ctx context.Context, path, name string) ([]*Saga, error) {
	all, err := l.all(ctx, path)
	sagas := withName(all, name)
	switch {
	case err != nil:
		return nil, err
	case len(all) == 0:
		return nil, fmt.Errorf("%s has no source code, module or workflow file; name a project's folder or a .wasm or .yaml file", path)
	case len(sagas) == 0:
		return nil, fmt.Errorf("%s has no saga %.200q; it holds %s", path, name, list(all))
	}
	return sagas, nil
}

func withName(sagas []*Saga, name string) []*Saga {
	return slices.DeleteFunc(slices.Clone(sagas), func(s *Saga) bool { return name != "" && s.Describe().Name != name })
}

func list(sagas []*Saga) string {
	var names []string
	for _, s := range sagas {
		names = append(names, fmt.Sprintf("%s in %s", s.Describe().Name, filepath.Base(s.Path)))
	}
	return strings.Join(names, ", ")
}

// of finds the program of the scenario in file: its "module", or else the
// nearest from its own folder up.
func (l *Library) of(ctx context.Context, file string, scenario *sagatest.Scenario) (*Saga, error) {
	if scenario.Module() != "" {
		return l.Pick(ctx, beside(file, scenario.Module()), scenario.Saga())
	}
	dir := filepath.Dir(file)
	var others []string
	for range foldersUpMax + 1 {
		sagas, err := l.all(ctx, dir)
		if err != nil || len(withName(sagas, scenario.Saga())) > 0 {
			return l.Pick(ctx, dir, scenario.Saga())
		}
		for _, s := range sagas {
			others = append(others, s.Describe().Name)
		}
		dir = filepath.Join(dir, "..")
	}
	if nearest := yamlfile.Nearest(scenario.Saga(), others); nearest != "" {
		return nil, fmt.Errorf("%s: there is no saga %.200q; did you mean %q?", file, scenario.Saga(), nearest)
	}
	return nil, fmt.Errorf(`%s: no project, module or workflow file for it is in its folder or the %d above; give it a "module", or use --module`, file, foldersUpMax)
}

// beside resolves a path that a file holds.
func beside(file, path string) string {
	if path = filepath.FromSlash(path); filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(file), path)
}

func (l *Library) all(ctx context.Context, path string) ([]*Saga, error) {
	key, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	result, known := l.loaded[key]
	if !known {
		if isFolder(path) {
			result.sagas, result.err = l.loadFolder(ctx, path)
		} else if source, err := project.ReadFile(path); err != nil {
			result.err = err
		} else {
			result.sagas, result.err = l.load(ctx, path, source)
		}
		l.loaded[key] = result
	}
	return result.sagas, result.err
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// loadFolder prefers source code to the modules beside it, which may be stale.
// Where there are workflows, code is taken for their tests or their services.
func (l *Library) loadFolder(ctx context.Context, dir string) (sagas []*Saga, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var workflows, modules []string
	for _, entry := range entries {
		switch file := filepath.Join(dir, entry.Name()); {
		case entry.IsDir() || isScenario(file):
		case filepath.Ext(file) == ".wasm":
			modules = append(modules, file)
		case holdsWorkflows(file):
			workflows = append(workflows, file)
		}
	}
	if len(workflows) == 0 && project.Compilable(dir) {
		var log bytes.Buffer
		wasm, err := project.Compile(ctx, dir, &log)
		if err != nil {
			return nil, fmt.Errorf("%sbuild %s: %w", &log, dir, err)
		}
		return l.load(ctx, dir, wasm)
	}
	for _, file := range append(workflows, modules...) {
		more, err := l.all(ctx, file)
		if err != nil {
			return nil, err
		}
		sagas = append(sagas, more...)
	}
	return sagas, nil
}

// holdsWorkflows goes by the text, so that a file with a mistake is reported and not passed over.
func holdsWorkflows(file string) bool {
	if extension := filepath.Ext(file); extension != ".yaml" && extension != ".yml" {
		return false
	}
	source, err := project.ReadFile(file)
	if err != nil {
		return false
	}
	if root, err := yamlfile.Parse(file, source); err == nil {
		return root.Get("workflows") != nil
	}
	return bytes.Contains(source, []byte("workflows:"))
}

func (l *Library) load(ctx context.Context, path string, source []byte) (sagas []*Saga, err error) {
	file, err := l.loader.Load(ctx, path, source)
	if err != nil {
		return nil, err
	}
	for _, p := range file.Programs {
		sagas = append(sagas, &Saga{Program: p, Path: path, source: source})
	}
	return sagas, nil
}

// twinOf loads the saga a second time, in a sandbox of its own.
func (l *Library) twinOf(ctx context.Context, s *Saga) (abi.Program, error) {
	if s.twin != nil {
		return s.twin, nil
	}
	file, err := l.twins.Load(ctx, s.Path, s.source)
	if err == nil {
		s.twin, err = file.Pick(s.Describe().Name)
	}
	return s.twin, err
}
