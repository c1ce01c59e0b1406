package suite

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

// testsFolder is where a project keeps its scenarios.
const testsFolder = "tests"

// foreignFolders hold other people's files, and many of them.
var foreignFolders = []string{"node_modules", "target", "vendor"}

// Options adjusts a [Suite].
type Options struct {
	// Update writes the golden files that are missing or differ.
	Update bool
	// Run picks scenarios by name; nil picks all.
	Run *regexp.Regexp
	// Module is a file or a project's folder to use in place of each scenario's own.
	Module      string
	IgnoreState bool
	// Engine makes the second run of each call.
	Engine host.Engine
	// Fuel is the budget of each call.
	Fuel uint64
}

// Suite is the scenarios at a path.
type Suite struct {
	*Library
	Files   []string
	root    string
	options Options
}

// Case is how one scenario went.
type Case struct {
	Name string `json:"name"`
	File string `json:"file"`
	// Failure is empty if it passed.
	Failure string `json:"failure,omitempty"`
	Updated bool   `json:"updated,omitempty"`
	sagatest.Result
	Seconds float64 `json:"seconds"`
}

// Open finds the scenarios under a folder, or takes one scenario. Given a module
// or a workflow file, it takes the scenarios beside it. Finding none is an error.
func Open(path string, options Options) (*Suite, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("%w; name a folder or a *%s file", err, sagatest.ScenarioSuffix)
	}
	s := &Suite{root: filepath.Dir(path), options: options}
	var err error
	switch {
	case isFolder(path):
		s.root = path
		s.Files, err = find(path)
	case isScenario(path):
		s.Files = []string{path}
	default:
		if s.Files, err = findBeside(path); options.Module == "" {
			s.options.Module = path
		}
	}
	if err != nil {
		return nil, err
	}
	if len(s.Files) == 0 {
		return nil, fmt.Errorf("no scenario was found at %s; write one as %s/NAME%s", path, testsFolder, sagatest.ScenarioSuffix)
	}
	if found := len(s.Files); options.Run != nil {
		if s.Files = slices.DeleteFunc(s.Files, func(file string) bool { return !options.Run.MatchString(s.Name(file)) }); len(s.Files) == 0 {
			return nil, fmt.Errorf("none of the %d scenarios at %s matches %q; change the pattern", found, path, options.Run)
		}
	}
	s.Library = NewLibrary(host.Options{Engine: options.Engine})
	return s, nil
}

func isScenario(file string) bool { return withoutSuffix(file) != file }

// withoutSuffix knows .yml too, as a scenario that is passed over looks like one that passes.
func withoutSuffix(scenario string) string {
	return strings.TrimSuffix(strings.TrimSuffix(scenario, sagatest.ScenarioSuffix), ".scenario.yml")
}

// find lists the scenarios under dir, in order.
func find(dir string) (files []string, err error) {
	// The separator makes the walk follow dir itself if it is a link.
	root := dir + string(filepath.Separator)
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || path == root:
			return err
		case entry.IsDir() && (strings.HasPrefix(entry.Name(), ".") || slices.Contains(foreignFolders, entry.Name())):
			return fs.SkipDir
		case !entry.IsDir() && isScenario(path):
			files = append(files, path)
		}
		return nil
	})
	return files, err
}

// findBeside lists the scenarios in a program's folder and under its tests folder.
func findBeside(path string) (files []string, err error) {
	if !isFolder(path) {
		path = filepath.Dir(path)
	}
	entries, err := os.ReadDir(path)
	for _, entry := range entries {
		if !entry.IsDir() && isScenario(entry.Name()) {
			files = append(files, filepath.Join(path, entry.Name()))
		}
	}
	if tests := filepath.Join(path, testsFolder); err == nil && isFolder(tests) {
		more, err := find(tests)
		return append(files, more...), err
	}
	return files, err
}

// Name is a scenario's path from the suite's, without its suffix.
func (s *Suite) Name(file string) string {
	if relative, err := filepath.Rel(s.root, file); err == nil {
		file = relative
	}
	return withoutSuffix(filepath.ToSlash(file))
}

// Run plays one scenario and compares it with its golden file.
func (s *Suite) Run(ctx context.Context, file string) Case {
	began := time.Now()
	c := Case{Name: s.Name(file), File: file}
	if err := s.run(ctx, &c); err != nil {
		c.Failure = err.Error()
	}
	c.Seconds = time.Since(began).Seconds()
	return c
}

func (s *Suite) run(ctx context.Context, c *Case) error {
	var playErr error
	c.Result, playErr = s.play(ctx, c.File)
	goldenFile := withoutSuffix(c.File) + sagatest.GoldenSuffix
	golden, err := os.ReadFile(goldenFile)
	missing := errors.Is(err, fs.ErrNotExist)
	if err != nil && !missing {
		return errors.Join(playErr, err)
	}
	switch diff := sagatest.Diff(golden, c.Transcript, s.options.IgnoreState); {
	case playErr != nil:
		// A scenario often derails well after the saga began to differ.
		if early := sagatest.Diff(firstParagraphs(golden, c.Transitions), c.Transcript, s.options.IgnoreState); early != "" && !missing {
			return fmt.Errorf("%w\n%s: %s", playErr, goldenFile, early)
		}
		return playErr
	case diff == "":
		return nil
	case s.options.Update:
		c.Updated = true
		return os.WriteFile(goldenFile, c.Transcript, 0o644)
	case missing:
		return fmt.Errorf("%s is missing; write it with 'wasaga test --update', and review it", goldenFile)
	default:
		return fmt.Errorf("%s: %s\nIf the change is meant, run 'wasaga test --update'", goldenFile, diff)
	}
}

func firstParagraphs(text []byte, n int) []byte {
	paragraphs := strings.Split(strings.ReplaceAll(string(text), "\r\n", "\n"), "\n\n")
	return []byte(strings.Join(paragraphs[:min(n, len(paragraphs))], "\n\n"))
}

func readScenario(file string) (*sagatest.Scenario, error) {
	source, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	return sagatest.ParseScenario(file, source)
}

func (s *Suite) play(ctx context.Context, file string) (sagatest.Result, error) {
	scenario, err := readScenario(file)
	if err != nil {
		return sagatest.Result{}, err
	}
	var saga *Saga
	if s.options.Module != "" {
		saga, err = s.Pick(ctx, s.options.Module, scenario.Saga())
	} else {
		saga, err = s.of(ctx, file, scenario)
	}
	if err != nil {
		return sagatest.Result{}, err
	}
	twin, err := s.twinOf(ctx, saga)
	if err != nil {
		return sagatest.Result{}, err
	}
	load := func(module string) (program, twin abi.Program, err error) {
		other, err := s.Pick(ctx, beside(file, module), saga.Describe().Name)
		if err != nil {
			return nil, nil, err
		}
		twin, err = s.twinOf(ctx, other)
		return other.Program, twin, err
	}
	return scenario.Run(saga.Program, sagatest.RunOptions{Twin: twin, Fuel: s.options.Fuel, Load: load})
}
