package meter

import (
	"context"
	"flag"
	"fmt"
	"strings"
	"testing"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

var seeds = flag.Uint64("seeds", 60, "how many random programs to compare")

func rewrite(binary []byte) ([]byte, error) {
	parsed, err := wasm.Parse(binary)
	if err != nil {
		return nil, err
	}
	metered, err := Rewrite(parsed)
	if err != nil {
		return nil, err
	}
	return metered.Binary, nil
}

func newRuntime(t testing.TB, config wazero.RuntimeConfig) wazero.Runtime {
	r := wazero.NewRuntimeWithConfig(context.Background(), config)
	t.Cleanup(func() { _ = r.Close(context.Background()) })
	return r
}

func setGauge(m api.Module, gauge Gauge) {
	m.ExportedGlobal(ExportCounter).(api.MutableGlobal).Set(uint64(gauge.Counter))
	m.ExportedGlobal(ExportReserve).(api.MutableGlobal).Set(uint64(gauge.Reserve))
}

// observe runs a generated program, and returns all that it computed and its
// fuel or, for a reference, its count of instructions.
func observe(t *testing.T, r wazero.Runtime, binary []byte, start *Gauge) (state string, work int64) {
	t.Helper()
	m, err := r.Instantiate(t.Context(), binary)
	if err != nil {
		t.Fatal(err)
	}
	defer m.Close(t.Context())
	if start != nil {
		setGauge(m, *start)
	}
	results, err := m.ExportedFunction("run").Call(t.Context(), 0xfff0000000000789)
	if err != nil {
		t.Fatal(err)
	}
	memory, _ := m.Memory().Read(0, 1024)
	state = fmt.Sprintf("%x %x %x %x", results[0], uint32(results[1]), m.ExportedGlobal("g").Get(), memory)
	if start == nil {
		return state, int64(m.ExportedGlobal("count").Get())
	}
	end := Gauge{int64(m.ExportedGlobal(ExportCounter).Get()), int64(m.ExportedGlobal(ExportReserve).Get())}
	if depth := end.Counter & depthMask; depth != abi.CallDepthMax {
		t.Errorf("the depth came back as %d", depth)
	}
	return state, start.Left() - end.Left()
}

func TestRewrittenComputesTheSame(t *testing.T) {
	runtimes := []wazero.Runtime{newRuntime(t, wazero.NewRuntimeConfig()), newRuntime(t, wazero.NewRuntimeConfigInterpreter())}
	for seed := range *seeds {
		plain, reference := generate(seed)
		metered, err := rewrite(wasmtest.Assemble(t, plain))
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		counting, full := wasmtest.Assemble(t, reference), Full(abi.FuelDefault)
		first, fuel := observe(t, runtimes[0], metered, &full)
		// This slice ends partway, so that the path through refuel is taken too.
		partway := Gauge{fuel/3<<depthBits | abi.CallDepthMax, fuel - fuel/3}
		for engine, r := range runtimes {
			want, instructions := observe(t, r, counting, nil)
			got, burnt := observe(t, r, metered, &partway)
			if got != want || first != want || burnt != fuel || fuel < instructions || fuel > 3*instructions {
				t.Fatalf("seed %d, engine %d: fuel %d and %d for %d instructions\n got %s\nthen %s\nwant %s", seed, engine, fuel, burnt, instructions, first, got, want)
			}
		}
	}
}

// Each of these is not valid, but would be once the meter has appended its own items.
func TestGuestCannotNameWhatIsAppended(t *testing.T) {
	for _, fields := range []string{
		`(func (global.set 0 (i64.const -1)))`,
		`(func (memory.fill (i32.const 0) (i32.const 0) (local.tee 0 (i32.const 0))))`,
		`(func (call 1))`,
		`(func (block (br 2)))`,
		`(table 1 funcref) (func (param i32) (call_indirect (type 1) (i32.const 0)))`,
		`(table 1 funcref) (elem (i32.const 0) 1) (func)`,
		`(global funcref (ref.func 1)) (func)`,
		`(export "g" (global 0))`,
	} {
		if _, err := rewrite(wasmtest.Assemble(t, "(module (memory 1) "+fields+")")); err == nil || !strings.Contains(err.Error(), "does not exist") {
			t.Errorf("%s: %v", fields, err)
		}
	}
}

// FuzzRewrite requires that no input panics, that a valid module stays valid,
// and that each of its functions then stops.
// withoutPadding gives the same module with its instructions in their shortest encoding.
func withoutPadding(t testing.TB, binary []byte) []byte {
	m, err := wasm.Parse(binary)
	if err != nil {
		t.Fatal(err)
	}
	var code vector
	decoder := wasm.Decoder{Module: m}
	for i := range m.Bodies {
		f, err := decoder.Decode(i)
		if err != nil {
			t.Fatal(err)
		}
		var locals vector
		for _, valueType := range f.Locals[len(f.Signature.Params):] {
			locals.add().raw(1, valueType)
		}
		body := new(buffer).u32(locals.count).raw(locals.data...)
		for _, in := range f.Code {
			body.raw(f.Bytes(in)...)
		}
		code.add().sized(body.data)
	}
	m.Sections[wasm.SectionCode] = code.section()
	return assemble(m.Sections[:])
}

func FuzzRewrite(f *testing.F) {
	seedText, _ := generate(0)
	for seed := range uint64(4) {
		plain, _ := generate(seed)
		f.Add(wasmtest.Assemble(f, plain))
	}
	f.Add(wasmtest.Assemble(f, `(module (memory 1) (table 2 funcref) (elem $e func $f) (data $d "abc") (start $f)
	  (func $f (export "f") (table.init $e (i32.const 0) (i32.const 0) (i32.const 1)) (data.drop $d)
	    (drop (memory.grow (i32.const 1))) (loop (call_indirect (i32.const 1)) (br_table 0 1 (i32.const 0)))))`))
	r := newRuntime(f, wazero.NewRuntimeConfigInterpreter())
	if _, err := r.CompileModule(f.Context(), withoutPadding(f, wasmtest.Assemble(f, seedText))); err != nil {
		f.Fatalf("the check below would accept anything: %v", err)
	}
	f.Fuzz(func(t *testing.T, binary []byte) {
		metered, err := rewrite(binary)
		if err != nil {
			return
		}
		ctx := t.Context()
		compiled, err := r.CompileModule(ctx, metered)
		if err != nil {
			// wazero misreads a padded vector opcode, and so accepts some modules that are not valid.
			for _, original := range [][]byte{withoutCustomSections(binary), withoutPadding(t, binary)} {
				accepted, invalid := r.CompileModule(ctx, original)
				if invalid != nil {
					return
				}
				_ = accepted.Close(ctx)
			}
			t.Fatalf("rewriting made it invalid: %v", err)
		}
		defer compiled.Close(ctx)
		m, err := r.InstantiateModule(ctx, compiled, wazero.NewModuleConfig().WithStartFunctions())
		if err != nil {
			return
		}
		defer m.Close(ctx)
		for name, definition := range compiled.ExportedFunctions() {
			setGauge(m, Full(100_000))
			_, _ = m.ExportedFunction(name).Call(ctx, make([]uint64, len(definition.ParamTypes()))...) // It may trap.
		}
	})
}

// withoutCustomSections leaves only what Parse has bounded, for an engine to see.
func withoutCustomSections(binary []byte) []byte {
	parsed, _ := wasm.Parse(binary)
	return assemble(parsed.Sections[:])
}
