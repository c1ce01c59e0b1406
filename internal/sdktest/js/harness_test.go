//go:build sdks

package js

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/project"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

func compile(t testing.TB, dir string) []byte {
	t.Helper()
	var log bytes.Buffer
	wasm, err := project.Compile(context.Background(), dir, &log)
	if err != nil {
		t.Fatalf("%v\n%s", err, &log)
	}
	return wasm
}

func tryLoad(t testing.TB, wasm []byte) (*host.Module, error) {
	t.Helper()
	runtime, err := host.New(host.Options{CacheDir: wasmtest.CacheDir(t)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { mustClose(t, runtime) })
	return runtime.Load(context.Background(), wasm)
}

func mustClose(t testing.TB, c io.Closer) {
	if err := c.Close(); err != nil {
		t.Error(err)
	}
}

func load(t testing.TB, dir string) *host.Module {
	t.Helper()
	module, err := tryLoad(t, compile(t, dir))
	if err != nil {
		t.Fatal(err)
	}
	return module
}

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// instance takes one saga through calls, each a second after the last and with a new seed.
type instance struct {
	t       testing.TB
	program abi.Program
	name    string
	state   json.RawMessage
	calls   int
	input   []byte    // Of the last call.
	reply   abi.Reply // Of the last call.
}

func (in *instance) try(export string, input abi.Input) ([]abi.WorkItem, error) {
	in.t.Helper()
	in.calls++
	input.Saga, input.State = abi.Ref{Name: in.name, ID: "id-1"}, in.state
	input.Now, input.Seed = epoch.Add(time.Duration(in.calls)*time.Second), fmt.Sprintf("%016x", in.calls)
	var err error
	if in.input, err = json.Marshal(input); err != nil {
		in.t.Fatal(err)
	}
	if in.reply, err = in.program.Call(export, in.input); err != nil {
		return nil, err
	}
	var output abi.Output
	if err := json.Unmarshal(in.reply.Output, &output); err != nil {
		in.t.Fatalf("%v in %.500s", err, in.reply.Output)
	}
	if output.NewState != nil {
		in.state = output.NewState
	}
	return output.WorkItems, nil
}

func (in *instance) call(export string, input abi.Input) []abi.WorkItem {
	in.t.Helper()
	items, err := in.try(export, input)
	if err != nil {
		in.t.Fatal(err)
	}
	return items
}

func startWith(payload string) abi.Input {
	return abi.Input{Event: &abi.Event{Kind: abi.EventStart, Payload: json.RawMessage(payload)}}
}

func (in *instance) start(payload string) []abi.WorkItem {
	in.t.Helper()
	return in.call(abi.ExportOnEvent, startWith(payload))
}

func (in *instance) succeed(step, output string) []abi.WorkItem {
	in.t.Helper()
	event := abi.Event{Kind: abi.EventResult, Name: step, Result: abi.Succeeded, Payload: json.RawMessage(output)}
	return in.call(abi.ExportOnEvent, abi.Input{Event: &event})
}

// only gives the one item that there must be.
func only(t testing.TB, items []abi.WorkItem, kind abi.Kind) abi.WorkItem {
	t.Helper()
	if len(items) != 1 || items[0].Kind != kind {
		t.Fatalf("got %+v, want one %s", items, kind)
	}
	return items[0]
}

func wantText(t testing.TB, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q is missing from:\n%.2000s", part, got)
		}
	}
}

func wantTrap(t testing.TB, err error, parts ...string) {
	t.Helper()
	var fault *abi.Fault
	if !errors.As(err, &fault) || fault.Kind != abi.FaultTrap {
		t.Fatalf("got %v, want a trap", err)
	}
	wantText(t, fault.Message, parts...)
}
