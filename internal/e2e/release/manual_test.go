package release

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const root = "../../.."

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// captures gives the first group of each match, and fails if there is none.
func captures(t *testing.T, pattern, text string) (found []string) {
	t.Helper()
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	if len(found) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	return found
}

func TestOperationsCoversEachAlertAndStuckStatus(t *testing.T) {
	page := read(t, root, "docs/operations.md")
	wanted := captures(t, `(?m)^\s*- alert: (\w+)`, read(t, root, "deploy/alerts.yaml"))
	wanted = append(wanted, captures(t, `Block\w+ +Block = "(\w+)"`, read(t, root, "runtime/saga/instance.go"))...)
	for _, status := range saga.Statuses() {
		if !status.Ended() {
			wanted = append(wanted, string(status))
		}
	}
	for _, name := range wanted {
		if !regexp.MustCompile(`(?m)^### .*\b` + name + `\b.*\n\n[^#\n]`).MatchString(page) {
			t.Errorf("docs/operations.md has no section for %s", name)
		}
	}
}

func TestLimitsNamesEachLimitOfTheABI(t *testing.T) {
	page := read(t, root, "docs/limits.md")
	for _, name := range captures(t, `(?m)^\t([A-Z]\w+) += `, read(t, root, "abi/limits.go")) {
		if !strings.Contains(page, "`"+name+"`") {
			t.Errorf("docs/limits.md does not explain abi.%s", name)
		}
	}
}
