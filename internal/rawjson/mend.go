package rawjson

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	byteOrderMark    = "\ufeff"
	replacement      = "\ufffd"
	unitEscapeLength = len(`\u0000`)
)

// Mend is the one rule for odd characters in JSON, which docs/text.md describes.
// In a string, half a surrogate pair or a byte that is not UTF-8 becomes U+FFFD,
// and a bare control character is escaped. A byte-order mark before the value and
// NULs after it are dropped. All else stays, so the result may still not be JSON.
//
// It copies the data: call it once a strict reading has failed.
func Mend(data []byte) []byte {
	data = bytes.TrimRight(bytes.TrimLeft(data, byteOrderMark), "\x00 \t\r\n")
	mended, quoted := make([]byte, 0, len(data)), false
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		lost := false
		switch {
		case r == '"':
			quoted = !quoted
		case !quoted:
		case r == '\\':
			size, lost = measureEscape(data)
		case r == utf8.RuneError:
			lost = true
		case r < ' ':
			mended, data = fmt.Appendf(mended, `\u%04x`, r), data[size:]
			continue
		}
		if lost {
			mended = append(mended, replacement...)
		} else {
			mended = append(mended, data[:size]...)
		}
		data = data[size:]
	}
	return mended
}

// measureEscape gives the length of the escape that data starts with. A surrogate
// pair counts as one escape; half of one is lone.
func measureEscape(data []byte) (size int, lone bool) {
	first := escapedUnit(data)
	if !utf16.IsSurrogate(first) {
		return min(2, len(data)), false // Any digits that follow are plain text.
	}
	if utf16.DecodeRune(first, escapedUnit(data[unitEscapeLength:])) == utf8.RuneError {
		return unitEscapeLength, true
	}
	return 2 * unitEscapeLength, false
}

// escapedUnit reads the \uXXXX that data starts with; zero if it starts otherwise.
func escapedUnit(data []byte) rune {
	if len(data) < unitEscapeLength || !bytes.HasPrefix(data, []byte(`\u`)) {
		return 0
	}
	unit, _ := strconv.ParseUint(string(data[2:unitEscapeLength]), 16, 16) // Zero if these are not digits.
	return rune(unit)
}

// CheckWhole refuses a name or an id from mended JSON that has lost a character,
// since two that differed may now be the same. The error calls it what.
func CheckWhole(what, text string) error {
	if strings.Contains(text, replacement) {
		return fmt.Errorf("%s, %.80q, has half a surrogate pair or a byte that is not UTF-8; use whole characters in names and ids", what, text)
	}
	return nil
}
