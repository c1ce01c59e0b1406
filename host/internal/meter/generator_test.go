package meter

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// generator writes one random program twice: plainly, and as a reference that
// counts each instruction and makes each computed NaN canonical on the spot.
type generator struct {
	*rand.Rand
	plain, reference strings.Builder
	function         int
	labels           []string // Enclosing blocks that take no values.
	serial           int
}

const generatedFunctions = 4

var valueTypes = []string{"i32", "i64", "f32", "f64", "v128"}

// operators lists, for each result type, "OPERAND... OPERATOR", and after a
// slash the shape of any NaN that it computes.
var operators = map[string][]string{
	"i32": {"i32 i32 i32.add", "i32 i32 i32.xor", "i32 i32 i32.lt_u", "i32 i32.eqz", "i32 i32.clz", "i64 i32.wrap_i64", "i64 i64.eqz", "f32 f32 f32.lt",
		"f64 f64 f64.ne", "f32 i32.reinterpret_f32", "f64 i32.trunc_sat_f64_s", "v128 v128.any_true", "v128 i8x16.bitmask", "i32 i32 i32 select"},
	"i64": {"i64 i64 i64.mul", "i64 i64 i64.rotl", "i64 i64.popcnt", "i32 i64.extend_i32_s", "f64 i64.reinterpret_f64", "f32 i64.trunc_sat_f32_u"},
	"f32": {"f32 f32 f32.add/f32", "f32 f32 f32.div/f32", "f32 f32 f32.max/f32", "f32 f32.sqrt/f32", "f32 f32.ceil/f32", "f64 f32.demote_f64/f32",
		"f32 f32.neg", "f32 f32 f32.copysign", "i32 f32.reinterpret_i32", "i32 f32.convert_i32_s"},
	"f64": {"f64 f64 f64.sub/f64", "f64 f64 f64.mul/f64", "f64 f64 f64.min/f64", "f64 f64.sqrt/f64", "f64 f64.nearest/f64", "f32 f64.promote_f32/f64",
		"f64 f64.abs", "f64 f64 f64.copysign", "i64 f64.reinterpret_i64", "i64 f64.convert_i64_s", "f64 f64 i32 select"},
	"v128": {"v128 v128 f32x4.add/f32x4", "v128 v128 f32x4.max/f32x4", "v128 f32x4.sqrt/f32x4", "v128 f32x4.floor/f32x4", "v128 v128 f64x2.div/f64x2",
		"v128 f64x2.nearest/f64x2", "v128 f64x2.trunc/f64x2", "v128 f64x2.promote_low_f32x4/f64x2", "v128 f32x4.demote_f64x2_zero/f32x4",
		"v128 f32x4.neg", "v128 v128 i16x8.add", "f32 f32x4.splat", "f64 f64x2.splat"},
}

var constants = map[string][]string{
	"i32": {"0", "1", "2", "-1", "0x7fa00001"}, "i64": {"0", "3", "-1", "0x7ff4000000000001"},
	"f32": {"0", "-1", "inf", "-nan:0x123"}, "f64": {"0", "-2.5", "inf", "-nan:0x456"},
	"v128": {"f32x4 0 -1 inf -nan:0x7", "f64x2 -1 nan:0x9"},
}

func (g *generator) pick(list []string) string { return list[g.IntN(len(list))] }

func (g *generator) both(text string) {
	g.plain.WriteString(text + "\n")
	g.reference.WriteString(text + "\n")
}

// emit writes instructions, separated by commas.
func (g *generator) emit(format string, args ...any) {
	for instruction := range strings.SplitSeq(fmt.Sprintf(format, args...), ", ") {
		name, _, _ := strings.Cut(instruction, " ")
		if !slices.Contains([]string{"block", "loop", "else", "end"}, name) {
			g.reference.WriteString("call $count ")
		}
		g.both(instruction)
	}
}

func (g *generator) local(typ string) string { return fmt.Sprintf("$%s_%d", typ, g.IntN(3)) }

func (g *generator) value(typ string, depth int) {
	switch choice := g.IntN(16); {
	case depth <= 0 && choice < 5:
		g.emit("%s.const %s", typ, g.pick(constants[typ]))
	case depth <= 0:
		g.emit("local.get %s", g.local(typ))
	case choice == 0:
		g.emit("i32.const %d, %s.load", g.IntN(200), typ)
	case choice == 1:
		g.value(typ, depth-1)
		g.emit("local.tee %s", g.local(typ))
	case choice == 2:
		g.emit("block (result %s)", typ)
		g.value(typ, depth-1)
		g.value("i32", depth-1)
		g.emit("br_if 0, drop, loop (result %s)", typ)
		g.value(typ, depth-1)
		g.emit("end, loop (param %s) (result %[1]s)", typ)
		g.again("0")
		g.emit("end, end")
	default:
		operator, shape, _ := strings.Cut(g.pick(operators[typ]), "/")
		words := strings.Fields(operator)
		for _, operand := range words[:len(words)-1] {
			g.value(operand, depth-1-g.IntN(2))
		}
		g.emit("%s", words[len(words)-1])
		if shape != "" {
			g.reference.WriteString("call $canonical_" + shape + "\n")
		}
	}
}

// turn leaves whether a loop may go round again, which soon it may not.
func (g *generator) turn() {
	g.emit("local.get $turns, i32.const 1, i32.add, local.tee $turns, i32.const 7, i32.and")
}

func (g *generator) again(label string) {
	g.emit("local.get $turns, i32.const 40, i32.lt_u")
	g.turn()
	g.emit("i32.mul, br_if %s", label)
}

func (g *generator) label() string {
	g.serial++
	return fmt.Sprint("$l", g.serial)
}

