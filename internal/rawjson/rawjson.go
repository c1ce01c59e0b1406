// Package rawjson checks and carries JSON without changing a digit of it.
package rawjson

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
)

// Payload checks JSON from outside against the limits on a payload and returns
// a compact copy, with odd characters treated as by [Mend]. No text at all means null.
func Payload(data []byte) ([]byte, error) {
	if Blank(data) {
		return []byte("null"), nil
	}
	payload, err := compact(data)
	if _, malformed := errors.AsType[*jsontext.SyntacticError](err); malformed {
		return compact(Mend(data))
	}
	return payload, err
}

// Blank reports whether data has nothing but white space, after any byte-order mark.
func Blank(data []byte) bool {
	return len(bytes.TrimSpace(bytes.TrimPrefix(data, []byte(byteOrderMark)))) == 0
}

// compact is [Payload] for JSON with no odd character.
func compact(data []byte) ([]byte, error) {
	if len(data) > abi.MessageBytesMax {
		return nil, &TooLargeError{len(data)}
	}
	if q := NewQuick(data); len(data) <= abi.PayloadBytesMax && q.Value(abi.JSONDepthMax) != nil && q.Done() {
		return bytes.Clone(data), nil
	}
	if err := CheckDepth(data, abi.JSONDepthMax); err != nil {
		return nil, err
	}
	payload, err := jsontext.AppendFormat(make([]byte, 0, len(data)), data,
		jsontext.AllowDuplicateNames(true), jsontext.PreserveRawStrings(true))
	if err != nil {
		return nil, fmt.Errorf("it is not valid JSON (%w); send one JSON value", err)
	}
	if len(payload) > abi.PayloadBytesMax {
		return nil, &TooLargeError{len(payload)}
	}
	return payload, nil
}

// TooLargeError is a payload over [abi.PayloadBytesMax].
type TooLargeError struct{ Bytes int }

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("it has %d bytes and the limit is %d; pass large data by reference", e.Bytes, abi.PayloadBytesMax)
}

// CheckDepth refuses JSON that nests deeper than limit.
func CheckDepth(data []byte, limit int) error {
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case quoted:
			if c == '\\' {
				i++
			}
		case c == '[' || c == '{':
			if depth++; depth > limit {
				return fmt.Errorf("it nests more than %d levels deep; flatten it", limit)
			}
		case c == ']' || c == '}':
			depth--
		}
	}
	return nil
}

// AppendString appends text as a JSON string. Bytes that are not UTF-8 become U+FFFD.
func AppendString(dst []byte, text string) []byte {
	dst, _ = jsontext.AppendQuote(dst, text) // Its only error reports that replacement.
	return dst
}

// OrNull gives null for an absent value.
func OrNull(value []byte) []byte {
	if len(value) == 0 {
		return []byte("null")
	}
	return value
}
