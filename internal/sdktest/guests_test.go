//go:build sdks

package sdktest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tetratelabs/wazero"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/conform"
)

func TestConformance(t *testing.T) {
	cxx := t.TempDir()
	copyFile(t, cConformant+"/conformance.c", filepath.Join(cxx, "conformance.cpp"))
	for _, e := range []example{{"rust", rustConformant}, {"c", cConformant}, {"c++", cxx}} {
		t.Run(e.language, func(t *testing.T) { must(t, conform.Run(load(t, e.dir)).Err()) })
	}
}

// Every call pays to restore all of memory.
func TestSmallMemoryAndNoImports(t *testing.T) {
	runtime := wazero.NewRuntimeWithConfig(t.Context(), wazero.NewRuntimeConfigInterpreter())
	defer func() { must(t, runtime.Close(t.Context())) }()
	for _, dir := range []string{rustOrder.dir, rustChain, cOrder.dir} {
		module, err := runtime.CompileModule(t.Context(), compile(t, dir))
		must(t, err)
		if imports, pages := len(module.ImportedFunctions()), module.ExportedMemories()["memory"].Min(); imports > 0 || pages > 2 {
			t.Errorf("%s has %d imports and %d pages; want none, and at most 2", dir, imports, pages)
		}
	}
}

func TestRustStraightLineOf200Steps(t *testing.T) {
	const steps = 200
	chain := caller{t: t, program: load(t, rustChain)}
	item := chain.start(fmt.Sprintf(`{"steps":%d}`, steps))
	last := item
	for i := 1; i <= steps; i++ {
		last = item
		// The journal passes 1 MiB on the way.
		item = chain.succeed(item.Step, fmt.Sprintf(`{"token":"t%d","notes":%q}`, i, strings.Repeat("x", 6<<10)))
	}
	if item.Kind != abi.KindComplete || string(item.Payload) != `"t200"` || len(chain.state) < 1<<20 {
		t.Fatalf("ended with %+v and a state of %d bytes", item, len(chain.state))
	}
	t.Logf("the last call burnt %d of %d fuel", chain.reply.Fuel, abi.FuelDefault)

	undo := chain.one(abi.ExportCompensate, abi.Input{Step: &abi.DoneStep{Step: last.Step, Kind: last.Kind, Result: abi.Unknown}})
	if last.Step != "link#200" || undo.Effect != "chain.unlink" || string(undo.Payload) != "200" {
		t.Errorf("the undo of %s is %+v", last.Step, undo)
	}
}

func TestRustReusesFreedMemory(t *testing.T) {
	chain := caller{t: t, program: load(t, rustChain)}
	// The buffers add up to 5 GB.
	if item := chain.start(`{"steps":0,"churn":100000}`); item.Kind != abi.KindComplete {
		t.Errorf("got %+v", item)
	}
}

func TestRustPanicNamesItsLine(t *testing.T) {
	chain := caller{t: t, program: load(t, rustChain)}
	chain.start(`{"steps":1}`)
	_, err := chain.try(abi.ExportOnEvent, success("link", `{"token":7}`))
	fault, _ := errors.AsType[*abi.Fault](err)
	if fault == nil || !strings.Contains(fault.Message, "the output of step link has the wrong shape") || !strings.Contains(fault.Message, ".rs:") {
		t.Errorf("got %v", err)
	}
}

func TestDeepestPayloadFitsTheStack(t *testing.T) {
	deep := strings.Repeat(`{"a":`, abi.JSONDepthMax-1) + "1" + strings.Repeat("}", abi.JSONDepthMax-1)
	for _, dir := range []string{rustConformant, cConformant} {
		saga := caller{t: t, program: load(t, dir)}
		saga.start(deep)
		item := saga.one(abi.ExportOnEvent, abi.Input{Event: &abi.Event{Kind: abi.EventMessage, Name: "finish"}})
		if want := `{"input":` + deep + `,"total":0}`; string(item.Payload) != want {
			t.Errorf("%s gave %s", dir, item.Payload)
		}
	}
}

// TestZig follows the recipe of docs/sdk-c.md, with the Zig that .ci/toolchains installs.
func TestZig(t *testing.T) {
	cache, err := os.UserCacheDir()
	must(t, err)
	dir := t.TempDir()
	zig := func(args ...string) []byte {
		return run(t, dir, filepath.Join(cache, "wasaga/zig/bin/python"), append([]string{"-m", "ziglang"}, args...)...)
	}
	must(t, os.CopyFS(dir, os.DirFS("testdata/zig")))
	copyFile(t, root+"/guest-sdk/c/wasaga.h", filepath.Join(dir, "wasaga.h"))
	must(t, os.WriteFile(filepath.Join(dir, "wasaga.zig"), zig("translate-c", "-target", "wasm32-freestanding", "wasaga.h"), 0o600))
	zig("build-exe", "saga.zig", "wasaga.c", "-target", "wasm32-freestanding", "-fno-entry", "-rdynamic", "--stack", "65536", "-O", "ReleaseSmall")
	wasm, err := os.ReadFile(filepath.Join(dir, "saga.wasm"))
	must(t, err)

	echo := caller{t: t, program: loadWith(t, host.Options{}, wasm)}
	large := `"` + strings.Repeat("x", 300<<10) + `"` // Without libc, the header grows memory itself.
	if item := echo.start(large); item.Effect != "echo.ask" || item.Mode != abi.ReadOnly || string(item.Payload) != large {
		t.Errorf("the start gave %.200s", echo.reply.Output)
	}
	if item := echo.succeed("ask", "18446744073709551616"); item.Kind != abi.KindComplete || string(item.Payload) != "18446744073709551616" {
		t.Errorf("the result gave %s", echo.reply.Output)
	}
}
