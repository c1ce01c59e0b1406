//go:build sdks

package js

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/conform"
	"github.com/wasaga-runtime/wasaga/internal/project"
)

func folderWith(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		file := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestConformance(t *testing.T) {
	if err := conform.Run(load(t, "../../../guest-sdk/js/test/conformance")).Err(); err != nil {
		t.Error(err)
	}
}

// A version is a module's hash, so the folder must leave no trace in it.
func TestNewProjectsBuildTheSameModule(t *testing.T) {
	var modules [2][]byte
	for i := range modules {
		dir := t.TempDir()
		if err := project.New(dir, "ts"); err != nil {
			t.Fatal(err)
		}
		modules[i] = compile(t, dir)
	}
	if !bytes.Equal(modules[0], modules[1]) {
		t.Error("the modules differ")
	}
}

func TestPlainJavaScriptWithADependency(t *testing.T) {
	dir := folderWith(t, map[string]string{
		"package.json":       `{"dependencies": {"shout": "file:shout"}}`,
		"shout/package.json": `{"name": "shout", "version": "1.0.0"}`,
		"shout/index.js":     `module.exports = (text) => text.toUpperCase() + "??!é";`,
		"saga.js": `import shout from "shout";
			import { workflow } from "wasaga/ambient";
			export default workflow({ name: "loud" }, async (text) => shout(text));`,
	})
	saga := &instance{t: t, program: load(t, dir)}
	wantText(t, string(only(t, saga.start(`"hi"`), abi.KindComplete).Payload), `"HI??!é"`)
}

func TestAnErrorWhileLoadingNamesItsLine(t *testing.T) {
	dir := folderWith(t, map[string]string{"saga.ts": "type Unused = 1;\n\nexport default fetch('/');\n"})
	if _, err := tryLoad(t, compile(t, dir)); err == nil {
		t.Error("the module loaded")
	} else {
		wantText(t, err.Error(), "fetch is not available", "saga.ts:3")
	}
}

func wantBuildError(t *testing.T, files map[string]string, parts ...string) {
	t.Helper()
	var log bytes.Buffer
	_, err := project.Compile(context.Background(), folderWith(t, files), &log)
	if err == nil {
		t.Fatalf("%v built", files)
	}
	wantText(t, log.String()+err.Error(), parts...)
}

func TestBuildErrors(t *testing.T) {
	wantBuildError(t, map[string]string{"package.json": "{}"}, `set "main" in package.json`)
	wantBuildError(t, map[string]string{"package.json": "{"}, "package.json", "mend it")
	wantBuildError(t, map[string]string{"saga.ts": "\nlet = ;"}, "saga.ts:2")
	wantBuildError(t, map[string]string{"saga.ts": "export const saga = 1;"}, `"default"`)
	wantBuildError(t, map[string]string{"saga.ts": `export { default } from "node:fs";`}, "A saga has no Node.js modules")
	wantBuildError(t, map[string]string{"saga.ts": `export { default } from "wasaga/nope";`}, "import wasaga/generator")
}

func TestAnotherArchiveIsRefused(t *testing.T) {
	home := folderWith(t, map[string]string{"other.crate": "other"})
	t.Setenv("HOME", home)
	t.Setenv("XDG_CACHE_HOME", home)
	t.Setenv("WASAGA_QUICKJS_CRATE", filepath.Join(home, "other.crate"))
	wantBuildError(t, map[string]string{"saga.js": "export default 1;"}, "other.crate has the SHA-256")
}
