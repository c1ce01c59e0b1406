package flow

import (
	"bytes"
	"iter"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
)

// The functions here slice JSON that is known to be valid. They decode nothing
// that they pass over, so no digit changes and a call allocates little.

var null = []byte("null")

func isNull(value []byte) bool { return len(value) == 0 || value[0] == 'n' }

// entries yields an object's quoted keys with their values, or an array's
// values with nil keys. Anything else has no entries.
func entries(value []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		if len(value) == 0 || value[0] != '{' && value[0] != '[' {
			return
		}
		for i := skipSeparators(value, 1); value[i] != '}' && value[i] != ']'; {
			var key []byte
			if value[0] == '{' {
				end := stringEnd(value, i)
				key, i = value[i:end], skipSeparators(value, end)
			}
			end := valueEnd(value, i)
			if !yield(key, value[i:end]) {
				return
			}
			i = skipSeparators(value, end)
		}
	}
}

// member gives the value at a key or an index; nil if there is none. Of repeated
// keys the last counts, as in a condition.
func member(value []byte, key string) (found []byte) {
	index := -1
	if len(value) > 0 && value[0] == '[' {
		if n, err := strconv.Atoi(key); err == nil {
			index = n
		}
	}
	for k, v := range entries(value) {
		if index == 0 {
			return v
		}
		if index--; k != nil && string(unquoteBytes(k)) == key {
			found = v
		}
	}
	return found
}

// unquote gives a JSON string's text; empty for any other value.
func unquote(value []byte) string { return string(unquoteBytes(value)) }

func unquoteBytes(value []byte) []byte {
	if len(value) < 2 || value[0] != '"' {
		return nil
	}
	if bytes.IndexByte(value, '\\') < 0 {
		return value[1 : len(value)-1]
	}
	text, _ := jsontext.AppendUnquote(nil, value) // The string is valid.
	return text
}

func isSeparator(c byte) bool { return c <= ' ' || c == ',' || c == ':' }

func skipSeparators(data []byte, i int) int {
	for isSeparator(data[i]) {
		i++
	}
	return i
}

func stringEnd(data []byte, i int) int {
	for i++; data[i] != '"'; i++ {
		if data[i] == '\\' {
			i++
		}
	}
	return i + 1
}

func valueEnd(data []byte, i int) int {
	switch data[i] {
	case '"':
		return stringEnd(data, i)
	case '{', '[':
		for depth := 0; ; i++ {
			switch data[i] {
			case '"':
				i = stringEnd(data, i) - 1
			case '{', '[':
				depth++
			case '}', ']':
				if depth--; depth == 0 {
					return i + 1
				}
			}
		}
	}
	for !isSeparator(data[i]) && data[i] != '}' && data[i] != ']' {
		i++
	}
	return i
}
