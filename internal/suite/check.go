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

// Check explores the sagas of a module, a workflow file, a project's folder or a scenario.
func (l *Library) Check(ctx context.Context, path string, pick CheckOptions, options sagatest.CheckOptions) (reports []*sagatest.Report, err error) {
	var sagas []*Saga
	if strings.HasSuffix(path, sagatest.ScenarioSuffix) {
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
		reports = append(reports, report)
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

// SaveFindings writes each finding to dir as a scenario. It overwrites nothing,
// and does not save the same scenario twice.
func SaveFindings(dir string, report *sagatest.Report) (files []string, err error) {
	for _, finding := range report.Findings {
		if err := os.MkdirAll(dir, 0o755); err != nil {
			return files, err
		}
		for n := 1; ; n++ {
			file := filepath.Join(dir, fmt.Sprintf("%s-%d%s", finding.Kind, n, sagatest.ScenarioSuffix))
			old, err := os.ReadFile(file)
			if errors.Is(err, fs.ErrNotExist) {
				old, err = []byte(finding.Scenario), os.WriteFile(file, []byte(finding.Scenario), 0o644)
			}
			if err != nil {
				return files, err
			}
			if string(old) == finding.Scenario {
				files = append(files, file)
				break
			}
		}
	}
	return files, nil
}
