//go:build linux || darwin

package host

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"
	"golang.org/x/sys/unix"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

// unmetered returns a call into the module as it was built, on one reused
// instance of plain wazero.
func unmetered(b *testing.B, binary []byte) func(input []byte) []byte {
	ctx := context.Background()
	r := wazero.NewRuntimeWithConfig(ctx, wazero.NewRuntimeConfig().WithCompilationCache(must(wazero.NewCompilationCacheWithDir(wasmtest.CacheDir(b)))))
	b.Cleanup(func() { _ = r.Close(ctx) })
	wasi_snapshot_preview1.MustInstantiate(ctx, r)
	m := must(r.InstantiateWithConfig(ctx, binary, wazero.NewModuleConfig().WithStartFunctions(exportInitialize, abi.ExportDescribe)))
	alloc, onEvent, stack := m.ExportedFunction(abi.ExportAlloc), m.ExportedFunction(abi.ExportOnEvent), make([]uint64, 2)
	return func(input []byte) []byte {
		stack[0] = uint64(len(input))
		must(0, alloc.CallWithStack(ctx, stack))
		m.Memory().Write(uint32(stack[0]), input)
		stack[1] = uint64(len(input))
		must(0, onEvent.CallWithStack(ctx, stack))
		output, _ := m.Memory().Read(uint32(stack[0]>>32), uint32(stack[0]))
		return slices.Clone(output)
	}
}

func threadTime() time.Duration {
	var now unix.Timespec
	must(0, unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now))
	return time.Duration(now.Nano())
}

// compare alternates batches of calls in the sandbox and outside it, and reports
// the mean CPU time of each, which a busy machine disturbs least.
func compare(b *testing.B, binary []byte, text string, batch int) {
	m, plain, input := load(b, Options{CacheDir: wasmtest.CacheDir(b)}, binary), unmetered(b, binary), []byte(text)
	reply := must(m.Call(abi.ExportOnEvent, input))
	if want := plain(input); string(reply.Output) != string(want) {
		b.Fatalf("got %s, want %s", reply.Output, want)
	}
	sides := [2]func(){func() { must(m.Call(abi.ExportOnEvent, input)) }, func() { plain(input) }}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var spent [2]float64
	for b.Loop() {
		for side, call := range sides {
			start := threadTime()
			for range batch {
				call()
			}
			spent[side] += float64(threadTime() - start)
		}
	}
	b.ReportMetric(spent[0]/float64(b.N*batch), "ns/op")
	b.ReportMetric(spent[1]/float64(b.N*batch), "unmetered-ns/op")
	b.ReportMetric(spent[0]/spent[1], "ratio")
	b.ReportMetric(float64(reply.Fuel), "fuel")
}

const orderStart = `{"saga":{"tenant":"","name":"order","id":"o-1"},"now":"2026-01-01T00:00:00Z","seed":"9f2c4e7a1b3d5f60","state":null,
"event":{"kind":"start","name":"","payload":{"id":"o-1","customer":"c-1","sku":"book","quantity":2,"cents":1999,"address":"1 Main Street"}}}`

func BenchmarkGoGuestCall(b *testing.B) {
	compare(b, wasmtest.BuildGo(b, "../examples/order"), orderStart, 50)
}

// BenchmarkHostOverhead calls a guest that only writes to a few pages.
func BenchmarkHostOverhead(b *testing.B) {
	for _, pages := range []int{1, 2, 17, 1024} {
		b.Run(fmt.Sprint(pages*64, "KiB"), func(b *testing.B) {
			compare(b, wasmtest.Assemble(b, guest(fmt.Sprintf(`(memory (export "memory") %d)`, pages),
				`(i32.store (i32.const 20000) (i32.const 1)) (i32.store (i32.const 60000) (i32.const 1))`)), orderStart, 100)
		})
	}
}

func BenchmarkMeteringOverhead(b *testing.B) {
	binary := wasmtest.BuildGo(b, "testdata/guest")
	for _, c := range []struct {
		do string
		n  int
	}{{"sha256", 50_000}, {"sort", 3000}, {"float", 60}, {"json", 20}} {
		b.Run("go/"+c.do, func(b *testing.B) {
			compare(b, binary, fmt.Sprintf(`{"do":%q,"n":%d,"state":%s}`, c.do, c.n, orderStart), 1)
		})
	}
	// Loops and calls as LLVM emits them, too small to hide the meter behind their work.
	const next = `(br_if 0 (i32.lt_u (local.tee $n (i32.add (local.get $n) (i32.const 1))) (i32.const 60000)))`
	for _, c := range [][3]string{
		{"hash", "", `(loop (local.set $at (i32.mul (i32.xor (local.get $at) (i32.load8_u (local.get $n))) (i32.const 16777619)))` + next + `)`},
		{"count", "", `(loop (if (i32.eq (i32.load8_u (local.get $n)) (i32.const 34)) (then (local.set $at (i32.add (local.get $at) (i32.const 1)))))` + next + `)`},
		{"float", "", `(local $x f64) (loop (local.set $x (f64.add (f64.mul (local.get $x) (f64.const 0.5)) (f64.convert_i32_s (local.get $n))))` + next + `)
		  (local.set $at (i32.trunc_f64_s (local.get $x)))`},
		{"fibonacci", `(func $fib (param i32) (result i32) (if (result i32) (i32.lt_u (local.get 0) (i32.const 2)) (then (local.get 0))
		  (else (i32.add (call $fib (i32.sub (local.get 0) (i32.const 1))) (call $fib (i32.sub (local.get 0) (i32.const 2)))))))`,
			`(local.set $at (call $fib (i32.const 22)))`},
	} {
		b.Run("wat/"+c[0], func(b *testing.B) {
			compare(b, wasmtest.Assemble(b, guest(c[1], c[2]+`(i32.store (i32.const 64) (local.get $at))`)), "", 1)
		})
	}
}

// BenchmarkLargeState grows the guest's memory on every call.
func BenchmarkLargeState(b *testing.B) {
	compare(b, wasmtest.BuildGo(b, "testdata/guest"), `{"state":"`+strings.Repeat("x", 1<<20)+`"}`, 1)
}

func BenchmarkLoadCached(b *testing.B) {
	binary, r := wasmtest.BuildGo(b, "testdata/guest"), open(b, Options{CacheDir: wasmtest.CacheDir(b)})
	once := func() { must(0, must(r.Load(b.Context(), binary)).Close()) }
	once()
	for b.Loop() {
		once()
	}
	b.ReportMetric(float64(len(binary))/(1<<20), "MiB")
}
