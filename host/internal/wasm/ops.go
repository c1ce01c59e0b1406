package wasm

// Op is an opcode. One with a prefix has that prefix as its high byte.
type Op uint16

// The opcodes that are treated by name.
const (
	Unreachable  Op = 0x00
	Block        Op = 0x02
	Loop         Op = 0x03
	If           Op = 0x04
	Else         Op = 0x05
	End          Op = 0x0b
	Br           Op = 0x0c
	BrIf         Op = 0x0d
	BrTable      Op = 0x0e
	Return       Op = 0x0f
	Call         Op = 0x10
	CallIndirect Op = 0x11
	Drop         Op = 0x1a
	Select       Op = 0x1b
	SelectTyped  Op = 0x1c
	LocalGet     Op = 0x20
	LocalSet     Op = 0x21
	LocalTee     Op = 0x22
	GlobalGet    Op = 0x23
	GlobalSet    Op = 0x24
	TableGet     Op = 0x25
	TableSet     Op = 0x26
	MemorySize   Op = 0x3f
	MemoryGrow   Op = 0x40
	I32Const     Op = 0x41
	I64Const     Op = 0x42
	F32Const     Op = 0x43
	F64Const     Op = 0x44
	I32LtU       Op = 0x49
	I64Ne        Op = 0x52
	I64LtS       Op = 0x53
	F32Ge        Op = 0x60
	F64Ge        Op = 0x66
	I32Or        Op = 0x72
	I64Add       Op = 0x7c
	I64Sub       Op = 0x7d
	I64And       Op = 0x83
	I64Or        Op = 0x84
	I64Shl       Op = 0x86
	I64ShrS      Op = 0x87
	F32Neg       Op = 0x8c
	F64Neg       Op = 0x9a
	I64ExtendU   Op = 0xad
	RefNull      Op = 0xd0
	RefFunc      Op = 0xd2

	prefixMisc Op = 0xfc
	MemoryInit Op = 0xfc08
	DataDrop   Op = 0xfc09
	MemoryCopy Op = 0xfc0a
	MemoryFill Op = 0xfc0b
	TableInit  Op = 0xfc0c
	ElemDrop   Op = 0xfc0d
	TableCopy  Op = 0xfc0e
	TableGrow  Op = 0xfc0f
	TableSize  Op = 0xfc10
	TableFill  Op = 0xfc11

	prefixVector  Op = 0xfd
	V128Const     Op = 0xfd0c
	shuffle       Op = 0xfd0d
	F32x4Eq       Op = 0xfd41
	F64x2Eq       Op = 0xfd47
	V128Bitselect Op = 0xfd52
)

// In reports whether the opcode is from first to last.
func (op Op) In(first, last Op) bool { return first <= op && op <= last }

// Void is the type of a block that takes and leaves nothing.
const Void = 0x40

// unassignedVector lists the gaps among the vector opcodes of WebAssembly 2.0.
const unassignedVector = "\x9a\xa2\xa5\xa6\xaf\xb0\xb2\xb3\xb4\xbb\xc2\xc5\xc6\xcf\xd0\xd2\xd3\xd4\xe2\xee"

func featureOf(op Op) string {
	switch {
	case op.In(0x06, 0x0a), op == 0x18, op == 0x19, op == 0x1f:
		return "exception handling"
	case op == 0x12, op == 0x13:
		return "tail calls"
	case op == 0x14, op == 0x15, op.In(0xd3, 0xd6), op == 0xfb:
		return "garbage collection or typed references"
	case op == 0xfe:
		return "atomic instructions (threads)"
	}
	return "an unknown instruction"
}
