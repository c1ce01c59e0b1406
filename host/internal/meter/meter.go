// Package meter rewrites a module so that it counts its own fuel and call depth,
// makes its NaNs canonical and shows the host its state. The result needs no
// import and no help from an engine, so every engine burns the same fuel.
//
// One global, the counter, holds a slice of the fuel in its high bits and the
// depth that is left in its low bits, so a function's entry checks both at once.
// When the slice runs out, an appended function takes the next from a second
// global, the reserve, or traps.
package meter

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// What a rewritten module exports besides its own names.
const (
	prefix        = "wasaga:"
	ExportCounter = prefix + "counter"
	ExportReserve = prefix + "reserve"
	// ExportTouched is not zero once the guest has changed something that the
	// host can't put back: a table, a segment, or a reference or vector global.
	ExportTouched = prefix + "touched"
	// ExportStart is the start function, which instantiation no longer runs.
	ExportStart = prefix + "start"
)

const (
	depthBits = 12
	depthMask = 1<<depthBits - 1
	tooDeep   = 1 << (depthBits - 1) // Set when the depth that is left goes below zero.
	// sliceFuel is the most that a guest burns between two chances for Go to
	// preempt it: a fraction of a millisecond.
	sliceFuel = 1 << 19
	fuelMax   = math.MaxInt64 / 2

	_ = uint(tooDeep - 1 - abi.CallDepthMax)
)

// Gauge is the value of the counter and the reserve.
type Gauge struct{ Counter, Reserve int64 }

// Full returns the gauge at the start of a call.
func Full(fuel uint64) Gauge {
	total := int64(min(fuel, fuelMax))
	slice := min(total, sliceFuel)
	return Gauge{slice<<depthBits | abi.CallDepthMax, total - slice}
}

// Left is the fuel that remains. It is negative if the guest ran out.
func (g Gauge) Left() int64 {
	counter := g.Counter
	if g.TooDeep() {
		counter += tooDeep // Give back what the depth borrowed.
	}
	return g.Reserve + counter>>depthBits
}

// TooDeep reports whether the guest passed [abi.CallDepthMax].
func (g Gauge) TooDeep() bool { return g.Counter&tooDeep != 0 }

// Metered is a rewritten module.
type Metered struct {
	Binary []byte
	// Globals are the exported names of the guest's mutable numeric globals.
	Globals []string
}

// layout has the indexes of what is appended to a module.
type layout struct {
	counter, reserve, touched uint32 // Globals.
	refuel                    uint32 // A function.
}

// Rewrite meters a module. It does not check types: an engine must validate the result.
func Rewrite(m *wasm.Module) (*Metered, error) {
	if m.Sections[wasm.SectionMemory] == nil {
		return nil, errors.New(`it has no memory; define one and export it as "memory"`)
	}
	// An engine would check this, but it sees the start function only as an export.
	if m.Sections[wasm.SectionStart] != nil && m.Signature(m.Start) != (wasm.Signature{}) {
		return nil, errors.New("its start function has parameters or results; remove them")
	}
	for name := range m.Exports {
		if strings.HasPrefix(name, prefix) {
			return nil, fmt.Errorf("it has an export that starts with %q, which is reserved; rename it", prefix)
		}
	}
	globals := uint32(len(m.Globals))
	at := layout{counter: globals, reserve: globals + 1, touched: globals + 2, refuel: uint32(len(m.Functions))}
	types := vectorOf(m.Sections[wasm.SectionType])
	functions := vectorOf(m.Sections[wasm.SectionFunction])
	functions.add().u32(types.count)
	types.add().raw(0x60, 0, 0)

	code := &vector{buffer: buffer{make([]byte, 0, len(m.Sections[wasm.SectionCode])*3/2)}}
	decoder := wasm.Decoder{Module: m}
	body := rewriter{layout: at, module: m, types: types, resultTypes: map[string]uint32{}}
	for i := range m.Bodies {
		function, err := decoder.Decode(i)
		if err != nil {
			return nil, err
		}
		code.add().sized(body.rewrite(*function))
		if body.chainWork > chainWorkMax {
			return nil, fmt.Errorf("in %q, it has too many blocks and branches in a row to compile; split its largest functions", m.Names.Of(uint32(len(m.Imports)+i)))
		}
	}
	code.add().sized(at.refuelBody())

	metered := &Metered{}
	sections := m.Sections
	sections[wasm.SectionType] = types.section()
	sections[wasm.SectionFunction] = functions.section()
	sections[wasm.SectionTable] = boundedTables(m.Tables)
	sections[wasm.SectionMemory] = new(buffer).raw(1, 1).u32(m.Memory.Min).u32(min(m.Memory.Max, abi.MemoryPagesMax)).data
	sections[wasm.SectionGlobal], sections[wasm.SectionExport] = metered.expose(m)
	sections[wasm.SectionStart] = nil
	sections[wasm.SectionCode] = code.section()
	metered.Binary = assemble(sections[:])
	return metered, nil
}

