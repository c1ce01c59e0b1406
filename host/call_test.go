package host

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

const (
	importWrite = `(import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))`
	// writeInput writes the input to standard error.
	writeInput = `(i32.store (i32.const 100) (local.get $at)) (i32.store (i32.const 104) (local.get $length))
	  (drop (call $write (i32.const 2) (i32.const 100) (i32.const 1) (i32.const 108)))`
)

func number(t *testing.T, got outcome) int64 {
	t.Helper()
	if len(got.output) != 8 {
		t.Fatalf("want a number, got %#v", got)
	}
	return int64(binary.LittleEndian.Uint64([]byte(got.output)))
}

func TestBareModule(t *testing.T) {
	echo := guest("", `(return (i64.or (i64.shl (i64.extend_i32_u (local.get $at)) (i64.const 32)) (i64.extend_i32_u (local.get $length))))`)
	const input = `{"new_state":9007199254740993,"work_items":[]}`
	if got := everywhere(t, 0, echo, input); got.output != input || got.fuel == 0 {
		t.Errorf("got %#v", got)
	}
	m := loadText(t, Options{}, echo)
	if got := m.Describe(); got.Name != "bare" {
		t.Errorf("described as %+v", got)
	}
	for _, export := range []string{abi.ExportCompensate, abi.ExportMigrate, abi.ExportAlloc} {
		if _, err := m.Call(export, nil); !errors.Is(err, abi.ErrNoExport) {
			t.Errorf("%s: %v", export, err)
		}
	}
}

func TestRunawaysStopWithTheSameFuel(t *testing.T) {
	tree := `(func $f0)`
	for i := 1; i <= 60; i++ {
		tree += fmt.Sprintf(`(func $f%d (call $f%d) (call $f%[2]d))`, i, i-1)
	}
	const fuel = 1_500_000
	for name, wat := range map[string]string{
		"loop":            guest("", `(loop (br 0))`),
		"loop by table":   guest("", `(loop (br_table 0 0 (local.get $n)))`),
		"loop with value": guest("", `(i32.const 0) (loop (param i32) (br 0))`),
		"call tree":       guest(tree, `(call $f60)`),
		"fills":           guest("", `(loop (memory.fill (i32.const 0) (i32.const 1) (i32.const 65536)) (br 0))`),
		"fills, no loop":  guest("", strings.Repeat(`(memory.fill (i32.const 0) (i32.const 1) (i32.const 65536))`, 200)),
		"table fills":     guest(`(table 100000 funcref)`, strings.Repeat(`(table.fill (i32.const 0) (ref.null func) (i32.const 100000))`, 20)),
		"growth":          guest("", `(drop (memory.grow (i32.const 2000)))`),
		"references":      guest("", `(loop (drop (ref.func $on_event)) (br 0))`),
		"writes":          guest(importWrite, `(loop `+writeInput+` (br 0))`),
	} {
		t.Run(name, func(t *testing.T) {
			got := everywhere(t, fuel, wat, "{}")
			requireFault(t, got, abi.FaultFuel, "1500000 units")
			if got.fuel != fuel || len(got.log) > abi.LogBytesMax {
				t.Errorf("burnt %d and logged %d bytes", got.fuel, len(got.log))
			}
		})
	}
}

func TestFuelIsExactAndFollowsWork(t *testing.T) {
	wat := guest("", `(local.set $n (i32.mul (local.get $length) (i32.const 50000)))
	  (loop (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))`)
	one, three := everywhere(t, 0, wat, "1"), everywhere(t, 0, wat, "111")
	if perTurn := float64(three.fuel-one.fuel) / 100_000; perTurn != 7 {
		t.Errorf("four instructions and a branch cost %v", perTurn)
	}
	if got := everywhere(t, three.fuel, wat, "111"); got != three {
		t.Errorf("with just enough fuel: %#v", got)
	}
	requireFault(t, everywhere(t, three.fuel-1, wat, "111"), abi.FaultFuel)
	if got := everywhere(t, 1<<64-1, wat, "111"); got != three {
		t.Errorf("with the most fuel: %#v", got)
	}
}

func TestCallDepth(t *testing.T) {
	recurse := func(locals, depth int) outcome {
		return everywhere(t, 0, guest(
			`(func $down (param i32) (local `+strings.Repeat("i64 ", locals)+`) (if (local.get 0) (then (call $down (i32.sub (local.get 0) (i32.const 1))))))`,
			fmt.Sprintf(`(call $down (i32.const %d)) (call $down (i32.const %[1]d))`, depth-2)), "")
	}
	number(t, recurse(1, abi.CallDepthMax))
	requireFault(t, recurse(1, abi.CallDepthMax+1), abi.FaultTrap, "stack overflow", "in down")
	requireFault(t, recurse(1, -1), abi.FaultTrap, "stack overflow")
	requireFault(t, recurse(40_000, 100), abi.FaultTrap, "stack overflow")
}

