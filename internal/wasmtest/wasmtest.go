// Package wasmtest makes real Wasm modules for tests, with only Go and a C
// compiler. What it builds is kept in the user's cache folder, so that test
// packages share the work.
package wasmtest

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// Assemble turns WebAssembly text into a binary. It does not validate it.
func Assemble(t testing.TB, wat string) []byte {
	t.Helper()
	_, source, _, _ := runtime.Caller(0)
	cmd := exec.Command(build(t, filepath.Join(filepath.Dir(source), "wat2wasm"), nil))
	cmd.Stdin = strings.NewReader(wat)
	return output(t, cmd)
}

// BuildGo compiles the Go guest in the folder pkgDir.
func BuildGo(t testing.TB, pkgDir string) []byte {
	t.Helper()
	wasm, err := os.ReadFile(build(t, pkgDir, []string{"GOOS=wasip1", "GOARCH=wasm", "CGO_ENABLED=0"}, "-buildmode=c-shared", "-trimpath"))
	check(t, err)
	return wasm
}

// BuildCommand compiles the program in the folder pkgDir for this machine, and returns its path.
func BuildCommand(t testing.TB, pkgDir string, flags ...string) string {
	t.Helper()
	return build(t, pkgDir, nil, flags...)
}

// CacheDir is a folder for host.Options.CacheDir that all tests share.
func CacheDir(t testing.TB) string {
	t.Helper()
	return folder(t, "compiled")
}

func folder(t testing.TB, name string) string {
	t.Helper()
	base, err := os.UserCacheDir()
	if err != nil {
		base = os.TempDir()
	}
	dir := filepath.Join(base, "wasaga-test", name)
	check(t, os.MkdirAll(dir, 0o700))
	return dir
}

var (
	building sync.Mutex
	built    = map[string]bool{}
)

// build brings a package's binary up to date, once per process, and returns its path.
func build(t testing.TB, dir string, env []string, flags ...string) string {
	t.Helper()
	dir, err := filepath.Abs(dir)
	check(t, err)
	target := filepath.Join(folder(t, "built"), fmt.Sprintf("%s-%.8x", filepath.Base(dir), sha256.Sum256(fmt.Append(nil, dir, flags))))
	building.Lock()
	defer building.Unlock()
	if built[target] {
		return target
	}
	run := func(args ...string) []byte {
		t.Helper()
		cmd := exec.Command("go", args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
		return output(t, cmd)
	}
	// Reading the sources' folders tells `go test` that its cached result depends on them.
	for source := range strings.Lines(string(run("list", "-deps", "-f", "{{if not .Standard}}{{.Dir}}{{end}}"))) {
		_, err := os.ReadDir(strings.TrimSpace(source))
		check(t, err)
	}
	// Other test processes use the target meanwhile, so build beside it. Starting
	// from the last binary, if there is one, lets Go skip linking.
	draft := target + "." + rand.Text()
	_ = os.Link(target, draft)
	defer os.Remove(draft)
	run(append([]string{"build", "-buildvcs=false", "-o", draft}, flags...)...)
	check(t, os.Rename(draft, target))
	built[target] = true
	return target
}

func output(t testing.TB, cmd *exec.Cmd) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &stderr)
	}
	return out
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