func (g *generator) statements(depth int) {
	for range 1 + g.IntN(4) {
		g.statement(depth)
	}
}

func (g *generator) statement(depth int) {
	typ := g.pick(valueTypes)
	switch choice := g.IntN(14); {
	case depth > 0 && choice < 2:
		g.labels = append(g.labels, g.label())
		g.emit("block %s", g.labels[len(g.labels)-1])
		g.statements(depth - 1)
		g.emit("end")
		g.labels = g.labels[:len(g.labels)-1]
	case depth > 0 && choice < 4:
		g.value("i32", 2)
		g.emit("if")
		g.statements(depth - 1)
		if choice == 3 {
			g.emit("else")
			g.statements(depth - 1)
		}
		g.jump()
		g.emit("end")
	case depth > 0 && choice == 4:
		g.emit("loop")
		g.statements(depth - 1)
		g.again("0")
		g.emit("end")
	case depth > 0 && choice == 5:
		g.dispatch(depth - 1)
	case choice == 6 && len(g.labels) > 0:
		g.value("i32", 1)
		g.emit("br_if %s", g.pick(g.labels))
	case choice == 7 && g.function > 0:
		g.value("f64", 2)
		if callee := g.IntN(g.function); g.IntN(2) == 0 {
			g.emit("call $f%d", callee)
		} else {
			g.emit("i32.const %d, call_indirect (type $function)", callee)
		}
		g.emit("local.set %s, global.set $g", g.local("i32"))
	case choice == 8:
		g.emit("i32.const %d, i32.const %d", g.IntN(200), g.IntN(200))
		g.emit("%s, %s", g.pick([]string{"i32.const 9", "local.get $turns"}), g.pick([]string{"memory.fill", "memory.copy"}))
	case choice < 11:
		g.emit("i32.const %d", g.IntN(200))
		g.value(typ, 3)
		g.emit("%s.store", typ)
	default:
		g.value(typ, 3)
		g.emit("local.set %s", g.local(typ))
	}
}

// jump may end a block with a branch, and then with code that can't be reached.
func (g *generator) jump() {
	switch choice := g.IntN(12); {
	case choice == 0:
		g.value("f64", 1)
		g.value("i32", 1)
		g.emit("return")
	case choice == 1 && len(g.labels) > 0:
		g.emit("br %s", g.pick(g.labels))
	case choice == 2 && len(g.labels) > 0:
		g.value("i32", 1)
		g.emit("br_table %s %s %s", g.pick(g.labels), g.pick(g.labels), g.pick(g.labels))
	default:
		return
	}
	g.statement(1)
}

// dispatch writes a loop over a jump table, as Go's compiler does. Nothing may
// come between its instructions, so they go uncounted.
func (g *generator) dispatch(depth int) {
	loop, cases := g.label(), 2+g.IntN(5)
	g.emit("i32.const %d, local.set $next, loop %s", g.IntN(cases), loop)
	g.both(strings.Repeat("block ", cases) + "local.get $next br_table" + " 0 1 2 3 4 5"[:2*cases])
	for n := range cases {
		g.emit("end")
		g.statement(depth)
		if g.emit("local.get $turns, i32.const %d, i32.add, local.set $turns", n); n < cases-1 {
			g.value("i32", 0)
			g.emit("i32.eqz, br_if %d", g.IntN(cases-1-n)) // Straight to a later case.
		}
		g.emit("local.get $turns, i32.const 40, i32.lt_u")
		g.turn()
		g.emit("i32.mul, if, i32.const %d, local.set $next, br %s, end", g.IntN(cases+1), loop)
	}
	g.emit("end")
}

func generate(seed uint64) (plain, reference string) {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0))}
	g.both(`(module (type $function (func (param f64) (result f64 i32))) (memory (export "memory") 1)
	  (table funcref (elem $f0 $f1 $f2 $f3)) (global $g (export "g") (mut f64) (f64.const 0)) (export "run" (func $f3))`)
	g.reference.WriteString(`(global $count (export "count") (mut i64) (i64.const 0))
	  (func $count (global.set $count (i64.add (global.get $count) (i64.const 1))))`)
	for _, typ := range []string{"f32", "f64"} {
		fmt.Fprintf(&g.reference, `(func $canonical_%s (param %[1]s) (result %[1]s)
		  (select (local.get 0) (%[1]s.const nan) (%[1]s.eq (local.get 0) (local.get 0))))`, typ)
	}
	for shape, nans := range map[string]string{"f32x4": "nan nan nan nan", "f64x2": "nan nan"} {
		fmt.Fprintf(&g.reference, `(func $canonical_%s (param v128) (result v128)
		  (v128.bitselect (local.get 0) (v128.const %[1]s %s) (%[1]s.eq (local.get 0) (local.get 0))))`, shape, nans)
	}
	for g.function = range generatedFunctions {
		g.both(fmt.Sprintf("(func $f%d (type $function) (param $f64_0 f64) (result f64 i32) (local $turns i32) (local $next i32)", g.function))
		for _, typ := range valueTypes {
			for n := range 3 {
				if typ != "f64" || n > 0 {
					g.both(fmt.Sprintf("(local $%s_%d %[1]s)", typ, n))
				}
			}
		}
		if g.IntN(2) == 0 { // Only in a function's first loop are inner loops looked for.
			g.dispatch(g.function / 2)
		}
		g.statements(g.function)
		g.statements(g.function)
		for n, typ := range valueTypes {
			g.emit("i32.const %d, local.get %s, %s.store", 256+128*g.function+16*n, g.local(typ), typ)
		}
		g.value("f64", 2)
		g.value("i32", 2)
		g.both(")")
	}
	g.both(")")
	return g.plain.String(), g.reference.String()
}
