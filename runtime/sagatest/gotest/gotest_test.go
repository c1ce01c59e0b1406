package gotest_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/sagatest/gotest"
)

func TestAnExample(t *testing.T) {
	gotest.Run(t, "../../../examples/provisioning/tests")
	gotest.Check(t, "../../../examples/provisioning")
}

// witness keeps the errors that would fail a test.
type witness struct {
	testing.TB
	errors []any
}

func (w *witness) Error(args ...any) { w.errors = append(w.errors, args...) }

func TestAFindingFailsTheTest(t *testing.T) {
	file := filepath.Join(t.TempDir(), "w.yaml")
	if err := os.WriteFile(file, []byte("workflows: {w: {steps: [{name: a, command: a}]}}"), 0o644); err != nil {
		t.Fatal(err)
	}
	w := &witness{TB: t}
	if gotest.Check(w, file); len(w.errors) != 1 || !strings.Contains(w.errors[0].(interface{ String() string }).String(), "never undone") {
		t.Errorf("got %v", w.errors)
	}
}
