package project

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	guestsdk "github.com/wasaga-runtime/wasaga/guest-sdk"
)

// packageSet names a folder of guest-sdk/js/standard/packages, whose lock file
// pins some polyfills. They go to the user's cache, and not into the project.
type packageSet string

const (
	webPackages  packageSet = "web"
	intlPackages packageSet = "intl"
)

// extractScript, if a set has one, runs once after its packages are installed.
const extractScript = "extract.js"

func (set packageSet) files() fs.FS {
	files, _ := fs.Sub(guestsdk.JSStandard, path.Join(standardRoot, "packages", string(set))) // The path is valid.
	return files
}

// install gives the folder that holds the set's node_modules.
func (set packageSet) install(ctx context.Context, j *job) (string, error) {
	var key []byte
	names, _ := fs.Glob(set.files(), "*") // The pattern is valid.
	for _, name := range names {
		content, err := fs.ReadFile(set.files(), name)
		if err != nil {
			return "", err
		}
		key = append(key, content...)
	}
	installed := func(dir string) bool {
		_, err := os.Stat(filepath.Join(dir, "node_modules"))
		return err == nil
	}
	return cachedFolder("polyfills", key, installed, func(dir string) error { return set.download(ctx, j, dir) })
}

func (set packageSet) download(ctx context.Context, j *job, dir string) error {
	npm, err := findTool("install Node.js, which brings it", "npm")
	if err != nil {
		return err
	}
	if err := os.CopyFS(dir, set.files()); err != nil {
		return err
	}
	_, _ = fmt.Fprintf(j.log, "Downloading the %s polyfills. Only the first build that needs them does this.\n", set)
	there := &job{dir: dir, log: j.log}

	// The project's own settings may name the only registry that can be reached.
	if settings, err := os.ReadFile(filepath.Join(j.dir, ".npmrc")); err == nil {
		copied := filepath.Join(dir, ".npmrc")
		defer os.Remove(copied)
		if err := os.WriteFile(copied, settings, 0o600); err != nil {
			return err
		}
	}
	if err := there.run(ctx, nil, npm, "ci", "--prefix", dir, "--ignore-scripts", "--no-audit", "--no-fund"); err != nil {
		return err
	}
	if _, err := fs.Stat(set.files(), extractScript); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	node, err := findTool("install Node.js", "node")
	if err != nil {
		return err
	}
	return there.run(ctx, nil, node, extractScript)
}
