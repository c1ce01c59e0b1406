package meter

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// shape says how a value holds floats.
type shape byte

const (
	notFloat shape = iota
	f32
	f64
	f32x4
	f64x2
)

const (
	canonical32 = 0x7fc00000
	canonical64 = 0x7ff8000000000000
)

// canonicalize replaces any NaN in the value on top of the stack.
func (r *rewriter) canonicalize(s shape) {
	nan32, nan64 := binary.LittleEndian.AppendUint32(nil, canonical32), binary.LittleEndian.AppendUint64(nil, canonical64)
	// Only a NaN fails x >= x, and for the CPU that is one flag where x == x is two.
	scalar := func(valueType byte, constant wasm.Op, nan []byte, atLeast wasm.Op) {
		value := r.local(valueType)
		r.out.with(wasm.LocalTee, value).with(wasm.LocalGet, value).op(atLeast, wasm.If).raw(valueType)
		r.out.with(wasm.LocalGet, value).op(wasm.Else, constant).raw(nan...).op(wasm.End)
		r.lengthen(conditionLinks)
	}
	lanes := func(nans []byte, equal wasm.Op) {
		value := r.local(wasm.V128)
		r.out.with(wasm.LocalTee, value).op(wasm.V128Const).raw(nans...)
		r.out.with(wasm.LocalGet, value).with(wasm.LocalGet, value).op(equal, wasm.V128Bitselect)
	}
	switch s {
	case f32:
		scalar(wasm.F32, wasm.F32Const, nan32, wasm.F32Ge)
	case f64:
		scalar(wasm.F64, wasm.F64Const, nan64, wasm.F64Ge)
	case f32x4:
		lanes(bytes.Repeat(nan32, 4), wasm.F32x4Eq)
	case f64x2:
		lanes(bytes.Repeat(nan64, 2), wasm.F64x2Eq)
	}
}

// effect is what an instruction that pushes one value does with floats.
type effect struct {
	known  bool
	pops   int
	blind  shape // Its operands' shape, if the bits of a NaN among them can't show in the result.
	result shape // Its result's shape, if that may be a NaN whose bits the machine chooses.
}

// effects is indexed by slot. An instruction that is not in it is assumed to look at the whole stack.
var effects = func() (table [3 << 8]effect) {
	set := func(pops int, blind, result shape, bounds ...wasm.Op) {
		for pair := range slices.Chunk(bounds, 2) {
			for op := pair[0]; op <= pair[1]; op++ {
				table[slot(op)] = effect{true, pops, blind, result}
			}
		}
	}
	set(0, notFloat, notFloat, wasm.GlobalGet, wasm.GlobalGet, wasm.I32Const, wasm.F64Const, wasm.V128Const, wasm.V128Const)
	set(2, notFloat, notFloat, 0x46, 0x5a, 0x6a, 0x8a, 0x98, 0x98, 0xa6, 0xa6)                         // Integer operators; copysign.
	set(1, notFloat, notFloat, 0x45, 0x45, 0x50, 0x50, 0x67, 0x69, 0x79, 0x7b, 0x8b, 0x8c, 0x99, 0x9a) // Unary ones; abs, neg.
	set(1, notFloat, notFloat, 0x28, 0x35, 0xa7, 0xc4, 0xfd00, 0xfd0a, 0xfd0f, 0xfd14)                 // Loads, conversions, splats.

	set(2, f32, notFloat, 0x5b, 0x60) // Comparisons.
	set(2, f64, notFloat, 0x61, 0x66)
	set(1, f32, notFloat, 0xa8, 0xa9, 0xae, 0xaf, 0xfc00, 0xfc01, 0xfc04, 0xfc05) // Truncations.
	set(1, f64, notFloat, 0xaa, 0xab, 0xb0, 0xb1, 0xfc02, 0xfc03, 0xfc06, 0xfc07)

	set(1, f32, f32, 0x8d, 0x91) // Rounding and sqrt.
	set(1, f64, f64, 0x9b, 0x9f)
	set(1, f32x4, f32x4, 0xfd67, 0xfd6a, 0xfde3, 0xfde3)
	set(1, f64x2, f64x2, 0xfd74, 0xfd75, 0xfd7a, 0xfd7a, 0xfd94, 0xfd94, 0xfdef, 0xfdef)

	set(2, f32, f32, 0x92, 0x97) // add, sub, mul, div, min, max.
	set(2, f64, f64, 0xa0, 0xa5)
	set(2, f32x4, f32x4, 0xfde4, 0xfde9)
	set(2, f64x2, f64x2, 0xfdf0, 0xfdf5)

	set(1, f64, f32, 0xb6, 0xb6) // demote and promote.
	set(1, f32, f64, 0xbb, 0xbb)
	set(1, f64x2, f32x4, 0xfd5e, 0xfd5e)
	set(1, f32x4, f64x2, 0xfd5f, 0xfd5f)
	return table
}()

