package wasm

import (
	"encoding/binary"
	"fmt"
	"unicode/utf8"
)

// reader reads untrusted bytes. After its first error it yields only zeros.
type reader struct {
	data []byte
	at   int
	err  error
	// short, if not nil, is data up to copied, with each unsigned number in its shortest form.
	short  []byte
	copied int
}

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
	r.at = len(r.data)
}

func (r *reader) malformed(format string, args ...any) {
	r.fail("it is damaged: %s; build or copy it again", fmt.Sprintf(format, args...))
}

func (r *reader) unsupported(feature string) {
	r.fail("it uses %s, which is outside WebAssembly 2.0; build it without that feature", feature)
}

func (r *reader) more() bool { return r.at < len(r.data) }

func (r *reader) finish() {
	if r.more() {
		r.malformed("%d stray bytes end a section", len(r.data)-r.at)
	}
}

func (r *reader) byte() byte {
	if !r.more() {
		r.malformed("it ends too early")
		return 0
	}
	r.at++
	return r.data[r.at-1]
}

func (r *reader) take(n uint32) []byte {
	if uint64(n) > uint64(len(r.data)-r.at) {
		r.malformed("it ends too early")
		return nil
	}
	r.at += int(n)
	return r.data[r.at-int(n) : r.at : r.at]
}

func (r *reader) u32() uint32 {
	if r.more() && r.data[r.at] < 0x80 {
		return uint32(r.byte())
	}
	value, size := binary.Uvarint(r.data[r.at:])
	if size <= 0 || size > 5 || value >= 1<<32 {
		r.malformed("a number is cut off or too long")
		return 0
	}
	if r.short != nil && r.data[r.at+size-1] == 0 {
		r.short, r.copied = binary.AppendUvarint(r.shortened(), value), r.at+size
	}
	r.at += size
	return uint32(value)
}

// shortened returns all that has been read, without padding.
func (r *reader) shortened() []byte {
	r.short, r.copied = append(r.short, r.data[r.copied:r.at]...), r.at
	return r.short
}

// shortAt is the place in shortened of the next byte.
func (r *reader) shortAt() uint32 { return uint32(len(r.short) + r.at - r.copied) }

func (r *reader) signed(bits int) int64 {
	var value int64
	for shift := 0; shift < bits; shift += 7 {
		b := r.byte()
		value |= int64(b&0x7f) << shift
		if b < 0x80 {
			unused := max(0, 64-shift-7)
			return value << unused >> unused
		}
	}
	r.malformed("a number is too long")
	return 0
}

// count reads the length of a vector. Engines allocate from it unchecked, so it
// must be within both the limit and the bytes that remain.
func (r *reader) count(what string, limit int) int {
	n := uint64(r.u32())
	if n > uint64(limit) {
		r.fail("it declares %d %s and the limit is %d; make it smaller", n, what, limit)
		return 0
	}
	if n > uint64(len(r.data)-r.at) {
		r.malformed("it declares %d %s but ends before them", n, what)
		return 0
	}
	return int(n)
}

// index reads a reference to one of count things. The check is what keeps a
// guest from naming the globals, locals and functions that metering appends.
func (r *reader) index(what string, count int) uint32 {
	return r.within(what, r.u32(), count)
}

func (r *reader) within(what string, index uint32, count int) uint32 {
	if uint64(index) >= uint64(count) {
		r.malformed("it refers to %s %d, which does not exist", what, index)
		return 0
	}
	return index
}

func (r *reader) name() string {
	name := r.take(r.u32())
	if !utf8.Valid(name) {
		r.malformed("a name is not UTF-8")
	}
	return string(name)
}

func (r *reader) valueType() byte {
	t := r.byte()
	if typeNames[t] == "" {
		r.unsupported(fmt.Sprintf("the type %#x (garbage collection, typed references or exceptions)", t))
	}
	return t
}

func (r *reader) valueTypes() string {
	types := make([]byte, r.count("parameters or results of one function", arityMax))
	for i := range types {
		types[i] = r.valueType()
	}
	return string(types)
}

// literal reads the operand of a numeric const, and returns it if it is an i32.
func (r *reader) literal(op Op) uint32 {
	switch op {
	case I32Const:
		return uint32(r.signed(32))
	case I64Const:
		r.signed(64)
	case F32Const:
		r.take(4)
	case F64Const:
		r.take(8)
	}
	return 0
}
