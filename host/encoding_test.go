package host

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

// patched assembles a module and replaces one run of bytes with another as long.
func patched(t *testing.T, wat, old, replacement string) []byte {
	t.Helper()
	binary := wasmtest.Assemble(t, wat)
	if bytes.Count(binary, []byte(old)) != 1 || len(old) != len(replacement) {
		t.Fatalf("% x can't be replaced in % x", old, binary)
	}
	return bytes.Replace(binary, []byte(old), []byte(replacement), 1)
}

// A number may be written with more bytes than it needs. wazero takes only the
// first byte of a vector opcode, and so would read a constant's bytes as code.
func TestPaddedOpcodeMeansTheSame(t *testing.T) {
	// As code: end; set the meter's counter; open a block, and leave it.
	const constant = "\x0b\x42\x80\x80\x80\x80\x80\x01\x24\x00\x02\x40\x0c\x00\x01\x01"
	wat := guest("", `(block (br_if 0 (local.get $length))
	  (i32.const 64) (i32.const 64) (v128.const i64x2 0 0) (v128.const i64x2 0 0) (i32.const 0) nop nop nop (v128.const i64x2 -1 -1) (br 0))`)
	plain := "\x01\x01\x01\xfd\x0c" + strings.Repeat("\xff", 16)
	for _, engine := range engines {
		want := call(t, load(t, Options{Engine: engine}, patched(t, wat, plain, "\x01\x01\x01\xfd\x0c"+constant)), "x")
		got := call(t, load(t, Options{Engine: engine}, patched(t, wat, plain, "\x01\x01\xfd\x8c\x00"+constant)), "x")
		if got.output != want.output || got.fault != want.fault || got.fuel > want.fuel {
			t.Errorf("%s gave %#v, and without padding %#v", engine, got, want)
		}
	}
}

func TestElementKindIsChecked(t *testing.T) {
	// wazero reads on after the prefix of a typed reference, and would take other bytes for the count.
	binary := patched(t, guest(`(elem funcref (ref.null func))`, ""), "\x05\x70\x01\xd0", "\x05\x63\x01\xd0")
	_, err := open(t, Options{}).Load(t.Context(), binary)
	requireText(t, fmt.Sprint(err), "typed references")
}

// Each of these is a small file that would take minutes or gigabytes to load.
func TestSmallFileCannotDemandMuch(t *testing.T) {
	many := strings.Repeat("i64 ", 1000)
	wide := `(type $wide (func (param ` + many + `) (result ` + many + `))) (func $wide (type $wide) unreachable) (table 1 funcref)`
	repeated := func(code string) string {
		return wide + `(func (type $wide) (call $wide ` + strings.Repeat("(i64.const 0)", 1000) + `)` + strings.Repeat(code, 5000) + `)`
	}
	for name, c := range map[string][2]string{
		"calls":          {repeated(`(call $wide)`), "moves too many values"},
		"indirect calls": {repeated(`(call_indirect (type $wide) (i32.const 0))`), "moves too many values"},
		"blocks":         {repeated(`(block (type $wide))`), "moves too many values"},
		"branches":       {repeated(`(br_if 0 (i32.const 0))`), "moves too many values"},
		"jump table":     {strings.TrimSuffix(repeated(""), ")") + `(br_table ` + strings.Repeat("0 ", 5000) + `(i32.const 0)))`, "moves too many values"},
		"globals":        {strings.Repeat(`(global (mut i32) (i32.const 0))`, 5000) + `(func $f ` + strings.Repeat(`(call $f)`, 5000) + `)`, "moves too many values"},
		"functions":      {wide + strings.Repeat(`(func (type $wide) unreachable `+strings.Repeat(`(call $wide)`, 500)+`)`, 50), "moves too many values"},
		"nested blocks":  {`(func ` + strings.Repeat("block ", 100_000) + strings.Repeat("end ", 100_000) + `)`, "too many blocks"},
		"loops in a row": {`(func ` + strings.Repeat("(loop)", 20_000) + `)`, "too many blocks"},
		"elements":       {`(func $f)` + strings.Repeat(`(elem func `+strings.Repeat("0 ", 600_000)+`)`, 2), "element segments hold"},
	} {
		_, err := open(t, Options{Engine: Interpreter}).Load(t.Context(), wasmtest.Assemble(t, guest(c[0], "")))
		if err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
