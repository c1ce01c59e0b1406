//go:build sdks

package sdktest

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const (
	root           = "../.."
	rustConformant = root + "/guest-sdk/rust/conformance"
	cConformant    = root + "/guest-sdk/c/conformance"
	rustChain      = "testdata/chain-rust"

	orderInput = `{"id":"9e3779b1-00000000001","customer":"customer-000001","sku":"WIDGET-BLUE-XL","quantity":3,"cents":12999,` +
		`"address":"Flat 12, 345 Long Example Street, Sampletown, EX1 2MP, Nowhere","failShip":false}`
)

// example is the order saga in one language.
type example struct{ language, dir string }

var (
	goOrder     = example{"go", root + "/examples/order"}
	rustOrder   = example{"rust", root + "/examples/order-rust"}
	cOrder      = example{"c", root + "/examples/order-c"}
	tsOrder     = example{"ts", root + "/examples/order-ts"}
	extismOrder = example{"extism", root + "/examples/order-extism"}
	examples    = []example{goOrder, rustOrder, cOrder, tsOrder, extismOrder}
)

// scratch outlives single tests, for the wasaga binary.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "wasaga-sdktest-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// compiled holds the module of each folder. No test here runs in parallel.
var compiled = map[string][]byte{}

func compile(t testing.TB, dir string) []byte {
	t.Helper()
	if compiled[dir] == nil {
		var log bytes.Buffer
		wasm, err := project.Compile(t.Context(), dir, &log)
		if err != nil {
			t.Fatalf("%v\n%s", err, &log)
		}
		compiled[dir] = wasm
	}
	return compiled[dir]
}

func loadWith(t testing.TB, options host.Options, wasm []byte) *host.Module {
	t.Helper()
	runtime, err := host.New(options)
	must(t, err)
	t.Cleanup(func() { must(t, runtime.Close()) })
	module, err := runtime.Load(t.Context(), wasm)
	must(t, err)
	return module
}

func load(t testing.TB, dir string) *host.Module {
	t.Helper()
	return loadWith(t, host.Options{CacheDir: wasmtest.CacheDir(t)}, compile(t, dir))
}

var buildBinary = sync.OnceValues(func() (string, error) {
	binary := filepath.Join(scratch, "wasaga")
	output, err := exec.CommandContext(context.Background(), "go", "build", "-o", binary, root+"/cmd/wasaga").CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("build wasaga: %w\n%s", err, output)
	}
	return binary, nil
})

func binary(t testing.TB) string {
	t.Helper()
	path, err := buildBinary()
	must(t, err)
	return path
}

// run runs a command in dir, which must succeed, and gives its standard output.
func run(t testing.TB, dir, tool string, args ...string) []byte {
	t.Helper()
	var log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), tool, args...)
	cmd.Dir, cmd.Stderr = dir, &log
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s%s", filepath.Base(tool), args, err, output, &log)
	}
	return output
}

// copyFile makes to's folder if it is missing.
func copyFile(t testing.TB, from, to string) {
	t.Helper()
	data, err := os.ReadFile(from)
	must(t, err)
	must(t, os.MkdirAll(filepath.Dir(to), 0o700))
	must(t, os.WriteFile(to, data, 0o600))
}

// caller calls a program as the runtime would, and keeps its state.
type caller struct {
	t       testing.TB
	program abi.Program
	state   json.RawMessage
	// The last call's.
	input []byte
	reply abi.Reply
}

func (c *caller) try(export string, input abi.Input) ([]abi.WorkItem, error) {
	c.t.Helper()
	input.Saga, input.State = abi.Ref{Name: c.program.Describe().Name, ID: "o-1"}, c.state
	input.Now, input.Seed = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), "9f2c4e7a1b3d5f60"
	var err error
	c.input, err = json.Marshal(input)
	must(c.t, err)
	if c.reply, err = c.program.Call(export, c.input); err != nil {
		return nil, err
	}
	output, err := saga.ParseOutput(c.reply.Output)
	if output.NewState != nil {
		c.state = output.NewState
	}
	return output.WorkItems, err
}

// one makes a call that must give exactly one work item.
func (c *caller) one(export string, input abi.Input) abi.WorkItem {
	c.t.Helper()
	items, err := c.try(export, input)
	must(c.t, err)
	if len(items) != 1 {
		c.t.Fatalf("got %.500s, want one work item", c.reply.Output)
	}
	return items[0]
}

func (c *caller) start(input string) abi.WorkItem {
	c.t.Helper()
	return c.one(abi.ExportOnEvent, abi.Input{Event: &abi.Event{Kind: abi.EventStart, Payload: json.RawMessage(input)}})
}

func success(step, output string) abi.Input {
	return abi.Input{Event: &abi.Event{Kind: abi.EventResult, Name: step, Result: abi.Succeeded, Payload: json.RawMessage(output)}}
}

func (c *caller) succeed(step, output string) abi.WorkItem {
	c.t.Helper()
	return c.one(abi.ExportOnEvent, success(step, output))
}
