package host

import (
	"fmt"
	"strings"
	"testing"

	extism "github.com/extism/go-sdk"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

// plugin completes an Extism plug-in whose saga_on_event runs body, with a copy
// of the input in the block $copy.
func plugin(body string) string {
	var imports strings.Builder
	for _, declaration := range []string{
		"alloc (param i64) (result i64)", "free (param i64)", "length (param i64) (result i64)", "input_length (result i64)",
		"input_load_u8 (param i64) (result i32)", "input_load_u64 (param i64) (result i64)", "load_u8 (param i64) (result i32)",
		"load_u64 (param i64) (result i64)", "store_u8 (param i64 i32)", "store_u64 (param i64 i64)", "output_set (param i64 i64)",
		"error_set (param i64)", "log_info (param i64)", "config_get (param i64) (result i64)", "var_get (param i64) (result i64)",
		"var_set (param i64 i64)", "http_request (param i64 i64) (result i64)",
	} {
		name, _, _ := strings.Cut(declaration, " ")
		fmt.Fprintf(&imports, `(import "extism:host/env" %q (func $%s))`, name, declaration)
	}
	return `(module ` + imports.String() + ` (memory (export "memory") 1) (data (i32.const 0) "{\"abi\":1,\"name\":\"plug\"} ")
	  (func (export "saga_describe") (local $b i64)
	    (call $store_u64 (local.tee $b (call $alloc (i64.const 24))) (i64.load (i32.const 0)))
	    (call $store_u64 (i64.add (local.get $b) (i64.const 8)) (i64.load (i32.const 8)))
	    (call $store_u64 (i64.add (local.get $b) (i64.const 16)) (i64.load (i32.const 16)))
	    (call $output_set (local.get $b) (i64.const 24)))
	  (func (export "saga_on_event") (result i32) (local $copy i64) (local $i i64)
	    (local.set $copy (call $alloc (call $input_length)))
	    (loop (if (i64.lt_u (local.get $i) (call $input_length)) (then
	      (call $store_u8 (i64.add (local.get $copy) (local.get $i)) (call $input_load_u8 (local.get $i)))
	      (local.set $i (i64.add (local.get $i) (i64.const 1))) (br 1))))
	    ` + body + ` (i32.const 0)))`
}

func TestExtismAgreesWithItsSDK(t *testing.T) {
	const (
		echo  = `(call $output_set (local.get $copy) (call $length (local.get $copy)))`
		input = `{"text":"héllo, wörld"}`
	)
	record := func(value string) string { return `(call $store_u64 (local.get $copy) ` + value + `)` + echo }
	for name, body := range map[string]string{
		"echo":             echo,
		"no output":        "",
		"words":            record(`(i64.xor (call $input_load_u64 (i64.const 3)) (call $load_u64 (i64.add (local.get $copy) (i64.const 9))))`),
		"bytes":            record(`(i64.extend_i32_u (call $load_u8 (i64.add (local.get $copy) (i64.const 10))))`),
		"empty block":      record(`(call $alloc (i64.const 0))`),
		"length of none":   record(`(call $length (i64.const 0))`),
		"length of freed":  record(`(call $free (local.tee $i (call $alloc (i64.const 9)))) (call $length (local.get $i))`),
		"output then free": echo + `(call $free (local.get $copy))`,
		"error":            `(call $error_set (local.get $copy)) (return (i32.const 1))`,
		"error, code zero": `(call $error_set (local.get $copy))`,
	} {
		t.Run(name, func(t *testing.T) {
			got := everywhere(t, 0, plugin(body), input)
			manifest := extism.Manifest{Wasm: []extism.Wasm{extism.WasmData{Data: wasmtest.Assemble(t, plugin(body))}}}
			reference := must(extism.NewPlugin(t.Context(), manifest, extism.PluginConfig{}, nil))
			defer reference.Close(t.Context())
			_, want, err := reference.Call(abi.ExportOnEvent, []byte(input))
			if err != nil {
				requireFault(t, got, abi.FaultTrap, err.Error())
			} else if got.output != string(want) || got.fault.Kind != "" {
				t.Errorf("got %#v, want %q", got, want)
			}
		})
	}
}

func TestExtismIsConfined(t *testing.T) {
	for body, want := range map[string]string{
		`(drop (call $http_request (local.get $copy) (i64.const 0)))`: "denied Extism's HTTP; return an effect",
		`(drop (call $var_get (local.get $copy)))`:                    "denied Extism's vars",
		`(call $var_set (local.get $copy) (local.get $copy))`:         "denied Extism's vars",
		`(drop (call $config_get (local.get $copy)))`:                 "denied Extism's config",
		`(drop (call $alloc (i64.const -1)))`:                         "would pass 64 MiB",
		`(call $store_u64 (i64.const -4) (i64.const 0))`:              "outside its Extism blocks",
		`(return (i32.const 3))`:                                      "error code 3",
	} {
		requireFault(t, everywhere(t, 0, plugin(body), "key"), abi.FaultTrap, want)
	}
	requireFault(t, everywhere(t, 0, plugin(`(call $output_set (i64.const 1) (i64.const -1))`), ""), abi.FaultOutput)
	requireFault(t, everywhere(t, 1e6, plugin(`(loop (call $free (call $alloc (i64.const 100000))) (br 0))`), ""), abi.FaultFuel)
	if got := everywhere(t, 0, plugin(`(call $log_info (local.get $copy))`), "note"); got.log != "note\n" {
		t.Errorf("logged %q", got.log)
	}
	// A new block must not show what the last call left there.
	stale := plugin(`(call $store_u64 (local.tee $i (call $alloc (i64.const 8))) (i64.add (call $load_u64 (local.get $i)) (i64.const 1)))
	  (call $output_set (local.get $i) (i64.const 8))`)
	if got := number(t, everywhere(t, 0, stale, "")); got != 1 {
		t.Errorf("got %d", got)
	}
}
