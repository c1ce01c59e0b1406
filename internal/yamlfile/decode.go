package yamlfile

import (
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Unmarshaler is a type that reads its own node, for example to allow a short form.
type Unmarshaler interface {
	UnmarshalNode(*Node) error
}

// Decode parses a file and decodes it as [Node.Decode] does.
func Decode(filename string, source []byte, into any) error {
	root, err := Parse(filename, source)
	if err != nil {
		return err
	}
	return root.Decode(into)
}

// Decode fills what into points to, and reports every unknown key and every
// value of a wrong type. A null leaves its target as it was, so defaults stay.
//
// A struct field's key is its yaml tag, else its json tag, else its name in
// lower case. The tag ",inline", or embedding, lifts a struct's fields, and
// ",required" demands a value. Besides the plain types, a target may be an
// [Unmarshaler], an [encoding.TextUnmarshaler], a [json.RawMessage], a *[Node],
// or an empty interface, which gets numbers as [json.Number]. A field of type
// [Position] gets the position of its struct.
func (n *Node) Decode(into any) error {
	var d decoder
	d.decode(n, reflect.ValueOf(into).Elem(), "the value")
	return d.problems.Err()
}

type decoder struct{ problems Problems }

func (d *decoder) mismatch(n *Node, what, wanted string) {
	d.problems = append(d.problems, n.Problemf("%s must be %s, but is %s", what, wanted, n.Describe()))
}

func (d *decoder) adopt(n *Node, what string, err error) {
	var problems Problems
	switch {
	case errors.As(err, &problems):
		d.problems = append(d.problems, problems...)
	case err != nil && n.written != "":
		d.problems = append(d.problems, n.Problemf("%s: %s is not valid here; check the variable", what, n.Describe()))
	case err != nil:
		d.problems = append(d.problems, n.Problemf("%s: %v", what, err))
	}
}

func (d *decoder) decode(n *Node, v reflect.Value, what string) {
	switch target := v.Addr().Interface().(type) {
	case **Node:
		*target = n
	case *json.RawMessage:
		*target = n.JSON()
	case *any:
		*target = n.plain()
	case Unmarshaler:
		if n.Kind != Null {
			d.adopt(n, what, target.UnmarshalNode(n))
		}
	case encoding.TextUnmarshaler:
		if n.Kind == List || n.Kind == Map {
			d.mismatch(n, what, "text")
		} else if n.Kind != Null {
			d.adopt(n, what, target.UnmarshalText([]byte(n.Text)))
		}
	default:
		if n.Kind != Null {
			d.decodeKind(n, v, what)
		}
	}
}

func (d *decoder) decodeKind(n *Node, v reflect.Value, what string) {
	switch kind := v.Kind(); {
	case kind == reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		d.decode(n, v.Elem(), what)
	case kind == reflect.Slice && n.Kind != List:
		d.mismatch(n, what, "a list")
	case kind == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), len(n.Items), len(n.Items)))
		for i, item := range n.Items {
			name := fmt.Sprintf("item %d of %s", i+1, what)
			if element := v.Type().Elem(); item.Kind == Null && !holdsNull(element) {
				d.problems = append(d.problems, item.Problemf("%s is empty; fill it in or remove it", name))
			}
			d.decode(item, v.Index(i), name)
		}
	case (kind == reflect.Map || kind == reflect.Struct) && n.Kind != Map:
		d.mismatch(n, what, `a map of "key: value" lines`)
	case kind == reflect.Map:
		for _, f := range n.Fields {
			d.decodeEntry(f, v)
		}
	case kind == reflect.Struct:
		d.decodeStruct(n, v)
	default:
		if wanted, ok := setScalar(v, n.Text); !ok || n.Kind == List || n.Kind == Map {
			d.mismatch(n, what, wanted)
		}
	}
}

func holdsNull(t reflect.Type) bool {
	return t == reflect.TypeFor[json.RawMessage]() || t == reflect.TypeFor[*Node]() || t.Kind() == reflect.Interface
}

