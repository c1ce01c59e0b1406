package meter

import "github.com/wasaga-runtime/wasaga/host/internal/wasm"

// dispatch describes a loop that does nothing at its head but jump:
//
//	loop  block ... block  local.get $next  br_table
//
// Go compiles every function so, and every jump as "set $next, branch to the
// loop". Sending forward jumps straight to their block spares them the loop's
// check, and the table too.
type dispatch struct {
	local  uint32
	blocks uint32
	table  []uint32 // Nil for any other loop.
}

func findDispatch(f *wasm.Function, loop int) dispatch {
	isVoid := func(i int) bool { return f.Bytes(f.Code[i])[1] == wasm.Void }
	i := loop + 1
	for f.Code[i].Op == wasm.Block && isVoid(i) {
		i++
	}
	if !isVoid(loop) || f.Code[i].Op != wasm.LocalGet || f.Code[i+1].Op != wasm.BrTable {
		return dispatch{}
	}
	return dispatch{local: f.Code[i].Arg, blocks: uint32(i - loop - 1), table: f.Tables[f.Code[i+1].Arg]}
}

// caseOf returns the block, from the innermost, that the table picks after the br at i.
func (d dispatch) caseOf(code []wasm.Instruction, i int) (depth uint32, known bool) {
	if d.table == nil || code[i-1].Op != wasm.LocalSet || code[i-1].Arg != d.local || code[i-2].Op != wasm.I32Const {
		return 0, false
	}
	depth = d.table[min(code[i-2].Arg, uint32(len(d.table)-1))]
	return depth, depth < d.blocks
}

// shortcut returns where the br at i ends up, if that is known and ahead; else target.
func (r *rewriter) shortcut(i int, target *label) *label {
	code, d := r.function.Code, target.dispatch
	depth, known := d.caseOf(code, i)
	if !known || d.blocks-depth > code[i].Arg {
		return target
	}
	inward := d.blocks - depth
	if block := r.label(code[i].Arg - inward); block.start == target.start+int(inward) {
		return block
	}
	return target // That block has closed, so the jump goes backward.
}
