// Package codec reads and writes JSON as encoding/json does, but for three
// things: numbers in an interface stay [json.Number], HTML is not escaped, and
// it is several times faster in Wasm. It handles the common shapes itself, by a
// plan made once per type, and hands every other value to encoding/json.
package codec

import (
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// shape is how a plan treats its values.
type shape uint8

const (
	delegated shape = iota // To encoding/json.
	boolean
	signed
	unsigned
	text
	raw
	pointer
	slice
	object
	dynamic       // The empty interface.
	dynamicObject // map[string]any.
)

// Plan says how to read and write one type.
type Plan struct {
	typ    reflect.Type
	shape  shape
	size   uintptr
	elem   *Plan
	fields []field
}

type field struct {
	name      string
	prefix    string // The quoted name and its colon.
	offset    uintptr
	omitEmpty bool
	plan      *Plan
}

var (
	planning sync.Mutex
	plans    = map[reflect.Type]*Plan{}
)

// For gives the plan of T. Called during start-up, it puts all that the type
// needs into the host's snapshot.
func For[T any]() *Plan { return forType(reflect.TypeFor[T]()) }

func forType(t reflect.Type) *Plan {
	planning.Lock()
	defer planning.Unlock()
	return plan(t)
}

func plan(t reflect.Type) *Plan {
	if p := plans[t]; p != nil {
		return p
	}
	p := &Plan{typ: t, size: t.Size(), shape: shapeOf(t)}
	plans[t] = p // First, for a type that contains itself.
	switch p.shape {
	case pointer, slice:
		p.elem = plan(t.Elem())
	case object:
		var plain bool
		if p.fields, plain = fieldsOf(t); !plain {
			p.shape = delegated
		}
	}
	if p.shape == delegated {
		// A nil pointer fills encoding/json's caches and runs none of the type's methods.
		_, _ = json.Marshal(reflect.Zero(reflect.PointerTo(t)).Interface())
	}
	return p
}

var custom = []reflect.Type{
	reflect.TypeFor[json.Marshaler](), reflect.TypeFor[json.Unmarshaler](),
	reflect.TypeFor[encoding.TextMarshaler](), reflect.TypeFor[encoding.TextUnmarshaler](),
}

func shapeOf(t reflect.Type) shape {
	switch {
	case t == reflect.TypeFor[json.RawMessage]():
		return raw
	case t == reflect.TypeFor[any]():
		return dynamic
	case t == reflect.TypeFor[map[string]any]():
		return dynamicObject
	case t == reflect.TypeFor[json.Number](), slices.ContainsFunc(custom, reflect.PointerTo(t).Implements):
		return delegated
	}
	switch t.Kind() {
	case reflect.Bool:
		return boolean
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		return signed
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		return unsigned
	case reflect.String:
		return text
	case reflect.Pointer:
		return pointer
	case reflect.Struct:
		return object
	case reflect.Slice:
		if t.Elem().Kind() != reflect.Uint8 { // Bytes are base64.
			return slice
		}
	}
	return delegated
}

// fieldsOf reports false for a struct with embedding, clashing or odd names, or
// any option but omitempty.
func fieldsOf(t reflect.Type) (fields []field, plain bool) {
	for i := range t.NumField() {
		f := t.Field(i)
		tag := f.Tag.Get("json")
		if f.Anonymous {
			return nil, false
		}
		if !f.IsExported() || tag == "-" {
			continue
		}
		name, option, _ := strings.Cut(tag, ",")
		if name == "" {
			name = f.Name
		}
		clashes := slices.ContainsFunc(fields, func(other field) bool { return other.name == name })
		if clashes || strings.ContainsFunc(name, oddInName) || option != "" && option != "omitempty" {
			return nil, false
		}
		fields = append(fields, field{name: name, prefix: `"` + name + `":`, offset: f.Offset, omitEmpty: option != "", plan: plan(f.Type)})
	}
	return fields, true
}

func oddInName(r rune) bool {
	return r != '_' && r != '-' && (r < '0' || r > '9') && (r|0x20 < 'a' || r|0x20 > 'z')
}