func TestGrowthLimits(t *testing.T) {
	for _, c := range []struct {
		grow string
		want int64
	}{
		{fmt.Sprintf(`(memory.grow (i32.const %d))`, abi.MemoryPagesMax), -1},
		{`(memory.grow (i32.const -1))`, -1},
		{fmt.Sprintf(`(table.grow (ref.null func) (i32.const %d))`, abi.TableEntriesMax-1), 1},
		{fmt.Sprintf(`(table.grow (ref.null func) (i32.const %d))`, abi.TableEntriesMax), -1},
	} {
		if got := number(t, everywhere(t, 0, guest(`(table 1 funcref)`, `(i64.store (i32.const 64) (i64.extend_i32_s `+c.grow+`))`), "")); got != c.want {
			t.Errorf("%s gave %d", c.grow, got)
		}
	}
	full := guest(`(memory (export "memory") 2)`, fmt.Sprintf(`(i32.store (i32.const 64) (memory.grow (i32.const %d)))`, abi.MemoryPagesMax-2))
	if got := number(t, everywhere(t, 0, full, "")); got != 2 {
		t.Errorf("growing to the limit gave %d", got)
	}
}

// Each guest reads something, changes it, and traps if it has an input.
func TestCallsStartPristine(t *testing.T) {
	const fields = `(table $t 2 funcref) (elem $e func $on_event) (data $d "x")
	  (global $i (mut i32) (i32.const 0)) (global $f (mut f64) (f64.const 0))
	  (global $v (mut v128) (v128.const i64x2 0 0)) (global $r (mut funcref) (ref.null func))`
	for name, c := range map[string]struct{ read, change string }{
		"memory":      {`(i32.load (i32.const 60000))`, `(i32.store (i32.const 60000) (i32.const 7))`},
		"size":        {`(memory.size)`, `(drop (memory.grow (i32.const 3)))`},
		"grown pages": {`(i32.load (local.tee $n (i32.shl (memory.grow (i32.const 1)) (i32.const 16))))`, `(i32.store (local.get $n) (i32.const 7))`},
		"global":      {`(global.get $i)`, `(global.set $i (i32.const 7))`},
		"float":       {`(i32.trunc_f64_s (global.get $f))`, `(global.set $f (f64.const 7))`},
		"vector":      {`(i32x4.extract_lane 3 (global.get $v))`, `(global.set $v (v128.const i32x4 7 7 7 7))`},
		"reference":   {`(ref.is_null (global.get $r))`, `(global.set $r (ref.func $on_event))`},
		"table entry": {`(ref.is_null (table.get (i32.const 1)))`, `(table.init $t $e (i32.const 1) (i32.const 0) (i32.const 1))`},
		"table size":  {`(table.size)`, `(drop (table.grow (ref.null func) (i32.const 1)))`},
		"data":        {`(memory.init $d (i32.const 70) (i32.const 0) (i32.const 1)) (i32.const 0)`, `(data.drop $d)`},
		"elements":    {`(table.init $t $e (i32.const 0) (i32.const 0) (i32.const 1)) (i32.const 0)`, `(elem.drop $e)`},
	} {
		t.Run(name, func(t *testing.T) {
			for _, pages := range []int{1, 40} { // Copied, and tracked.
				wat := guest(fmt.Sprintf(`%s (memory (export "memory") %d)`, fields, pages),
					`(i32.store (i32.const 64) (block (result i32) `+c.read+`))`+c.change+`(if (local.get $length) (then unreachable))`)
				want := everywhere(t, 0, wat, "")
				number(t, want)
				m := loadText(t, Options{}, wat)
				requireFault(t, call(t, m, "trap"), abi.FaultTrap)
				requireSame(t, Wazero, call(t, m, ""), want)
			}
		})
	}
}

func TestGrownMemoryIsOutOfBoundsAgain(t *testing.T) {
	for _, engine := range engines {
		m := loadText(t, Options{Engine: engine}, guest(`(memory (export "memory") 4)`,
			`(drop (memory.grow (local.get $length))) (i32.store (i32.const 0x40000) (i32.const 1))`))
		number(t, call(t, m, "1"))
		requireFault(t, call(t, m, ""), abi.FaultTrap, "out of bounds memory access")
	}
}

func TestSnapshotHoldsStartUp(t *testing.T) {
	// The call spoils its instance, so each one needs the start-up code's table anew.
	wat := guest(`(table 1 funcref) (global $g (mut i32) (i32.const 0)) (start $start) (elem declare func $hundred)
	  (func $hundred (result i32) (i32.const 100))
	  (func $start (global.set $g (i32.add (global.get $g) (i32.const 1))) (table.set (i32.const 0) (ref.func $hundred)))
	  (func (export "_initialize") (drop (memory.grow (i32.const 2)))
	    (i32.store (i32.const 0x20000) (i32.add (i32.load (i32.const 0x20000)) (i32.mul (global.get $g) (i32.const 10)))))`,
		`(i32.store (i32.const 64) (i32.add (call_indirect (result i32) (i32.const 0)) (i32.add (global.get $g) (i32.load (i32.const 0x20000)))))
	  (table.set (i32.const 0) (ref.null func))`)
	if got := number(t, everywhere(t, 100, wat, "")); got != 111 {
		t.Errorf("got %d", got)
	}
}

