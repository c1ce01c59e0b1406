package meter

import "github.com/wasaga-runtime/wasaga/host/internal/wasm"

const (
	// slack is how far the debts of paths that meet may differ without a charge
	// on either. They then all pay the highest.
	slack = 16
	// debtMax bounds the debt that is carried into a branch or over a call.
	debtMax = 256
	// The compiler walks from each branch back over all that always come before
	// it, so a long chain takes time by its square. chainWorkMax bounds the sum
	// of those walks in a module, at about a minute.
	chainWorkMax = 1 << 32
	// What a condition and a metered loop add to a chain.
	conditionLinks, loopLinks = 2, 6
)

// path is what is known at one point of a function, whichever way it was reached.
type path struct {
	live      bool  // Some path leads here.
	debt      int64 // Fuel burnt and not yet taken from the counter.
	unchecked int64 // The most fuel burnt since a check.
	chain     int64 // At least the number of branches that always come before.
}

// label is an open block, loop or if.
type label struct {
	path            // At the branch target, over the branches so far.
	lowest   int64  // The least debt among those branches.
	level    uint32 // Its nesting in the output.
	start    int    // Where it starts in the code.
	loop     bool
	wrapped  bool // A loop whose check branches out of it; see openLoop.
	elsePath path
	dispatch dispatch
}

func (r *rewriter) push(l label) {
	r.nesting++
	l.level = r.nesting
	r.labels = append(r.labels, l)
}

func (r *rewriter) label(depth uint32) *label { return &r.labels[len(r.labels)-1-int(depth)] }

// lengthen adds links to the chain.
func (r *rewriter) lengthen(links int64) {
	if r.live {
		r.chain += links
		r.chainWork += links * r.chain
	}
}

func (r *rewriter) capDebt() {
	if r.debt > debtMax {
		r.settle(0)
	}
}

// reach prepares the current path for a branch to target.
func (r *rewriter) reach(target *label) {
	switch {
	case !r.live:
		return
	case !target.live:
		r.capDebt()
	case target.loop, max(target.debt, r.debt)-min(target.lowest, r.debt) > slack:
		r.settle(target.debt)
	}
	r.join(target)
}

// join records a branch to target. A loop's debt is fixed, and no branch may owe more.
func (r *rewriter) join(target *label) {
	if r.live {
		r.chainWork += r.chain
	}
	switch {
	case !r.live || target.loop:
	case !target.live:
		target.path, target.lowest = r.path, r.debt
	default:
		target.debt, target.lowest = max(target.debt, r.debt), min(target.lowest, r.debt)
		target.unchecked, target.chain = max(target.unchecked, r.unchecked), min(target.chain, r.chain)
	}
}

func (r *rewriter) control(i int, in wasm.Instruction) {
	code := r.function.Bytes(in)
	switch in.Op {
	case wasm.Block:
		r.out.raw(code...)
		r.push(label{start: i})
	case wasm.Loop:
		r.openLoop(i, code)
	case wasm.If:
		r.capDebt()
		r.lengthen(1)
		r.out.raw(code...)
		r.push(label{start: i, elsePath: r.path})
		if !in.HasElse {
			r.join(r.label(0))
		}
	case wasm.Else:
		r.reach(r.label(0))
		r.out.op(wasm.Else)
		r.path = r.label(0).elsePath
	case wasm.End:
		r.closeLabel(i)
	case wasm.Br, wasm.BrIf:
		target := r.label(in.Arg)
		if in.Op == wasm.Br {
			target = r.shortcut(i, target)
		}
		r.reach(target)
		r.out.with(in.Op, r.nesting-target.level)
		r.live = r.live && in.Op == wasm.BrIf
		r.lengthen(conditionLinks)
	case wasm.BrTable:
		r.branchTable(r.function.Tables[in.Arg])
	case wasm.Return:
		r.leave()
		r.out.raw(code...)
		r.live = false
	default:
		if in.Op == wasm.Unreachable {
			r.settle(0)
			r.live = false
		}
		r.out.raw(code...)
	}
}

func (r *rewriter) branchTable(depths []uint32) {
	for _, depth := range depths {
		if target := r.label(depth); r.debt > debtMax || target.live && (target.loop || r.debt > target.lowest+slack) {
			r.settle(0)
		}
	}
	r.out.with(wasm.BrTable, uint32(len(depths)-1))
	for _, depth := range depths {
		r.join(r.label(depth))
		r.out.u32(r.nesting - r.label(depth).level)
	}
	r.live = false
}

// openLoop starts a loop with a check at its head. A call inside a loop makes
// the compiler give up registers on every turn, so the call goes outside:
//
//	block $done  loop $again  block $spent
//	  loop  (br_if $spent ...)  BODY  end
//	  br $done
//	end  call $refuel  br $again  end  unreachable  end
func (r *rewriter) openLoop(i int, code []byte) {
	r.capDebt()
	r.lengthen(loopLinks)
	r.unchecked = 0
	// A type of one byte, other than an index, has no parameters to carry round.
	wrapped := len(code) == 2 && code[1] >= wasm.Void
	if wrapped {
		r.out.op(wasm.Block).raw(code[1]).open(wasm.Loop).open(wasm.Block).raw(code...)
		r.nesting += 3
		r.isSliceSpent()
		r.out.with(wasm.BrIf, 1)
	} else {
		r.out.raw(code...)
		r.check()
	}
	r.push(label{path: r.path, start: i, loop: true, wrapped: wrapped, dispatch: findDispatch(r.function, i)})
}

func (r *rewriter) closeLabel(i int) {
	closing := r.label(0)
	if !closing.loop {
		r.reach(closing)
		r.path = closing.path
		r.lengthen(1)
	}
	r.out.op(wasm.End)
	r.nesting--
	if closing.wrapped {
		r.out.with(wasm.Br, 2).op(wasm.End)
		r.copyCarried(r.function.Code[closing.start+1 : i])
		r.out.with(wasm.Call, r.refuel).with(wasm.Br, 0).op(wasm.End, wasm.Unreachable, wasm.End)
		r.nesting -= 3
	}
	r.labels = r.labels[:len(r.labels)-1]
}

// copyCarried gives the locals that a loop carries from turn to turn a fresh,
// equal value before the call to refuel. wazero saves whatever outlives a call
// at the place where it is computed, which would otherwise be on every turn.
func (r *rewriter) copyCarried(body []wasm.Instruction) {
	for _, in := range body {
		if in.Op == wasm.Loop || in.Op == wasm.Call || in.Op == wasm.CallIndirect {
			return // They are saved anyway.
		}
	}
	readFirst := map[uint32]bool{}
	for _, in := range body {
		if !in.Op.In(wasm.LocalGet, wasm.LocalTee) {
			continue
		}
		carried, seen := readFirst[in.Arg]
		if !seen || in.Op != wasm.LocalGet {
			readFirst[in.Arg] = in.Op == wasm.LocalGet
		}
		if !carried || in.Op == wasm.LocalGet {
			continue
		}
		switch r.out.with(wasm.LocalGet, in.Arg); r.function.Locals[in.Arg] {
		case wasm.I32:
			r.out.i32(0).op(wasm.I32Or)
		case wasm.I64:
			r.out.i64(0).op(wasm.I64Or)
		case wasm.F32:
			r.out.op(wasm.F32Neg, wasm.F32Neg)
		case wasm.F64:
			r.out.op(wasm.F64Neg, wasm.F64Neg)
		}
		r.out.with(wasm.LocalSet, in.Arg)
	}
}
