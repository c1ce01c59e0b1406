package codec

import (
	"reflect"
	"slices"
)

// LostField names an unexported field that JSON would silently leave out of a t;
// empty if there is none. Below the top, and there too unless strict, it looks
// only at structs that would lose everything: generated types have such fields
// beside their data.
func LostField(t reflect.Type, strict bool) string {
	return lostField(t, strict, map[reflect.Type]bool{})
}

func lostField(t reflect.Type, strict bool, seen map[reflect.Type]bool) string {
	if seen[t] || slices.ContainsFunc(custom, reflect.PointerTo(t).Implements) {
		return ""
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Pointer:
		return lostField(t.Elem(), strict, seen)
	case reflect.Slice, reflect.Array, reflect.Map:
		return lostField(t.Elem(), false, seen)
	case reflect.Struct:
		return lostInStruct(t, strict, seen)
	}
	return ""
}

func lostInStruct(t reflect.Type, strict bool, seen map[reflect.Type]bool) (lost string) {
	keepsSome := false
	for _, f := range reflect.VisibleFields(t) {
		switch {
		case f.Tag.Get("json") == "-" || f.Name == "_":
		case f.Anonymous && (f.Type.Kind() == reflect.Struct || f.Type.Kind() == reflect.Pointer): // Its fields follow.
		case f.IsExported():
			keepsSome = true
			if inner := lostField(f.Type, false, seen); inner != "" {
				return inner
			}
		case lost == "" && (len(f.Index) == 1 || f.PkgPath == t.PkgPath()):
			lost = f.Name
		}
	}
	if keepsSome && !strict {
		return ""
	}
	return lost
}