func TestFaults(t *testing.T) {
	for _, c := range []struct {
		fields, body, input string
		kind                abi.FaultKind
		want                string
	}{
		{`(func $inner (drop (i32.div_u (i32.const 1) (i32.load (i32.const 200)))))`, `(call $inner)`, "", abi.FaultTrap, "integer divide by zero\n  in inner\n  in on_event"},
		{`(table 1 funcref)`, `(call_indirect (i32.const 0))`, "", abi.FaultTrap, "invalid table access"},
		{`(data (i32.const 32) "no stock") (func (export "saga_error") (result i64) (i64.const 0x2000000008))`, `unreachable`, "", abi.FaultTrap, "no stock\n  in on_event"},
		{`(func (export "saga_error") (result i64) (loop (br 0)) unreachable)`, `unreachable`, "", abi.FaultTrap, "unreachable\n"},
		{`(func (export "saga_error") (result i64) (i64.const -1))`, `unreachable`, "", abi.FaultTrap, "unreachable\n"},
		{importWrite, writeInput + `unreachable`, "hello\nassertion \xff failed\n", abi.FaultTrap, "assertion ? failed\n"},
		{importWrite, writeInput + `unreachable`, "thread 'a' panicked at lib.rs:1:2:\nboom\nnote: more\n", abi.FaultTrap, "panicked at lib.rs:1:2: boom\n"},
		{importWrite, writeInput + `unreachable`, strings.Repeat("noise\n", 9000) + "panic: late\n\ngoroutine 1", abi.FaultTrap, "panic: late\n"},
		{`(import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))`, `(call $exit (i32.const 0))`, "", abi.FaultTrap, "exit with status 0"},
		{"", `(return (i64.const -1))`, "", abi.FaultOutput, "the answer of saga_on_event can't be read"},
		{`(memory (export "memory") 200)`, fmt.Sprintf(`(return (i64.const %d))`, abi.OutputBytesMax+1), "", abi.FaultOutput, "saga_on_event returned 8388609 bytes"},
		{"", "", strings.Repeat(" ", 70_000), abi.FaultOutput, "saga_alloc returned address 1024"},
	} {
		got := everywhere(t, 0, guest(c.fields, c.body), c.input)
		if got.fault.Kind != c.kind || !strings.HasPrefix(got.fault.Message, c.want) || len(got.log) > abi.LogBytesMax {
			t.Errorf("want %s: %q, got %q", c.kind, c.want, got.fault)
		}
	}
}

func TestNaNs(t *testing.T) {
	const odd = `(f64.reinterpret_i64 (i64.const 0xfff0000000000123))`
	for expression, want := range map[string]uint64{
		`(f64.div (f64.const 0) (f64.const 0))`:                               0x7ff8000000000000,
		`(f64.neg (f64.mul (f64.add ` + odd + ` (f64.const 1)) ` + odd + `))`: 0xfff8000000000000,
		`(f64x2.extract_lane 1 (f64x2.sqrt (v128.const f64x2 -1 -1)))`:        0x7ff8000000000000,
		odd: 0xfff0000000000123,
	} {
		if got := uint64(number(t, everywhere(t, 0, guest("", `(f64.store (i32.const 64) `+expression+`)`), ""))); got != want {
			t.Errorf("%s gave %#x", expression, got)
		}
	}
}

func TestClockAndRandomComeFromAnyInput(t *testing.T) {
	clock := guest(`(import "wasi_snapshot_preview1" "clock_time_get" (func $f (param i32 i64 i32) (result i32)))`,
		`(drop (call $f (i32.const 0) (i64.const 0) (i32.const 64)))`)
	for input, want := range map[string]int64{
		`{"state":{"now":"2000-01-01T00:00:00Z"}, "now" : "2026-01-01T00:00:00.5Z"}`: 1767225600_500_000_000,
		`{"now":7}`: 0, `{"now`: 0, `[]`: 0, ``: 0,
	} {
		if got := number(t, everywhere(t, 0, clock, input)); got != want {
			t.Errorf("%s gave %d", input, got)
		}
	}
	random := guest(`(import "wasi_snapshot_preview1" "random_get" (func $f (param i32 i32) (result i32)))`,
		`(drop (call $f (i32.const 64) (i32.const 8)))`)
	// Recorded histories depend on this stream, so it must never change.
	if got := number(t, everywhere(t, 0, random, `{"seed":"9f2c4e7a1b3d5f60"}`)); got != 744827328026778326 {
		t.Errorf("the stream starts with %d", got)
	}
}
