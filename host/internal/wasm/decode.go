package wasm

import (
	"fmt"
	"slices"
	"strings"
)

// Instruction is one instruction of a [Function].
type Instruction struct {
	Op Op
	// HasElse is set on an if with two arms.
	HasElse bool
	// Arg is the first index or label, the value of an i32.const, or for a
	// br_table its place in [Function.Tables].
	Arg        uint32
	start, end uint32
}

// Function is a decoded body.
type Function struct {
	Signature Signature
	Locals    []byte // The type of each local, parameters first.
	Code      []Instruction
	Tables    [][]uint32 // The labels of each br_table, the default last.
	body      []byte
}

// Bytes returns an instruction with no padding in its opcode or indexes. Engines
// differ on padding: wazero would run a padded vector opcode as other instructions.
func (f *Function) Bytes(in Instruction) []byte { return f.body[in.start:in.end] }

// Decoder decodes the functions of one module.
type Decoder struct {
	Module *Module

	r        reader
	function Function
	open     []block
	locals   int // In all functions so far.
	// Values that the compiler must move; see functionValuesMax.
	functionValues, moduleValues int
}

// block is an enclosing block, or the function itself.
type block struct {
	start  int // In the code.
	values int // Its parameters and results.
}

// Decode decodes Module.Bodies[i]. The result is valid until the next call.
func (d *Decoder) Decode(i int) (*Function, error) {
	index := uint32(len(d.Module.Imports) + i)
	f, r := &d.function, &d.r
	*r = reader{data: d.Module.Bodies[i]}
	r.short = slices.Grow(f.body[:0], len(r.data))
	*f = Function{Signature: d.Module.Signature(index), Locals: f.Locals[:0], Code: f.Code[:0]}
	d.decodeLocals()
	d.open, d.functionValues = append(d.open[:0], block{-1, len(f.Signature.Results)}), len(d.Module.Globals)
	d.move(f.Signature.values())
	blocks := 0
	for len(d.open) > 0 && r.err == nil {
		in := Instruction{start: r.shortAt()}
		in.Op = Op(r.byte())
		d.decodeImmediates(&in)
		in.end = r.shortAt()
		f.Code = append(f.Code, in)
		if in.Op == End || in.Op == BrIf {
			blocks++
		}
	}
	if uint64(blocks)*uint64(len(f.Locals)) > localBlocksMax {
		r.fail("it has %d locals across %d blocks, too many to compile; split the function or turn on optimization", len(f.Locals), blocks)
	}
	if d.moduleValues += d.functionValues; d.functionValues > functionValuesMax || d.moduleValues > moduleValuesMax {
		r.fail("it moves too many values through calls and branches to compile; use fewer parameters, results and globals, or less code")
	}
	if r.finish(); r.err != nil {
		return nil, fmt.Errorf("in %q, %w", d.Module.Names.Of(index), r.err)
	}
	f.body = r.shortened()
	return f, nil
}

// move counts parameters or results.
func (d *Decoder) move(values int) { d.functionValues += values * movedValueWeight }

// call counts a call, after which the compiler reads each mutable global again.
func (d *Decoder) call(callee Signature) {
	d.move(callee.values())
	d.functionValues += d.Module.mutableGlobals
}

func (d *Decoder) decodeLabel() uint32 {
	depth := d.r.index("label", len(d.open))
	d.move(d.open[len(d.open)-1-int(depth)].values)
	return depth
}

func (d *Decoder) decodeLocals() {
	f, r := &d.function, &d.r
	f.Locals = append(f.Locals, f.Signature.Params...)
	for range r.count("groups of locals", localsMax) {
		count, typ := r.u32(), r.valueType()
		if uint64(count)+uint64(len(f.Locals)) > localsMax {
			r.fail("it has more than %d locals; split the function or turn on optimization", localsMax)
			return
		}
		for range count {
			f.Locals = append(f.Locals, typ)
		}
	}
	if d.locals += len(f.Locals); d.locals > moduleLocalsMax {
		r.fail("it passes %d locals over all functions; turn on optimization", moduleLocalsMax)
	}
}

