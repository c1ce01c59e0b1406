package meter

import (
	"bytes"
	"math"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

const (
	// uncheckedMax is the most fuel that a function burns between two checks.
	uncheckedMax = 1 << 14
	// leafCostMax bounds a function that is entered without a check.
	leafCostMax = 256
)

// rewriter meters one function after another.
//
// It does not charge each basic block. It carries what a path has cost so far
// as a debt, known while rewriting, and emits a charge only where paths with
// different debts meet, and at exits. See flow.go.
type rewriter struct {
	layout
	module      *wasm.Module
	types       *vector
	resultTypes map[string]uint32 // Appended block types, by their results.
	chainWork   int64             // In all functions so far; see chainWorkMax.

	function *wasm.Function
	out      buffer
	whole    buffer
	loops    loopFinder
	nans     nanAnalysis
	scratch  []byte // The types of the appended locals.
	frames   int64  // How much depth the function takes.
	labels   []label
	nesting  uint32 // Blocks open in the output.
	path
}

// rewrite returns the function's new body, which is valid until the next call.
func (r *rewriter) rewrite(function wasm.Function) []byte {
	f := &function
	f.Code = r.loops.rebuild(f)
	r.function, r.out.data, r.scratch, r.labels, r.nesting = f, r.out.data[:0], r.scratch[:0], r.labels[:0], 0
	r.path = path{live: true, debt: int64(len(f.Locals) / localsPerFuel)}
	r.nans.analyze(f)
	r.enter()
	for i, in := range f.Code {
		r.instruction(i, in)
		if shape := r.nans.escapes[i]; shape != notFloat && r.live {
			r.canonicalize(shape)
		}
	}
	r.leave()
	r.out.op(wasm.End)

	var locals vector
	for rest := slices.Concat(f.Locals[len(f.Signature.Params):], r.scratch); len(rest) > 0; {
		run := 1
		for run < len(rest) && rest[run] == rest[0] {
			run++
		}
		locals.add().u32(uint32(run)).raw(rest[0])
		rest = rest[run:]
	}
	r.whole.data = r.whole.data[:0]
	return r.whole.raw(locals.section()...).raw(r.out.data...).data
}

// enter takes depth, checks, and opens a block in place of the function's own
// label, so that branches to that label pass through the charge at the end.
func (r *rewriter) enter() {
	r.frames = 0
	if !r.isSmallLeaf() {
		r.frames = 1 + int64(len(r.function.Locals)/localsPerFrame)
		r.subtract(r.frames)
		r.out.with(wasm.GlobalGet, r.counter).i64(math.MinInt64 | tooDeep).op(wasm.I64And).i64(0).op(wasm.I64Ne)
		r.refuelIf()
	}
	r.out.op(wasm.Block)
	switch results := r.function.Signature.Results; len(results) {
	case 0:
		r.out.raw(wasm.Void)
	case 1:
		r.out.raw(results[0])
	default:
		if _, known := r.resultTypes[results]; !known {
			r.resultTypes[results] = r.types.count
			r.types.add().raw(0x60, 0).sized([]byte(results))
		}
		r.out.signed(int64(r.resultTypes[results]))
	}
	r.push(label{})
}

func (r *rewriter) isSmallLeaf() bool {
	total := r.debt
	for _, in := range r.function.Code {
		if total += cost(in.Op); total > leafCostMax || in.Op == wasm.Loop || in.Op == wasm.Call || in.Op == wasm.CallIndirect {
			return false
		}
	}
	return true
}

// leave pays the debt and gives the depth back.
func (r *rewriter) leave() { r.subtract(r.debt<<depthBits - r.frames) }

func (r *rewriter) subtract(amount int64) {
	if amount != 0 && r.live {
		r.out.with(wasm.GlobalGet, r.counter).i64(amount).op(wasm.I64Sub).with(wasm.GlobalSet, r.counter)
	}
}

// settle charges or refunds so that exactly debt stays owed.
func (r *rewriter) settle(debt int64) {
	r.subtract((r.debt - debt) << depthBits)
	r.debt = debt
}

func (r *rewriter) isSliceSpent() { r.out.with(wasm.GlobalGet, r.counter).i64(0).op(wasm.I64LtS) }

func (r *rewriter) refuelIf() {
	r.out.open(wasm.If).with(wasm.Call, r.refuel).op(wasm.End)
	r.lengthen(conditionLinks)
}

func (r *rewriter) check() {
	r.isSliceSpent()
	r.refuelIf()
	r.unchecked = 0
}

// local returns an appended local of the given type.
func (r *rewriter) local(valueType byte) uint32 {
	i := bytes.IndexByte(r.scratch, valueType)
	if i < 0 {
		i, r.scratch = len(r.scratch), append(r.scratch, valueType)
	}
	return uint32(len(r.function.Locals) + i)
}

func (r *rewriter) instruction(i int, in wasm.Instruction) {
	if r.live && r.unchecked > uncheckedMax {
		r.settle(0)
		r.check()
	}
	price := cost(in.Op)
	r.debt += price
	r.unchecked += price
	if in.Op <= wasm.Return {
		r.control(i, in)
		return
	}
	switch in.Op {
	case wasm.Call, wasm.CallIndirect:
		r.capDebt()
		r.unchecked += leafCostMax
	case wasm.MemoryCopy, wasm.MemoryFill, wasm.MemoryInit:
		r.chargeLength(i, byteCostShift, math.MaxUint32)
	case wasm.MemoryGrow:
		r.chargeLength(i, pageCostShift, abi.MemoryPagesMax)
	case wasm.TableCopy, wasm.TableFill, wasm.TableInit, wasm.TableGrow:
		r.chargeLength(i, elementCostShift, abi.TableEntriesMax)
		r.touch()
	case wasm.TableSet, wasm.ElemDrop, wasm.DataDrop, wasm.RefFunc:
		r.touch()
	case wasm.GlobalSet:
		if !isNumber(r.module.Globals[in.Arg].Type) {
			r.touch()
		}
	}
	r.out.raw(r.function.Bytes(in)...)
}

func (r *rewriter) touch() { r.out.i64(1).with(wasm.GlobalSet, r.touched) }

// chargeLength charges beforehand for the length on top of the stack. A length
// past limit can only fail, and costs no more than limit.
func (r *rewriter) chargeLength(i int, shift int64, limit uint32) {
	if !r.live {
		return
	}
	if i > 0 && r.function.Code[i-1].Op == wasm.I32Const {
		if price := int64(min(r.function.Code[i-1].Arg, limit)) << (depthBits + shift) >> depthBits; price <= bulkCost {
			r.debt += price
			r.unchecked += price
			return
		}
	}
	length := r.local(wasm.I32)
	r.out.with(wasm.LocalTee, length).with(wasm.GlobalGet, r.counter).with(wasm.LocalGet, length)
	if limit < math.MaxUint32 {
		r.out.i32(int32(limit)).with(wasm.LocalGet, length).i32(int32(limit)).op(wasm.I32LtU, wasm.Select)
	}
	r.out.op(wasm.I64ExtendU).i64(depthBits + shift).op(wasm.I64Shl).i64(^depthMask).op(wasm.I64And)
	r.out.op(wasm.I64Sub).with(wasm.GlobalSet, r.counter)
	r.check()
}
