package host

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

// engines gains Wasmtime under that build tag.
var engines = []Engine{Wazero, Interpreter}

// guest completes a module written to the bare ABI. Its saga_on_event runs body,
// with the input at $at, and then returns the 8 bytes at address 64.
func guest(fields, body string) string {
	if !strings.Contains(fields, "(memory ") {
		fields += `(memory (export "memory") 1)`
	}
	return fmt.Sprintf(`(module %s
	  (data (i32.const 0) "{\"abi\":1,\"name\":\"bare\"}")
	  (func (export "saga_alloc") (param i32) (result i32) (i32.const 1024))
	  (func (export "saga_describe") (result i64) (i64.const 23))
	  (func $on_event (export "saga_on_event") (param $at i32) (param $length i32) (result i64) (local $n i32)
	    %s
	    (i64.const 0x4000000008)))`, fields, body)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func open(t testing.TB, options Options) *Runtime {
	t.Helper()
	r := must(New(options))
	t.Cleanup(func() {
		if err := r.Close(); err != nil {
			t.Error(err)
		}
	})
	return r
}

func load(t testing.TB, options Options, binary []byte) *Module {
	t.Helper()
	m, err := open(t, options).Load(t.Context(), binary)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func loadText(t testing.TB, options Options, wat string) *Module {
	t.Helper()
	return load(t, options, wasmtest.Assemble(t, wat))
}

// outcome is all that a call shows, in a form that can be compared.
type outcome struct {
	output, log string
	fuel        uint64
	fault       abi.Fault
}

func call(t testing.TB, m *Module, input string) outcome {
	t.Helper()
	reply, err := m.Call(abi.ExportOnEvent, []byte(input))
	result := outcome{output: string(reply.Output), log: reply.Log, fuel: reply.Fuel}
	if fault, ok := errors.AsType[*abi.Fault](err); ok {
		result.fault = *fault
	} else if err != nil {
		t.Errorf("the host failed: %v", err)
	}
	return result
}

// everywhere makes a call three times on each engine, and requires one outcome.
func everywhere(t *testing.T, fuel uint64, wat, input string) outcome {
	t.Helper()
	binary := wasmtest.Assemble(t, wat)
	var first outcome
	for _, engine := range engines {
		m := load(t, Options{Engine: engine, Fuel: fuel}, binary)
		for round := range 3 {
			if got := call(t, m, input); engine == engines[0] && round == 0 {
				first = got
			} else {
				requireSame(t, engine, got, first)
			}
		}
	}
	return first
}

func requireSame(t *testing.T, engine Engine, got, want outcome) {
	t.Helper()
	if engine == Wasmtime { // It gives no stack when an import stops the guest.
		got.fault.Message, _, _ = strings.Cut(got.fault.Message, "\n  in ")
		want.fault.Message, _, _ = strings.Cut(want.fault.Message, "\n  in ")
	}
	if got != want {
		t.Fatalf("%s gave\n%#v\nafter\n%#v", engine, got, want)
	}
}

func requireFault(t *testing.T, got outcome, kind abi.FaultKind, parts ...string) {
	t.Helper()
	if got.fault.Kind != kind || got.output != "" {
		t.Fatalf("want %s, got %#v", kind, got)
	}
	requireText(t, got.fault.Message, parts...)
}

func requireText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}
