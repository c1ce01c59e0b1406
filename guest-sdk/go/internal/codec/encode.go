package codec

import (
	"bytes"
	"encoding/json"
	"errors"
	"math/bits"
	"reflect"
	"strconv"
	"unicode/utf8"
	"unsafe"
)

// depthMax is far beyond what the host accepts; only a cycle gets there.
const depthMax = 500

var errCycle = errors.New("it refers to itself, or nests too deep")

// Value is a variable that is written when, and if, it is needed. The zero
// Value is null.
type Value struct {
	plan *Plan
	at   unsafe.Pointer
}

// At refers to *value. p is the plan of T.
func At[T any](p *Plan, value *T) Value { return Value{p, unsafe.Pointer(value)} }

// Of copies a value whose type is not known in advance.
func Of(value any) Value {
	if value == nil {
		return Value{}
	}
	variable := reflect.New(reflect.TypeOf(value))
	variable.Elem().Set(reflect.ValueOf(value))
	return Value{forType(reflect.TypeOf(value)), variable.UnsafePointer()}
}

// Append appends the value's JSON to b.
func (v Value) Append(b []byte) ([]byte, error) {
	if v.plan == nil {
		return append(b, "null"...), nil
	}
	return v.plan.encode(b, v.at, 0)
}

func (p *Plan) encode(b []byte, at unsafe.Pointer, depth int) ([]byte, error) {
	if depth > depthMax {
		return nil, errCycle
	}
	switch p.shape {
	case text:
		return AppendString(b, *(*string)(at)), nil
	case object:
		return p.encodeObject(b, at, depth+1)
	case signed:
		unused := 64 - 8*p.size
		return strconv.AppendInt(b, int64(p.loadInteger(at)<<unused)>>unused, 10), nil
	case unsigned:
		return strconv.AppendUint(b, p.loadInteger(at), 10), nil
	case boolean:
		return strconv.AppendBool(b, *(*bool)(at)), nil
	case dynamic:
		return appendValue(b, *(*any)(at), depth)
	case dynamicObject:
		return appendMembers(b, *(*map[string]any)(at), depth)
	case raw:
		// Bad text could change the meaning of the answer around it.
		if message := *(*json.RawMessage)(at); json.Valid(message) {
			return append(b, message...), nil
		}
	case pointer:
		if target := *(*unsafe.Pointer)(at); target != nil {
			return p.elem.encode(b, target, depth+1)
		}
		return append(b, "null"...), nil
	case slice:
		return p.encodeSlice(b, (*sliceHeader)(at), depth+1)
	}
	buffer := bytes.NewBuffer(b)
	encoder := json.NewEncoder(buffer)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(reflect.NewAt(p.typ, at).Interface())
	return bytes.TrimSuffix(buffer.Bytes(), []byte("\n")), err
}

func (p *Plan) loadInteger(at unsafe.Pointer) uint64 {
	switch p.size {
	case 8:
		return *(*uint64)(at)
	case 4:
		return uint64(*(*uint32)(at))
	case 2:
		return uint64(*(*uint16)(at))
	}
	return uint64(*(*uint8)(at))
}

func (p *Plan) encodeObject(b []byte, at unsafe.Pointer, depth int) (_ []byte, err error) {
	b = append(b, '{')
	start := len(b)
	for i := range p.fields {
		f := &p.fields[i]
		member := unsafe.Add(at, f.offset)
		if f.omitEmpty && f.plan.isEmpty(member) {
			continue
		}
		if len(b) > start {
			b = append(b, ',')
		}
		if b, err = f.plan.encode(append(b, f.prefix...), member, depth); err != nil {
			return nil, err
		}
	}
	return append(b, '}'), nil
}

func (p *Plan) isEmpty(at unsafe.Pointer) bool {
	switch p.shape {
	case text:
		return *(*string)(at) == ""
	case boolean, signed, unsigned:
		return p.loadInteger(at) == 0
	}
	switch value := reflect.NewAt(p.typ, at).Elem(); value.Kind() {
	case reflect.Array, reflect.Map, reflect.Slice, reflect.String:
		return value.Len() == 0
	case reflect.Struct:
		return false
	default:
		return value.IsZero()
	}
}

func (p *Plan) encodeSlice(b []byte, header *sliceHeader, depth int) (_ []byte, err error) {
	if header.data == nil {
		return append(b, "null"...), nil
	}
	b = append(b, '[')
	for i := range header.len {
		if i > 0 {
			b = append(b, ',')
		}
		if b, err = p.elem.encode(b, unsafe.Add(header.data, uintptr(i)*p.elem.size), depth); err != nil {
			return nil, err
		}
	}
	return append(b, ']'), nil
}

// AppendString appends text as a JSON string. Bytes that are not UTF-8 become U+FFFD.
func AppendString(b []byte, text string) []byte {
	const digits = "0123456789abcdef"
	b = append(b, '"')
	copied := 0
	for i := 0; i < len(text); {
		if i+8 <= len(text) {
			w := word(text, i)
			found := quotesAndBackslashes(w) | (w-ones*' '|w)&highs
			i += bits.TrailingZeros64(found) >> 3
			if found == 0 {
				continue
			}
		}
		c, size := text[i], 1
		switch {
		case c >= utf8.RuneSelf:
			if _, size = utf8.DecodeRuneInString(text[i:]); size == 1 {
				b, copied = append(append(b, text[copied:i]...), `\ufffd`...), i+1
			}
		case c == '"' || c == '\\':
			b, copied = append(append(b, text[copied:i]...), '\\', c), i+1
		case c >= ' ':
		case c >= '\b' && c <= '\r' && c != '\v':
			b, copied = append(append(b, text[copied:i]...), '\\', "btnvfr"[c-'\b']), i+1
		default:
			b, copied = append(append(b, text[copied:i]...), '\\', 'u', '0', '0', digits[c>>4], digits[c&0xf]), i+1
		}
		i += size
	}
	return append(append(b, text[copied:]...), '"')
}
