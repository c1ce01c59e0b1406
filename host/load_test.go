package host

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

func TestRefusals(t *testing.T) {
	text := func(wat string) string { return string(wasmtest.Assemble(t, wat)) }
	with := func(fields string) string { return text(guest(fields, "")) }
	changed := func(old, replacement string) string { return text(strings.Replace(guest("", ""), old, replacement, 1)) }
	good := with("")
	r := open(t, Options{})
	for _, c := range [][2]string{
		{"", "not a WebAssembly binary"},
		{"(module)", "not a WebAssembly binary"},
		{"\x00asm\x0d\x00\x01\x00", "it is a component"},
		{good[:len(good)/2], "it is damaged"},
		{good + strings.Repeat("\x00", abi.ModuleBytesMax), "strip its debug data"},
		{wasm.Header + "\x01\x05\xff\xff\xff\xff\x0f", "declares 4294967295 types"},
		{with(`(func (local ` + strings.Repeat("i32 ", 50_001) + `))`), "more than 50000 locals"},
		{with(`(import "env" "fetch" (func))`), `imports "env.fetch"`},
		{with(`(import "wasi_snapshot_preview1" "fd_write" (func))`), "declare it as (i32, i32, i32, i32) -> (i32)"},
		{with(`(import "env" "table" (table 1 funcref))`), `"env.table", which is not a function`},
		{with(`(memory (export "memory") 2049)`), "2049 pages and the limit is 2048"},
		{with(`(memory (export "memory") 1 1 shared)`), "threads"},
		{with(`(memory (export "memory") i64 1)`), "64-bit"},
		{with(`(memory (export "memory") 1) (memory 1)`), "2 memories"},
		{with(`(memory 1)`), `does not export "memory"`},
		{with(`(table 600000 funcref) (table 600000 funcref)`), "1200000 entries"},
		{with(`(table 1 funcref) (elem (i32.const 1) $on_event)`), "outside its table"},
		{with(`(func $again (return_call $again))`), `in "again", it uses tail calls`},
		{with(`(tag)`), "exception handling"},
		{with(`(func (param v128) (drop (i32x4.relaxed_trunc_f32x4_s (local.get 0))))`), "relaxed SIMD"},
		{with(`(func (result i32) (i64.const 0))`), "not valid WebAssembly 2.0"},
		{with(`(func (export "wasaga:counter"))`), "reserved"},
		{with(`(func (export "saga_compensate"))`), `"saga_compensate" has type () -> (); change it to (i32, i32) -> (i64)`},
		{with(`(global (export "saga_migrate") i32 (i32.const 0))`), "is not a function"},
		{with(`(func $boot (export "_initialize") unreachable)`), "start-up code must return, but ended in trap: unreachable\n  in boot"},
		{changed(`"saga_on_event"`, `"on_event"`), `does not export "saga_on_event"`},
		{changed(`(i64.const 23)`, `(i64.const 9)`), "which is not a description"},
		{changed(`:1,`, `:2,`), "it targets ABI 2"},
	} {
		m, err := r.Load(t.Context(), []byte(c[0]))
		requireText(t, fmt.Sprint(err), "the module is refused: ", c[1])
		if m != nil {
			t.Errorf("%s: loaded", c[1])
		}
	}
	if len(r.modules) != 0 {
		t.Errorf("%d modules were kept", len(r.modules))
	}
}

func TestEndlessStartUpStops(t *testing.T) {
	const spin = `(loop (drop (memory.grow (i32.const -1))) (br 0))` // Dear, so that the fuel soon ends.
	for _, fields := range []string{`(start $spin) (func $spin ` + spin + `)`, `(func $spin (export "_initialize") ` + spin + `)`} {
		for _, engine := range engines {
			_, err := open(t, Options{Engine: engine, Fuel: 1}).Load(t.Context(), wasmtest.Assemble(t, guest(fields, "")))
			requireText(t, fmt.Sprint(err), fmt.Sprintf("out_of_fuel: it used up its %d units", startUpFuel), "in spin")
		}
	}
}

func TestBadOptions(t *testing.T) {
	_, err := New(Options{Engine: "v8"})
	requireText(t, fmt.Sprint(err), `no engine "v8"`, "wazero")
	_, err = New(Options{CacheDir: "load_test.go"})
	requireText(t, fmt.Sprint(err), "load_test.go", "choose one")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := open(t, Options{}).Load(ctx, wasmtest.Assemble(t, guest("", ""))); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestCacheIsReusedAndMended(t *testing.T) {
	options := Options{CacheDir: t.TempDir()}
	loadAndFind := func() (path string, info fs.FileInfo) {
		number(t, call(t, loadText(t, options, guest("", "")), ""))
		files := must(filepath.Glob(filepath.Join(options.CacheDir, "*", "*", "*")))
		if len(files) != 1 {
			t.Fatalf("the cache holds %q", files)
		}
		return files[0], must(os.Stat(files[0]))
	}
	path, first := loadAndFind()
	if _, second := loadAndFind(); !os.SameFile(first, second) || !first.ModTime().Equal(second.ModTime()) {
		t.Error("the module was compiled again")
	}
	must(0, os.Truncate(path, first.Size()/2))
	if _, third := loadAndFind(); third.Size() != first.Size() {
		t.Error("the damaged entry stayed")
	}
}
