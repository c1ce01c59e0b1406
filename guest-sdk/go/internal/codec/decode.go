package codec

import (
	"encoding/json"
	"reflect"
	"strconv"
	"strings"
	"unsafe"
)

// Decode reads valid JSON into *value, which is zero. p is the plan of T.
func Decode[T any](p *Plan, data string, value *T) error {
	s := Scanner{Text: data}
	if p.shape != delegated && p.decode(&s, unsafe.Pointer(value)) {
		return nil
	}
	// A second reading has encoding/json word the error.
	*value = *new(T)
	return unmarshal(data, value)
}

func unmarshal(data string, value any) error {
	decoder := json.NewDecoder(strings.NewReader(data))
	decoder.UseNumber()
	return decoder.Decode(value)
}

// decode reports whether the next value fits the variable at p.
func (p *Plan) decode(s *Scanner, at unsafe.Pointer) bool {
	first := s.Peek()
	if first == 'n' && p.shape != raw && p.shape != delegated {
		s.Pos += len("null")
		if p.shape == pointer || p.shape == slice || p.shape == dynamic || p.shape == dynamicObject {
			reflect.NewAt(p.typ, at).Elem().SetZero()
		}
		return true
	}
	switch p.shape {
	case text:
		if first != '"' {
			return false
		}
		*(*string)(at) = s.String()
		return true
	case object:
		return first == '{' && p.decodeObject(s, at)
	case signed:
		n, err := strconv.ParseInt(s.Raw(), 10, int(p.size)*8)
		p.storeInteger(at, uint64(n))
		return err == nil
	case unsigned:
		n, err := strconv.ParseUint(s.Raw(), 10, int(p.size)*8)
		p.storeInteger(at, n)
		return err == nil
	case boolean:
		s.Raw()
		*(*bool)(at) = first == 't'
		return first == 't' || first == 'f'
	case dynamic:
		*(*any)(at) = s.value()
		return true
	case dynamicObject:
		object, ok := s.value().(map[string]any)
		*(*map[string]any)(at) = object
		return ok
	case raw:
		*(*json.RawMessage)(at) = json.RawMessage(s.Raw())
		return true
	case pointer:
		target := (*unsafe.Pointer)(at)
		if *target == nil {
			*target = reflect.New(p.elem.typ).UnsafePointer()
		}
		return p.elem.decode(s, *target)
	case slice:
		return first == '[' && p.decodeSlice(s, at)
	}
	return unmarshal(s.Raw(), reflect.NewAt(p.typ, at).Interface()) == nil
}

func (p *Plan) storeInteger(at unsafe.Pointer, n uint64) {
	switch p.size {
	case 8:
		*(*uint64)(at) = n
	case 4:
		*(*uint32)(at) = uint32(n)
	case 2:
		*(*uint16)(at) = uint16(n)
	default:
		*(*uint8)(at) = uint8(n)
	}
}

func (p *Plan) decodeObject(s *Scanner, at unsafe.Pointer) bool {
	s.Enter()
	// Members mostly come in the order of the fields, so try the next one first.
	for next := 0; s.More(); next++ {
		if next < len(p.fields) && strings.HasPrefix(s.Text[s.Pos:], p.fields[next].prefix) {
			s.Pos += len(p.fields[next].prefix)
		} else if found := p.fieldNamed(s.Key()); found >= 0 {
			next = found
		} else {
			s.Raw()
			next--
			continue
		}
		if f := &p.fields[next]; !f.plan.decode(s, unsafe.Add(at, f.offset)) {
			return false
		}
	}
	return true
}

func (p *Plan) fieldNamed(name string) int {
	for i := range p.fields {
		if p.fields[i].name == name {
			return i
		}
	}
	for i := range p.fields {
		if strings.EqualFold(p.fields[i].name, name) {
			return i
		}
	}
	return -1
}

// sliceHeader is the layout of every slice.
type sliceHeader struct {
	data     unsafe.Pointer
	len, cap int
}

func (p *Plan) decodeSlice(s *Scanner, at unsafe.Pointer) bool {
	const firstCapacity = 4
	value, header := reflect.NewAt(p.typ, at).Elem(), (*sliceHeader)(at)
	s.Enter()
	for header.len = 0; s.More(); header.len++ {
		if header.len == header.cap {
			value.Grow(max(header.len, firstCapacity))
		}
		if !p.elem.decode(s, unsafe.Add(header.data, uintptr(header.len)*p.elem.size)) {
			return false
		}
	}
	if header.len == 0 {
		value.Set(reflect.MakeSlice(p.typ, 0, 0))
	}
	return true
}
