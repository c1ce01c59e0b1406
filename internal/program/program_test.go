package program

import (
	"fmt"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

func newLoader(t *testing.T) *Loader {
	loader := NewLoader(host.Options{})
	t.Cleanup(func() {
		if err := loader.Close(); err != nil {
			t.Error(err)
		}
	})
	return loader
}

func TestLoadsAModuleWhateverItsName(t *testing.T) {
	const description = `{"abi":1,"name":"tiny"}`
	wasm := wasmtest.Assemble(t, fmt.Sprintf(`(module (memory (export "memory") 1) (data (i32.const 0) %q)
		(func (export "saga_alloc") (param i32) (result i32) i32.const 1024)
		(func (export "saga_describe") (result i64) i64.const %d)
		(func (export "saga_on_event") (param i32 i32) (result i64) unreachable))`, description, len(description)))
	loader := newLoader(t)
	file, err := loader.Load(t.Context(), "tiny.yaml", wasm)
	if err != nil {
		t.Fatal(err)
	}
	if p, err := file.Pick(""); err != nil || p.Describe().Name != "tiny" || file.Format != Wasm {
		t.Errorf("got %+v, %v", file, err)
	}
	if err := file.Close(); err != nil {
		t.Error(err)
	}
	if _, err := loader.Load(t.Context(), "cut.wasm", wasm[:20]); err == nil || !strings.HasPrefix(err.Error(), "cut.wasm: ") {
		t.Errorf("a cut module gave %v", err)
	}
}

func TestLoadsEveryWorkflowWithItsWarnings(t *testing.T) {
	file, err := newLoader(t).Load(t.Context(), "w.yaml", []byte("\ufeffworkflows:\r\n  first: {steps: [{sleep: 1s}]}\r\n  second: {steps: [{name: a, command: c}]}\r\n"))
	if err != nil || len(file.Programs) != 2 || len(file.Warnings) != 1 || file.Warnings[0].Line != 3 {
		t.Fatalf("got %+v, %v", file, err)
	}
	if p, err := file.Pick("second"); err != nil || p != file.Programs[1] {
		t.Errorf("got %v, %v", p, err)
	}
	for name, want := range map[string]string{"": "name one of first, second", "frist": `did you mean "first"?`} {
		if _, err := file.Pick(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v", name, err)
		}
	}
}

func TestSaysWhatOtherFilesAre(t *testing.T) {
	for source, want := range map[string]string{
		" \n":                         "the file is empty",
		";; note\n(module)":           "WebAssembly text",
		"\x7fELF\x02\x01\x00":         "a native program",
		"\x1f\x8b\x08\x00":            "compressed",
		"version https://git-lfs.x/1": "Git LFS",
		"\x01\x02\x00\xff":            "does not start as a Wasm module",
		"package main":                `starts with "workflows:"`,
	} {
		if _, err := newLoader(t).Load(t.Context(), "f.wasm", []byte(source)); err == nil || !strings.HasPrefix(err.Error(), "f.wasm:") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", source, err, want)
		}
	}
}

func TestNamesTheOtherFilesOfAProject(t *testing.T) {
	for _, test := range []struct{ name, source, want string }{
		{"wasaga.yaml", "sagas: [order.yaml]", "a server's manifest"},
		{"a.scenario.yaml", "input: 1", "a scenario"},
		{"a.yaml", "then: [cancel]", "a scenario"},
		{"a.golden", "start\n  step a: effect a\n", "a golden file"},
		{"a.yaml", "workflows: {w: {steps: [{sleep: 1s}]}}\neffects: {}", `unknown key "effects"`},
	} {
		if _, err := newLoader(t).Load(t.Context(), test.name, []byte(test.source)); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}