// expose returns the global and export sections, with what the host needs added.
func (metered *Metered) expose(m *wasm.Module) (globalSection, exportSection []byte) {
	globals, exports := vectorOf(m.Sections[wasm.SectionGlobal]), vectorOf(m.Sections[wasm.SectionExport])
	for _, name := range []string{ExportCounter, ExportReserve, ExportTouched} {
		exports.add().sized([]byte(name)).raw(wasm.KindGlobal).u32(globals.count)
		globals.add().raw(wasm.I64, 1).i64(0).op(wasm.End)
	}
	for i, global := range m.Globals {
		if global.Mutable && isNumber(global.Type) {
			name := fmt.Sprint(prefix, i)
			metered.Globals = append(metered.Globals, name)
			exports.add().sized([]byte(name)).raw(wasm.KindGlobal).u32(uint32(i))
		}
	}
	if m.Sections[wasm.SectionStart] != nil {
		exports.add().sized([]byte(ExportStart)).raw(wasm.KindFunction).u32(m.Start)
	}
	return globals.section(), exports.section()
}

func isNumber(valueType byte) bool { return valueType >= wasm.F64 }

// boundedTables gives each table a maximum, sharing out the room that is left.
func boundedTables(tables []wasm.Table) []byte {
	spare := uint32(abi.TableEntriesMax)
	for _, table := range tables {
		spare -= table.Min
	}
	var section vector
	for _, table := range tables {
		section.add().raw(table.Type, 1).u32(table.Min).u32(min(table.Max, table.Min+spare/uint32(len(tables))))
	}
	return section.section()
}

// refuelBody is the function that a failed check calls.
func (at layout) refuelBody() []byte {
	const left, slice = 0, 1
	b := new(buffer).raw(1, 2, wasm.I64)
	trapIf := func() { b.open(wasm.If).op(wasm.Unreachable, wasm.End) }

	b.with(wasm.GlobalGet, at.counter).i64(tooDeep).op(wasm.I64And).i64(0).op(wasm.I64Ne)
	trapIf()
	b.with(wasm.GlobalGet, at.counter).i64(depthBits).op(wasm.I64ShrS).with(wasm.GlobalGet, at.reserve).op(wasm.I64Add)
	b.with(wasm.LocalTee, left).i64(0).op(wasm.I64LtS)
	trapIf()

	b.with(wasm.LocalGet, left).i64(sliceFuel).with(wasm.LocalGet, left).i64(sliceFuel).op(wasm.I64LtS, wasm.Select).with(wasm.LocalSet, slice)
	b.with(wasm.LocalGet, left).with(wasm.LocalGet, slice).op(wasm.I64Sub).with(wasm.GlobalSet, at.reserve)
	b.with(wasm.LocalGet, slice).i64(depthBits).op(wasm.I64Shl)
	b.with(wasm.GlobalGet, at.counter).i64(depthMask).op(wasm.I64And, wasm.I64Or).with(wasm.GlobalSet, at.counter)

	// Growing by nothing takes wazero from native code back into Go, where the
	// scheduler and the garbage collector can stop the goroutine.
	return b.i32(0).with(wasm.MemoryGrow, 0).op(wasm.Drop, wasm.End).data
}
