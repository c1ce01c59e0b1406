//go:build sdks

package sdktest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

// playGoldens runs the scenarios of the project in dir on program and its twin.
func playGoldens(t *testing.T, dir string, program, twin abi.Program, ignoreState bool) {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(dir, "tests", "*"+sagatest.ScenarioSuffix))
	must(t, err)
	if len(files) == 0 {
		t.Fatalf("%s has no scenarios", dir)
	}
	for _, file := range files {
		source, err := os.ReadFile(file)
		must(t, err)
		golden, err := os.ReadFile(strings.TrimSuffix(file, sagatest.ScenarioSuffix) + sagatest.GoldenSuffix)
		must(t, err)
		scenario, err := sagatest.ParseScenario(file, source)
		must(t, err)
		result, err := scenario.Run(program, sagatest.RunOptions{Twin: twin})
		if err != nil {
			t.Error(err)
		} else if difference := sagatest.Diff(golden, result.Transcript, ignoreState); difference != "" {
			t.Errorf("%s:\n%s", file, difference)
		}
	}
}

func eachExample(t *testing.T, test func(*testing.T, example)) {
	for _, e := range examples {
		t.Run(e.language, func(t *testing.T) { test(t, e) })
	}
}

// The Go example's golden files are the shared ones; only states may differ.
func TestSharedScenarios(t *testing.T) {
	eachExample(t, func(t *testing.T, e example) {
		playGoldens(t, goOrder.dir, load(t, e.dir), nil, true)
	})
}

func TestOwnGoldenFiles(t *testing.T) {
	for _, e := range []example{rustOrder, cOrder, extismOrder} {
		t.Run(e.language, func(t *testing.T) { playGoldens(t, e.dir, load(t, e.dir), nil, false) })
	}
}

func TestCheckFindsNothing(t *testing.T) {
	eachExample(t, func(t *testing.T, e example) {
		report, err := sagatest.Check(t.Context(), load(t, e.dir), sagatest.CheckOptions{Input: []byte(orderInput)})
		must(t, err)
		if len(report.Findings) > 0 || !report.Exhaustive || report.Endings[saga.Completed] == 0 || report.Endings[saga.Compensated] == 0 {
			t.Error(report)
		}
	})
}