// setScalar goes by the text alone, as a variable's value has no type.
func setScalar(v reflect.Value, text string) (wanted string, ok bool) {
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
		return "text", true
	case v.Kind() == reflect.Bool:
		v.SetBool(strings.EqualFold(text, "true"))
		return "true or false", plainWords[text] == Bool
	case v.CanInt():
		number, err := strconv.ParseInt(text, 10, v.Type().Bits())
		v.SetInt(number)
		return fmt.Sprintf("a whole number in plain digits, of up to %d bits", v.Type().Bits()), err == nil && jsonNumber.MatchString(text)
	case v.CanUint():
		number, err := strconv.ParseUint(text, 10, v.Type().Bits())
		v.SetUint(number)
		return fmt.Sprintf("a whole number from 0 in plain digits, of up to %d bits", v.Type().Bits()), err == nil && jsonNumber.MatchString(text)
	case v.CanFloat():
		number, err := strconv.ParseFloat(text, v.Type().Bits())
		v.SetFloat(number)
		return "a number such as 0.5", err == nil && jsonNumber.MatchString(text)
	}
	panic("yamlfile: can't decode into " + v.Type().String())
}

func (d *decoder) decodeEntry(f Field, into reflect.Value) {
	if into.IsNil() {
		into.Set(reflect.MakeMap(into.Type()))
	}
	key, value := reflect.New(into.Type().Key()).Elem(), reflect.New(into.Type().Elem()).Elem()
	d.decode(&Node{Position: f.Key.Position, Kind: String, Text: f.Key.Text}, key, "the key")
	d.decode(f.Value, value, fmt.Sprintf("%.64q", f.Key.Text))
	into.SetMapIndex(key, value)
}

// slots are the places of one struct, with those of its inline structs.
type slots struct {
	keys, required []string
	values         []reflect.Value
	rest           reflect.Value // An inline map, which takes the other keys.
}

func (s *slots) collect(v reflect.Value, at Position) {
	for i := range v.NumField() {
		field := v.Type().Field(i)
		tag, ok := field.Tag.Lookup("yaml")
		if !ok {
			tag = field.Tag.Get("json")
		}
		options := strings.Split(tag, ",")
		key := options[0]
		inline := slices.Contains(options[1:], "inline") || field.Anonymous && key == ""
		switch {
		case field.Type == reflect.TypeFor[Position]() && field.IsExported():
			v.Field(i).Set(reflect.ValueOf(at))
		case inline && field.Type.Kind() == reflect.Struct:
			s.collect(v.Field(i), at)
		case key == "-" || !field.IsExported():
		case inline && field.Type.Kind() == reflect.Map:
			s.rest = v.Field(i)
		default:
			if key == "" {
				key = strings.ToLower(field.Name)
			}
			s.keys, s.values = append(s.keys, key), append(s.values, v.Field(i))
			if slices.Contains(options[1:], "required") {
				s.required = append(s.required, key)
			}
		}
	}
}

func (d *decoder) decodeStruct(n *Node, v reflect.Value) {
	var s slots
	s.collect(v, n.Position)
	misspelled := map[string]bool{}
	for _, f := range n.Fields {
		switch i := slices.Index(s.keys, f.Key.Text); {
		case i >= 0:
			d.decode(f.Value, s.values[i], strconv.Quote(f.Key.Text))
		case s.rest.IsValid():
			d.decodeEntry(f, s.rest)
		default:
			misspelled[Nearest(f.Key.Text, s.keys)] = true
			d.problems = append(d.problems, f.Key.Problemf("unknown key %.64q; %s", f.Key.Text, Suggest(f.Key.Text, s.keys)))
		}
	}
	for _, key := range s.required {
		if value := n.Get(key); (value == nil || value.Kind == Null) && !misspelled[key] {
			d.problems = append(d.problems, n.Problemf("%q is missing or empty; give it a value", key))
		}
	}
}

// Keys lists the keys that a struct of type T takes.
func Keys[T any]() []string {
	var s slots
	s.collect(reflect.ValueOf(new(T)).Elem(), Position{})
	return s.keys
}

func (n *Node) plain() any {
	switch n.Kind {
	case Bool:
		return strings.EqualFold(n.Text, "true")
	case Number:
		return json.Number(n.Text)
	case String:
		return n.Text
	case List:
		items := make([]any, len(n.Items))
		for i, item := range n.Items {
			items[i] = item.plain()
		}
		return items
	case Map:
		fields := make(map[string]any, len(n.Fields))
		for _, f := range n.Fields {
			fields[f.Key.Text] = f.Value.plain()
		}
		return fields
	}
	return nil
}
