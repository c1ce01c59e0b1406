package project

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	guestsdk "github.com/wasaga-runtime/wasaga/guest-sdk"
)

// scriptSDKName is the package that a saga imports the SDK from.
const scriptSDKName = "wasaga"

// scriptEntries are tried in turn where package.json has no "main".
var scriptEntries = []string{"src/saga.ts", "src/saga.js", "saga.ts", "saga.js", "src/index.ts", "src/index.js", "index.ts", "index.js"}

func init() {
	register(language{name: "ts", markers: []string{"package.json", "saga.ts", "saga.js"}, sdk: guestsdk.JS, sdkRoot: "js", compile: compileScript})
}

// npmPackage is what a build needs of package.json.
type npmPackage struct {
	Main         string            `json:"main"`
	Dependencies map[string]string `json:"dependencies"`
	Settings     scriptSettings    `json:"wasaga"`
}

// scriptSettings is the member "wasaga" of package.json.
type scriptSettings struct {
	// Locales are bundled beside those that the code spells out.
	Locales []string `json:"locales"`
	// Polyfills, if false, leaves out those that come from npm. If true, the
	// build fails without them even if only a dependency names them.
	Polyfills *bool `json:"polyfills"`
}

// UnmarshalJSON refuses a misspelt key, which the rest of package.json can't.
func (s *scriptSettings) UnmarshalJSON(text []byte) error {
	type plain scriptSettings
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode((*plain)(s)); err != nil {
		return fmt.Errorf(`"wasaga" takes "locales", a list of tags, and "polyfills", true or false: %w`, err)
	}
	return nil
}

// compileScript bundles the project's JavaScript and links it with the engine.
func compileScript(ctx context.Context, j *job) error {
	pkg, err := readNPMPackage(j.dir)
	if err != nil {
		return err
	}
	entry, err := pkg.entry(j.dir)
	if err != nil {
		return err
	}
	sdk, err := scriptSDK(j.dir)
	if err != nil {
		return err
	}
	if err := pkg.install(ctx, j); err != nil {
		return err
	}
	script, err := bundleScript(j, entry, sdk)
	if err != nil {
		return err
	}
	library, err := planStandard(ctx, j, entry, pkg.Settings)
	if err != nil {
		return err
	}
	return linkScript(ctx, j, sdk, script, library)
}

func readNPMPackage(dir string) (pkg npmPackage, err error) {
	file := filepath.Join(dir, "package.json")
	text, err := os.ReadFile(file)
	if os.IsNotExist(err) {
		return pkg, nil
	}
	if err == nil {
		err = json.Unmarshal([]byte(strings.TrimPrefix(string(text), "\ufeff")), &pkg)
	}
	if err != nil {
		return pkg, fmt.Errorf("read %s: %w; mend it and build again", file, err)
	}
	return pkg, nil
}

// entry gives the file, relative to dir, whose default export is the saga.
func (p npmPackage) entry(dir string) (string, error) {
	candidates := scriptEntries
	if p.Main != "" {
		candidates = append([]string{p.Main}, candidates...) // "npm init" names a file that may not exist.
	}
	for _, name := range candidates {
		if _, err := os.Stat(filepath.Join(dir, name)); err == nil {
			return filepath.ToSlash(filepath.Clean(name)), nil
		}
	}
	return "", fmt.Errorf(`%s has none of %s; set "main" in package.json to the file whose default export is the saga`, dir, strings.Join(candidates, ", "))
}

// scriptSDK gives the project's copy of the SDK, or this binary's if it has none.
func scriptSDK(dir string) (fs.FS, error) {
	copied := os.DirFS(filepath.Join(dir, "sdk"))
	if _, err := fs.Stat(copied, "engine/engine.c"); err == nil {
		return copied, nil
	}
	return fs.Sub(guestsdk.JS, "js")
}

// install runs npm if a dependency is missing. A saga that has none needs no Node.js.
func (p npmPackage) install(ctx context.Context, j *job) error {
	for name := range p.Dependencies {
		if isInstalled(j.dir, name) {
			continue
		}
		npm, err := findTool("install Node.js, or install the project's dependencies with another package manager", "npm")
		if err != nil {
			return err
		}
		return j.run(ctx, nil, npm, "install", "--no-audit", "--no-fund")
	}
	return nil
}

// isInstalled looks in dir and above it, as an import does.
func isInstalled(dir, name string) bool {
	if _, err := os.Stat(filepath.Join(dir, "node_modules", name)); err == nil {
		return true
	}
	parent := filepath.Dir(dir)
	return parent != dir && isInstalled(parent, name)
}
