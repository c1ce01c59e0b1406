package suite

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

const examplesFolder = "../../examples"

// Build tags widen these.
var (
	otherToolchains = false
	secondEngine    = host.Wazero
)

// notSagas are the folders of examples that hold a program of another kind.
var notSagas = []string{"benchmark"}

func TestExamplesPassTheirGoldenFilesAndCheck(t *testing.T) {
	var tested int
	for _, entry := range must(os.ReadDir(examplesFolder)) {
		name := entry.Name()
		dir := filepath.Join(examplesFolder, name)
		if !entry.IsDir() || slices.Contains(notSagas, name) || !otherToolchains && needsAnotherToolchain(dir) {
			continue
		}
		tested++
		t.Run(name, func(t *testing.T) {
			scenarios, options := dir, Options{Engine: secondEngine}
			if strings.HasPrefix(name, "order-") { // The same saga in another language.
				scenarios, options.Module, options.IgnoreState = filepath.Join(examplesFolder, "order"), dir, true
			}
			s, err := Open(scenarios, options)
			if err != nil {
				t.Fatal(err)
			}
			defer s.Close()
			for _, file := range s.Files {
				if c := s.Run(t.Context(), file); c.Failure != "" {
					t.Errorf("%s: %s", c.Name, c.Failure)
				}
			}
			reports, err := s.Check(t.Context(), dir, CheckOptions{Scenarios: []string{scenarios}}, sagatest.CheckOptions{})
			if err != nil {
				t.Fatal(err)
			}
			for _, report := range reports {
				if len(report.Findings) > 0 || !report.Exhaustive {
					t.Error(report)
				}
			}
		})
	}
	if tested == 0 {
		t.Error("no example was found")
	}
}

func needsAnotherToolchain(dir string) bool {
	return !slices.ContainsFunc(must(os.ReadDir(dir)), func(e os.DirEntry) bool {
		return filepath.Ext(e.Name()) == ".go" || holdsWorkflows(filepath.Join(dir, e.Name()))
	})
}
