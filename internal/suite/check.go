package suite

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

// CheckOptions says which sagas [Library.Check] explores, and with which scenarios.
type CheckOptions struct {
	// Saga picks one by name; empty means all.
	Saga string
	// Scenarios are files or folders to use in place of the scenarios beside the program.
	Scenarios []string
	// Alone leaves out the scenarios beside the program.
	Alone bool
}

// Report is what was found in one saga.
type Report struct {
	*sagatest.Report
	path string
}

// Check explores the sagas of a module, a workflow file, a project's folder or a scenario.
func (l *Library) Check(ctx context.Context, path string, pick CheckOptions, options sagatest.CheckOptions) (reports []Report, err error) {
	var sagas []*Saga
	if isScenario(path) {
		scenario, err := readScenario(path)
		if err != nil {
			return nil, err
		}
		saga, err := l.of(ctx, path, scenario)
		if err != nil {
			return nil, err
		}
		sagas, pick.Scenarios = []*Saga{saga}, slices.Concat([]string{path}, pick.Scenarios)
	} else if sagas, err = l.named(ctx, path, pick.Saga); err != nil {
		return nil, err
	}
	if len(sagas) > 1 && options.Input != nil {
		return nil, fmt.Errorf("%s holds several sagas (%s); say with --saga which one the input is for", path, list(sagas))
	}
	for _, saga := range sagas {
		own := options
		if own.Scenarios, err = pick.scenarios(saga); err != nil {
			return nil, err
		}
		saga.addWorkflowFacts(&own)
		report, err := sagatest.Check(ctx, saga.Program, own)
		if err != nil {
			return nil, err
		}
		if guard, ok := saga.Program.(abi.Guard); ok && options.Input != nil {
			if admitted, err := guard.Admits(options.Input); err != nil || !admitted {
				report.Notes = append(report.Notes, "The input does not meet the workflow's condition, so a server would not start the saga with it.")
			}
		}
		reports = append(reports, Report{report, saga.Path})
	}
	return reports, nil
}

// scenarios reads those that are about the saga.
func (o CheckOptions) scenarios(saga *Saga) (scenarios []*sagatest.Scenario, err error) {
	var files []string
	for _, path := range o.Scenarios {
		more := []string{path}
		if isFolder(path) {
			if more, err = find(path); err != nil {
				return nil, err
			}
		}
		files = append(files, more...)
	}
	named := len(o.Scenarios) > 0
	if !named && !o.Alone {
		if files, err = findBeside(saga.Path); err != nil {
			return nil, err
		}
	}
	for _, file := range files {
		s, err := readScenario(file)
		if err != nil {
			return nil, err
		}
		sameSaga := s.Saga() == saga.Describe().Name
		if sameSaga || s.Saga() == "" && (named || s.Module() == "" || saga.isAt(beside(file, s.Module()))) {
			scenarios = append(scenarios, s)
		}
	}
	if named && len(scenarios) == 0 {
		return nil, fmt.Errorf("no scenario in %s is for the saga %q; name another, or pick a saga with --saga", strings.Join(o.Scenarios, ", "), saga.Describe().Name)
	}
	return scenarios, nil
}

// isAt reports whether path is the saga's file, or the folder that it is in or was built from.
func (s *Saga) isAt(path string) bool {
	own := s.Path
	if isFolder(path) && !isFolder(own) {
		own = filepath.Dir(own)
	}
	a, errA := os.Stat(path)
	b, errB := os.Stat(own)
	return errA == nil && errB == nil && os.SameFile(a, b)
}

// Save writes each finding to dir as a scenario. It overwrites nothing, and does
// not save the same scenario twice.
func (r Report) Save(dir string) (files []string, err error) {
	if len(r.Findings) == 0 {
		return nil, nil
	}
	module, err := modulePath(dir, r.path)
	if err = errors.Join(err, os.MkdirAll(dir, 0o755)); err != nil {
		return nil, err
	}
	for _, finding := range r.Findings {
		text := strings.Replace(finding.Scenario, "\nsaga: ", fmt.Sprintf("\nmodule: %q\nsaga: ", module), 1)
		for n := 1; ; n++ {
			file := filepath.Join(dir, fmt.Sprintf("%s-%d%s", finding.Kind, n, sagatest.ScenarioSuffix))
			old, err := os.ReadFile(file)
			if errors.Is(err, fs.ErrNotExist) {
				old, err = []byte(text), os.WriteFile(file, []byte(text), 0o644)
			}
			if err != nil {
				return files, err
			}
			if string(old) == text {
				files = append(files, file)
				break
			}
		}
	}
	return files, nil
}

// modulePath spells a program's path as a scenario in dir must.
func modulePath(dir, program string) (string, error) {
	from, errFrom := filepath.Abs(dir)
	to, errTo := filepath.Abs(program)
	if relative, err := filepath.Rel(from, to); err == nil {
		to = relative
	} // Otherwise they are on different drives.
	return filepath.ToSlash(to), errors.Join(errFrom, errTo)
}
