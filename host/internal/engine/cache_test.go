package engine

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestPruneKeepsRecentEntriesAndOtherFiles(t *testing.T) {
	dir := t.TempDir()
	names := []string{"module-" + strings.Repeat("a", 64), "module-" + strings.Repeat("b", 64), "module-" + strings.Repeat("c", 64), "notes"}
	for age, name := range names {
		entry, used := filepath.Join(dir, name), time.Now().Add(-time.Duration(age)*time.Hour)
		for _, err := range []error{os.Mkdir(entry, 0o700), os.WriteFile(filepath.Join(entry, "code"), make([]byte, 1<<20), 0o600), os.Chtimes(entry, used, used)} {
			if err != nil {
				t.Fatal(err)
			}
		}
	}
	leaves := func(want ...string) {
		t.Helper()
		left, _ := filepath.Glob(filepath.Join(dir, "*"))
		for i := range left {
			left[i] = filepath.Base(left[i])
		}
		if !slices.Equal(left, want) {
			t.Errorf("left %q", left)
		}
	}
	prune(dir, 5<<19, 3)
	leaves(names[0], names[1], "notes")
	prune(dir, 5<<19, 1)
	leaves(names[0], "notes")
}
