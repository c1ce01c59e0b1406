// Package jsonview spells JSON one way, whoever wrote it: keys in order, the
// fewest escapes, and every digit of a number kept.
package jsonview

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// Decode gives maps, slices, strings, booleans, nil and [json.Number]. Absent
// data is null, and what is not JSON is its own text.
func Decode(data []byte) any {
	decoder := json.NewDecoder(bytes.NewReader(rawjson.OrNull(data)))
	decoder.UseNumber()
	var value any
	if decoder.Decode(&value) != nil {
		return string(data)
	}
	return value
}

// Line spells data on one line.
func Line(data []byte) string { return string(appendValue(nil, Decode(data))) }

// Block spells data after head, and breaks the maps and lists that pass width.
// Lines after the first start with indent.
func Block(head string, data []byte, indent string, width int) string {
	var b strings.Builder
	writeBlock(&b, head, Decode(data), indent, width)
	return b.String()
}

func writeBlock(b *strings.Builder, head string, value any, indent string, width int) {
	line := appendValue(nil, value)
	b.WriteString(head)
	var heads []string
	var members []any
	if len(head)+len(line) > width {
		switch v := value.(type) {
		case map[string]any:
			for _, key := range slices.Sorted(maps.Keys(v)) {
				heads, members = append(heads, string(rawjson.AppendString(nil, key))+": "), append(members, v[key])
			}
		case []any:
			heads, members = make([]string, len(v)), v
		}
	}
	if len(members) == 0 {
		b.Write(line)
		return
	}
	b.WriteByte(line[0])
	for i, member := range members {
		if i > 0 {
			b.WriteByte(',')
		}
		b.WriteByte('\n')
		writeBlock(b, indent+"  "+heads[i], member, indent+"  ", width)
	}
	b.WriteString("\n" + indent + string(line[len(line)-1]))
}

func appendValue(b []byte, value any) []byte {
	switch v := value.(type) {
	case map[string]any:
		b = append(b, '{')
		for i, key := range slices.Sorted(maps.Keys(v)) {
			if i > 0 {
				b = append(b, ", "...)
			}
			b = appendValue(append(rawjson.AppendString(b, key), ": "...), v[key])
		}
		return append(b, '}')
	case []any:
		b = append(b, '[')
		for i, item := range v {
			if i > 0 {
				b = append(b, ", "...)
			}
			b = appendValue(b, item)
		}
		return append(b, ']')
	case string:
		return rawjson.AppendString(b, v)
	case json.Number:
		return append(b, v...)
	case bool:
		if v {
			return append(b, "true"...)
		}
		return append(b, "false"...)
	}
	return append(b, "null"...)
}
