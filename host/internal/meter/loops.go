package meter

import (
	"slices"

	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// copiedCodeMax bounds, in instructions, a loop that is worth a copy. In a
// longer one the turn through the table counts for little.
const copiedCodeMax = 400

// loopFinder turns the small inner loops of a function's [dispatch] into real
// ones, which pass through neither its table nor its merge of every local.
//
// Case n is the code after the end of the dispatch's nth block. If jumps go back
// to case k from as far as case m, then case k is replaced by
//
//	loop  block ... block  CASE k  end ... end  CASE m  end  br (case m+1)
//
// The later cases also stay where they were, for jumps into the loop's middle.
type loopFinder struct {
	dispatch
	code  []wasm.Instruction
	at    int   // The dispatch's loop in the code.
	ends  []int // By case: the end that it follows.
	reach []int // By case: the last case that jumps back to it, or unknown.
	out   []wasm.Instruction
}

// rebuild returns the function's code with real loops, valid until the next call.
func (l *loopFinder) rebuild(f *wasm.Function) []wasm.Instruction {
	l.code, l.at = f.Code, slices.IndexFunc(f.Code, func(in wasm.Instruction) bool { return in.Op == wasm.Loop })
	if l.at < 0 {
		return f.Code
	}
	if l.dispatch = findDispatch(f, l.at); l.table == nil {
		return f.Code
	}
	l.findCases()
	l.out = l.out[:0]
	copied := 0
	for first, last := range l.reach {
		if last != unknown && l.isSmallAndInnermost(first, last) {
			l.out = append(l.out, l.code[copied:l.ends[first]+1]...)
			l.writeLoop(first, last)
			copied = l.ends[first+1]
		}
	}
	l.out = append(l.out, l.code[copied:]...)
	return l.out
}

// findCases leaves out what follows the last block, which has no case to go on to.
func (l *loopFinder) findCases() {
	l.ends, l.reach = l.ends[:0], filled(l.reach, int(l.blocks), unknown)
	for i, nesting := l.at+int(l.blocks)+1, 0; len(l.ends) < int(l.blocks); i++ {
		current := len(l.ends) - 1
		if l.code[i].Op == wasm.End && nesting == 0 {
			l.ends = append(l.ends, i)
			continue
		}
		if target := l.jump(i, current, nesting); target != unknown && target <= current {
			l.reach[target] = current
		}
		nesting += nestingChange(l.code[i].Op)
	}
}

func nestingChange(op wasm.Op) int {
	switch op {
	case wasm.Block, wasm.Loop, wasm.If:
		return 1
	case wasm.End:
		return -1
	}
	return 0
}

// jump returns the case to which instruction i, so deep in the current case,
// jumps by way of the table; or unknown.
func (l *loopFinder) jump(i, current, nesting int) int {
	if in := l.code[i]; in.Op == wasm.Br && int(in.Arg) == nesting+int(l.blocks)-1-current {
		if target, known := l.caseOf(l.code, i); known {
			return int(target)
		}
	}
	return unknown
}

func (l *loopFinder) isSmallAndInnermost(first, last int) bool {
	return l.ends[last+1]-l.ends[first] <= copiedCodeMax &&
		!slices.ContainsFunc(l.reach[first+1:last+1], func(from int) bool { return from != unknown }) &&
		!slices.ContainsFunc(l.code[l.ends[first]:l.ends[last+1]], func(in wasm.Instruction) bool { return in.Op == wasm.BrTable })
}

func (l *loopFinder) writeLoop(first, last int) {
	l.out = append(l.out, l.code[l.at:l.at+1+last-first]...) // The dispatch opens with the same.
	for current := first; current <= last; current++ {
		nesting, newBlocks := 0, last-current
		for i := l.ends[current] + 1; i <= l.ends[current+1]; i++ {
			in := l.code[i]
			switch target := l.jump(i, current, nesting); {
			case target == first:
				in.Arg = uint32(nesting + newBlocks)
			case target > current && target <= last:
				in.Arg = uint32(nesting + target - current - 1)
			case (in.Op == wasm.Br || in.Op == wasm.BrIf) && int(in.Arg) >= nesting+newBlocks:
				in.Arg += uint32(1 + last - first) // Past the loop, and the blocks of the cases that stay.
			}
			l.out = append(l.out, in)
			nesting += nestingChange(in.Op)
		}
	}
	if last > first {
		l.out = append(l.out, wasm.Instruction{Op: wasm.Br, Arg: uint32(last - first)})
	}
}
