package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestEachGuaranteeNamesTestsThatExist(t *testing.T) {
	page := string(must(os.ReadFile("../../docs/guarantees.md")))
	names, constraint := regexp.MustCompile(`\bTest[A-Z]\w*`), regexp.MustCompile(`^//go:build (\w+)`)
	checked := 0
	for _, row := range regexp.MustCompile("(?m)^\\|[^|]+\\| `([a-z0-9/]+)` (`Test[^|]+)\\| ?(\\w*) \\|$").FindAllStringSubmatch(page, -1) {
		folder, tag, tags := row[1], row[3], map[string]string{}
		for _, file := range must(filepath.Glob(filepath.Join("../..", folder, "*_test.go"))) {
			source := string(must(os.ReadFile(file)))
			for _, name := range names.FindAllString(source, -1) {
				if strings.Contains(source, "\nfunc "+name+"(") {
					tags[name] = strings.TrimPrefix(constraint.FindString(source), "//go:build ")
				}
			}
		}
		for _, name := range names.FindAllString(row[2], -1) {
			checked++
			if actual, exists := tags[name]; !exists || actual != tag {
				t.Errorf("%s has no %s under the tag %q", folder, name, tag)
			}
		}
	}
	if named := len(names.FindAllString(page, -1)); checked == 0 || checked != named {
		t.Errorf("the page names %d tests, and %d are in rows that can be read", named, checked)
	}
}
