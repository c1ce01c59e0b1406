// Package project starts saga projects and builds them, in every language that
// has an SDK. A language is one file, lang_NAME.go, and a folder of templates.
package project

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// language is one way to write a saga. Its file registers it from an init function.
type language struct {
	// name is the value of --lang and the folder under templates/.
	name string
	// markers are glob patterns; a folder with a match for one is in this language.
	markers []string
	// fallback makes the markers count only where no other language's match.
	fallback bool
	// sdkRoot is the folder of sdk that New copies to sdk/, but for Go tests.
	sdk     fs.FS
	sdkRoot string
	// compile writes the module to the job's output. It is nil for YAML.
	compile func(ctx context.Context, job *job) error
}

var languages = map[string]language{}

func register(l language) { languages[l.name] = l }

// Languages lists the names that [New] accepts.
func Languages() []string { return slices.Sorted(maps.Keys(languages)) }

// detect finds the language of the project in dir.
func detect(dir string) (language, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return language{}, fmt.Errorf("%w; name a project's folder, or make one with 'wasaga new'", err)
	}
	var markers []string
	for _, fallback := range []bool{false, true} {
		for _, name := range Languages() {
			if l := languages[name]; l.fallback == fallback {
				if slices.ContainsFunc(entries, l.marks) {
					return l, nil
				}
				markers = append(markers, l.markers...)
			}
		}
	}
	return language{}, fmt.Errorf("%s has none of %s; name a project's folder, or make one with 'wasaga new'", dir, strings.Join(markers, ", "))
}

func (l language) marks(entry fs.DirEntry) bool {
	return slices.ContainsFunc(l.markers, func(pattern string) bool {
		matched, _ := filepath.Match(pattern, entry.Name()) // The patterns are our own.
		return matched
	})
}

// job is one compilation. Its paths are absolute.
type job struct {
	dir    string    // The project.
	output string    // Where the module goes: a file in a temporary folder that the job may use freely.
	log    io.Writer // For the toolchain's messages.
}

// run runs a tool in the project's folder, with env added to the environment.
func (j *job) run(ctx context.Context, env []string, tool string, args ...string) error {
	cmd := exec.CommandContext(ctx, tool, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = j.dir, j.log, j.log
	cmd.Env = append(cmd.Environ(), env...)
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%s failed (%w); mend what it reports and build again", filepath.Base(tool), err)
	}
	return nil
}

// findTool gives the path of the first of names that is installed. If none is,
// the error ends with install, which says how to get it.
func findTool(install string, names ...string) (string, error) {
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not on the PATH; %s", names[0], install)
}
