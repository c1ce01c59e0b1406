package meter

import (
	"encoding/binary"

	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// buffer builds a binary. Its methods chain.
type buffer struct{ data []byte }

func (b *buffer) raw(data ...byte) *buffer {
	b.data = append(b.data, data...)
	return b
}

func (b *buffer) u32(value uint32) *buffer {
	b.data = binary.AppendUvarint(b.data, uint64(value))
	return b
}

func (b *buffer) signed(value int64) *buffer {
	for ; value < -64 || value > 63; value >>= 7 {
		b.raw(byte(value) | 0x80)
	}
	return b.raw(byte(value) & 0x7f)
}

func (b *buffer) sized(data []byte) *buffer { return b.u32(uint32(len(data))).raw(data...) }

func (b *buffer) op(ops ...wasm.Op) *buffer {
	for _, op := range ops {
		if op > 0xff {
			b.raw(byte(op >> 8)).u32(uint32(op & 0xff))
		} else {
			b.raw(byte(op))
		}
	}
	return b
}

// with writes an instruction that has one index.
func (b *buffer) with(op wasm.Op, index uint32) *buffer { return b.op(op).u32(index) }

func (b *buffer) i32(value int32) *buffer { return b.op(wasm.I32Const).signed(int64(value)) }
func (b *buffer) i64(value int64) *buffer { return b.op(wasm.I64Const).signed(value) }

// open starts a block, loop or if that takes and leaves nothing.
func (b *buffer) open(op wasm.Op) *buffer { return b.op(op).raw(wasm.Void) }

// vector is a section's list, to which items are added.
type vector struct {
	buffer
	count uint32
}

func vectorOf(section []byte) *vector {
	count, size := binary.Uvarint(section)
	return &vector{buffer{append([]byte(nil), section[size:]...)}, uint32(count)}
}

// add starts an item.
func (v *vector) add() *buffer {
	v.count++
	return &v.buffer
}

func (v *vector) section() []byte { return new(buffer).u32(v.count).raw(v.data...).data }

// assemble makes a binary from the contents of sections, by id.
func assemble(sections [][]byte) []byte {
	out := buffer{[]byte(wasm.Header)}
	for _, id := range wasm.SectionOrder {
		if sections[id] != nil {
			out.raw(id).sized(sections[id])
		}
	}
	return out.data
}