func (d *Decoder) decodeImmediates(in *Instruction) {
	m, f, r := d.Module, &d.function, &d.r
	switch in.Op {
	case LocalGet, LocalSet, LocalTee:
		in.Arg = r.index("local", len(f.Locals))
	case GlobalGet, GlobalSet:
		in.Arg = r.index("global", len(m.Globals))
	case I32Const, I64Const, F32Const, F64Const:
		in.Arg = r.literal(in.Op)
	case Block, Loop, If:
		values := d.decodeBlockType()
		d.move(values)
		d.open = append(d.open, block{len(f.Code), values})
	case Else:
		if at := d.open[len(d.open)-1].start; at < 0 || f.Code[at].Op != If || f.Code[at].HasElse {
			r.malformed("an else has no if")
		} else {
			f.Code[at].HasElse = true
		}
	case End:
		d.open = d.open[:len(d.open)-1]
	case Br, BrIf:
		in.Arg = d.decodeLabel()
	case BrTable:
		labels := make([]uint32, r.count("labels in one br_table", itemsMax)+1)
		for i := range labels {
			labels[i] = d.decodeLabel()
		}
		in.Arg, f.Tables = uint32(len(f.Tables)), append(f.Tables, labels)
	case Return:
		d.move(len(f.Signature.Results))
	case Call:
		in.Arg = r.index("function", len(m.Functions))
		d.call(m.Signature(in.Arg))
	case RefFunc:
		in.Arg = r.index("function", len(m.Functions))
	case CallIndirect:
		in.Arg = r.index("type", len(m.Types))
		d.call(m.Types[in.Arg])
		r.index("table", len(m.Tables))
	case SelectTyped:
		if len(r.valueTypes()) != 1 {
			r.malformed("a select must have one type")
		}
	case TableGet, TableSet:
		r.index("table", len(m.Tables))
	case MemorySize, MemoryGrow:
		d.decodeMemoryIndex()
	case RefNull:
		r.valueType()
	case prefixMisc:
		d.decodeMisc(in)
	case prefixVector:
		d.decodeVector(in)
	case Unreachable, 0x01, Drop, Select, 0xd1: // With nop and ref.is_null.
	default:
		if in.Op.In(0x28, 0x3e) { // Loads and stores.
			d.decodeAddress()
		} else if !in.Op.In(0x45, 0xc4) { // Arithmetic.
			r.unsupported(fmt.Sprintf("%s (opcode %#x)", featureOf(in.Op), in.Op))
		}
	}
}

// decodeBlockType returns the number of parameters and results.
func (d *Decoder) decodeBlockType() int {
	r := &d.r
	switch {
	case r.more() && r.data[r.at] == Void:
		r.byte()
	case r.more() && r.data[r.at]&0xc0 == 0x40: // A negative number of one byte.
		r.valueType()
		return 1
	default:
		index := r.signed(33)
		if index >= 0 && index < int64(len(d.Module.Types)) {
			return d.Module.Types[index].values()
		}
		r.malformed("a block has type %d, which does not exist", index)
	}
	return 0
}

func (d *Decoder) decodeMemoryIndex() {
	if d.r.byte() != 0 {
		d.r.unsupported("multiple memories")
	}
}

func (d *Decoder) decodeAddress() {
	if alignment := d.r.u32(); alignment >= 64 {
		d.r.unsupported("multiple memories")
	} else if alignment > 4 {
		d.r.malformed("an alignment is too large")
	}
	d.r.u32()
}

func (d *Decoder) decodeMisc(in *Instruction) {
	r := &d.r
	code := r.u32()
	if code > uint32(TableFill&0xff) {
		r.unsupported(fmt.Sprintf("an unknown instruction (opcode 0xfc %d)", code))
	}
	switch in.Op = prefixMisc<<8 | Op(code&0xff); in.Op {
	case MemoryInit:
		r.u32()
		d.decodeMemoryIndex()
	case MemoryCopy:
		d.decodeMemoryIndex()
		d.decodeMemoryIndex()
	case MemoryFill:
		d.decodeMemoryIndex()
	case TableInit, TableCopy:
		r.u32()
		r.u32()
	case DataDrop, ElemDrop, TableGrow, TableSize, TableFill:
		r.u32()
	}
}

func (d *Decoder) decodeVector(in *Instruction) {
	r := &d.r
	code := r.u32()
	in.Op = prefixVector<<8 | Op(code&0xff)
	switch {
	case code > 0xff:
		r.unsupported("relaxed SIMD")
	case strings.IndexByte(unassignedVector, byte(code)) >= 0:
		r.unsupported(fmt.Sprintf("an unknown instruction (opcode 0xfd %d)", code))
	case code <= 0x0b, code == 0x5c, code == 0x5d: // Loads and stores.
		d.decodeAddress()
	case in.Op == V128Const, in.Op == shuffle:
		r.take(16)
	case in.Op.In(0xfd15, 0xfd22): // Lanes.
		r.byte()
	case in.Op.In(0xfd54, 0xfd5b): // Loads and stores of lanes.
		d.decodeAddress()
		r.byte()
	}
}
