package wasm

import (
	"fmt"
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

// Bytes returns an instruction as the binary has it.
func (f *Function) Bytes(in Instruction) []byte { return f.body[in.start:in.end] }

// Decoder decodes the functions of one module.
type Decoder struct {
	Module *Module

	r        reader
	function Function
	open     []int // Where each enclosing block starts in the code.
	locals   int   // In all functions so far.
}

// Decode decodes Module.Bodies[i]. The result is valid until the next call.
func (d *Decoder) Decode(i int) (*Function, error) {
	index := uint32(len(d.Module.Imports) + i)
	f, r := &d.function, &d.r
	*r = reader{data: d.Module.Bodies[i]}
	*f = Function{Signature: d.Module.Signature(index), Locals: f.Locals[:0], Code: f.Code[:0], body: r.data}
	d.decodeLocals()
	d.open = append(d.open[:0], -1)
	blocks := 0
	for len(d.open) > 0 && r.err == nil {
		in := Instruction{start: uint32(r.at)}
		in.Op = Op(r.byte())
		d.decodeImmediates(&in)
		in.end = uint32(r.at)
		f.Code = append(f.Code, in)
		if in.Op == End || in.Op == BrIf {
			blocks++
		}
	}
	if uint64(blocks)*uint64(len(f.Locals)) > localBlocksMax {
		r.fail("it has %d locals across %d blocks, too many to compile; split the function or turn on optimization", len(f.Locals), blocks)
	}
	if r.finish(); r.err != nil {
		return nil, fmt.Errorf("in %q, %w", d.Module.Names.Of(index), r.err)
	}
	return f, nil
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
		d.decodeBlockType()
		d.open = append(d.open, len(f.Code))
	case Else:
		if at := d.open[len(d.open)-1]; at < 0 || f.Code[at].Op != If || f.Code[at].HasElse {
			r.malformed("an else has no if")
		} else {
			f.Code[at].HasElse = true
		}
	case End:
		d.open = d.open[:len(d.open)-1]
	case Br, BrIf:
		in.Arg = r.index("label", len(d.open))
	case BrTable:
		labels := make([]uint32, r.count("labels in one br_table", itemsMax)+1)
		for i := range labels {
			labels[i] = r.index("label", len(d.open))
		}
		in.Arg, f.Tables = uint32(len(f.Tables)), append(f.Tables, labels)
	case Call, RefFunc:
		in.Arg = r.index("function", len(m.Functions))
	case CallIndirect:
		in.Arg = r.index("type", len(m.Types))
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
	case Unreachable, 0x01, Return, Drop, Select, 0xd1: // With nop and ref.is_null.
	default:
		if in.Op.In(0x28, 0x3e) { // Loads and stores.
			d.decodeAddress()
		} else if !in.Op.In(0x45, 0xc4) { // Arithmetic.
			r.unsupported(fmt.Sprintf("%s (opcode %#x)", featureOf(in.Op), in.Op))
		}
	}
}

func (d *Decoder) decodeBlockType() {
	r := &d.r
	switch {
	case r.more() && r.data[r.at] == Void:
		r.byte()
	case r.more() && r.data[r.at]&0xc0 == 0x40: // A negative number of one byte.
		r.valueType()
	default:
		if index := r.signed(33); index < 0 || index >= int64(len(d.Module.Types)) {
			r.malformed("a block has type %d, which does not exist", index)
		}
	}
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