func slot(op wasm.Op) wasm.Op {
	if op > 0xff {
		return op - 0xfb00
	}
	return op
}

// nanAnalysis finds where a computed NaN must be made canonical. The guest sees
// the same as if that were done after all arithmetic, but it is put off while a
// value only feeds more arithmetic, or rests in a local that holds nothing else.
// NaNs that are merely moved keep their bits, as NaN boxing needs.
type nanAnalysis struct {
	escapes  []shape // By instruction: the shape of a result to make canonical.
	operands []int32 // By instruction: for local.set and local.tee, what pushed the value.
	users    []int32 // By instruction: what pops its result.
	exact    []bool  // By local: it may hold a NaN whose bits must be kept.
	stack    []int32
}

const unknown = -1

func (a *nanAnalysis) analyze(f *wasm.Function) {
	a.escapes = filled(a.escapes, len(f.Code), notFloat)
	if !slices.ContainsFunc(f.Code, func(in wasm.Instruction) bool { return effects[slot(in.Op)].result != notFloat }) {
		return
	}
	a.link(f)
	a.findExactLocals(f)
	for i, in := range f.Code {
		result := effects[slot(in.Op)].result
		if in.Op == wasm.LocalGet || in.Op == wasm.LocalTee {
			result = a.looseShape(f, in.Arg)
		}
		var blind shape
		if a.users[i] != unknown {
			user := f.Code[a.users[i]]
			if blind = effects[slot(user.Op)].blind; user.Op == wasm.LocalSet || user.Op == wasm.LocalTee {
				blind = a.looseShape(f, user.Arg)
			}
		}
		if result != blind {
			a.escapes[i] = result
		}
	}
}

// looseShape is the shape of a local that may hold NaNs not yet made canonical.
func (a *nanAnalysis) looseShape(f *wasm.Function, local uint32) shape {
	switch {
	case a.exact[local]:
		return notFloat
	case f.Locals[local] == wasm.F32:
		return f32
	}
	return f64
}

// link pairs values with their users, as far as straight-line code shows them.
func (a *nanAnalysis) link(f *wasm.Function) {
	a.operands, a.users, a.stack = filled(a.operands, len(f.Code), unknown), filled(a.users, len(f.Code), unknown), a.stack[:0]
	for i, in := range f.Code {
		e := effects[slot(in.Op)]
		switch {
		case in.Op == wasm.LocalSet || in.Op == wasm.LocalTee:
			e.pops = 1
		case in.Op != wasm.LocalGet && !e.known:
			a.stack = a.stack[:0]
			continue
		}
		for range min(e.pops, len(a.stack)) {
			top := a.stack[len(a.stack)-1]
			a.operands[i], a.users[top], a.stack = top, int32(i), a.stack[:len(a.stack)-1]
		}
		if in.Op != wasm.LocalSet {
			a.stack = append(a.stack, int32(i))
		}
	}
}

func (a *nanAnalysis) findExactLocals(f *wasm.Function) {
	a.exact = filled(a.exact, len(f.Locals), false)
	var pending []uint32
	mark := func(local uint32) {
		if !a.exact[local] {
			a.exact[local], pending = true, append(pending, local)
		}
	}
	for local, valueType := range f.Locals {
		if local < len(f.Signature.Params) || valueType != wasm.F32 && valueType != wasm.F64 {
			mark(uint32(local))
		}
	}
	copies := map[uint32][]uint32{}
	for i, in := range f.Code {
		if in.Op != wasm.LocalSet && in.Op != wasm.LocalTee || a.exact[in.Arg] {
			continue
		}
		if a.operands[i] == unknown {
			mark(in.Arg)
		} else if source := f.Code[a.operands[i]]; source.Op == wasm.LocalGet || source.Op == wasm.LocalTee {
			copies[source.Arg] = append(copies[source.Arg], in.Arg)
		} else if effects[slot(source.Op)].result == notFloat && !isNeverNaN(f, source) {
			mark(in.Arg)
		}
	}
	for i := 0; i < len(pending); i++ {
		for _, local := range copies[pending[i]] {
			mark(local)
		}
	}
}

func isNeverNaN(f *wasm.Function, in wasm.Instruction) bool {
	switch in.Op {
	case wasm.F32Const:
		return !math.IsNaN(float64(math.Float32frombits(binary.LittleEndian.Uint32(f.Bytes(in)[1:]))))
	case wasm.F64Const:
		return !math.IsNaN(math.Float64frombits(binary.LittleEndian.Uint64(f.Bytes(in)[1:])))
	}
	return in.Op.In(0xb2, 0xb5) || in.Op.In(0xb7, 0xba) // Conversions from integers.
}

// filled returns n copies of value, in the room of old if they fit.
func filled[T any](old []T, n int, value T) []T {
	list := slices.Grow(old[:0], n)[:n]
	for i := range list {
		list[i] = value
	}
	return list
}
