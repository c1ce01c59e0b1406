package rawjson

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"unicode/utf8"
)

// Body makes a payload of bytes that need not be JSON. Other text becomes a
// string, and what is not text becomes its base64. Only the limits refuse it.
func Body(body []byte) ([]byte, error) {
	if len(body) == 0 {
		return []byte("null"), nil
	}
	payload, err := compact(body)
	if _, large := errors.AsType[*TooLargeError](err); err == nil || large {
		return payload, err
	}
	text := bytes.TrimPrefix(body, []byte(byteOrderMark))
	isText := utf8.Valid(text)
	// Binary data can stand between two quotes by chance, but it never forms an object or an array.
	mayBeJSON := OpensDocument(text) || isText && json.Valid(text)
	if mayBeJSON {
		if mended := Mend(text); json.Valid(mended) {
			return compact(mended)
		}
	}
	if isText {
		return compact(AppendString(nil, string(text)))
	}
	return compact(Base64(body))
}

// Base64 gives binary data as a JSON string.
func Base64(data []byte) []byte {
	return append(base64.StdEncoding.AppendEncode([]byte{'"'}, data), '"')
}

// OpensDocument reports whether text starts as a JSON object or array does.
func OpensDocument(text []byte) bool {
	text = bytes.TrimLeft(text, " \t\r\n")
	return len(text) > 0 && (text[0] == '{' || text[0] == '[')
}
