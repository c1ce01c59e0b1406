package project_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/program"
	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest/gotest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("want an error with %q, got %v", text, err)
	}
}

func newLoader(t *testing.T) *program.Loader {
	loader := program.NewLoader(host.Options{CacheDir: wasmtest.CacheDir(t)})
	t.Cleanup(func() { loader.Close() })
	return loader
}

func write(t *testing.T, dir, name, content string) {
	t.Helper()
	must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644))
}

func TestNewBuildAndTest(t *testing.T) {
	t.Setenv("GOPROXY", "off")
	for lang, file := range map[string]string{"go": "order.wasm", "yaml": "order.yaml"} {
		t.Run(lang, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "my shop")
			must(t, project.New(dir, lang))
			artifacts, err := project.Build(t.Context(), dir, project.BuildOptions{Loader: newLoader(t), Log: t.Output()})
			must(t, err)
			info, err := os.Stat(filepath.Join(dir, file))
			must(t, err)
			if len(artifacts) != 1 || artifacts[0].Bytes != int(info.Size()) || artifacts[0].Sagas[0].Name != "order" || artifacts[0].Warnings != nil {
				t.Fatalf("got %+v", artifacts)
			}
			gotest.Run(t, dir)
			if lang == "go" {
				unit := exec.Command("go", "test", "-vet=off", ".")
				unit.Dir, unit.Stdout, unit.Stderr = dir, t.Output(), t.Output()
				must(t, unit.Run())
			}
		})
	}
}

func TestNewOverwritesNothing(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "wasaga.yaml", "mine")
	wantError(t, project.New(dir, "go"), "wasaga.yaml exists already")
	wantError(t, project.New(dir, "cobol"), "choose one of")
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Fatalf("the folder has %v", entries)
	}
}

func TestFailedBuildKeepsTheOldModule(t *testing.T) {
	dir := t.TempDir()
	var log strings.Builder
	build := func() error {
		_, err := project.Build(t.Context(), dir, project.BuildOptions{Loader: newLoader(t), Output: filepath.Join(dir, "out.wasm"), Log: &log})
		return err
	}
	write(t, dir, "out.wasm", "old")
	wantError(t, build(), "has none of")
	write(t, dir, "other.yaml", "a: 1")
	wantError(t, build(), `no YAML file with the key "workflows"`)
	write(t, dir, "flow.yaml", "workflows:\n  a:\n    stepz: []")
	wantError(t, build(), "flow.yaml:3:5")

	write(t, dir, "go.mod", "module broken\n\ngo 1.26\n")
	write(t, dir, "main.go", "package main\n\nfunc main() { oops }\n")
	if wantError(t, build(), "go failed"); !strings.Contains(log.String(), "main.go:3") {
		t.Fatalf("the log is %q", log.String())
	}
	write(t, dir, "main.go", "package main\n\nfunc main() {}\n")
	wantError(t, build(), `does not export "saga_describe"`)
	t.Setenv("PATH", dir)
	wantError(t, build(), "install Go")
	if old, _ := os.ReadFile(filepath.Join(dir, "out.wasm")); string(old) != "old" {
		t.Fatal("the module was replaced")
	}
}
