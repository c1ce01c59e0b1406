package codec

import (
	"encoding/binary"
	"math/bits"
	"runtime"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
	"unsafe"
)

// Scanner walks JSON that is known to be valid, as all that the host sends is.
// The strings that it returns share the text's memory. On other text it may
// panic, but it always ends.
type Scanner struct {
	Text string
	Pos  int
}

// Peek skips white space and gives the next byte.
func (s *Scanner) Peek() byte {
	for s.Text[s.Pos] <= ' ' {
		s.Pos++
	}
	return s.Text[s.Pos]
}

// Enter steps into an object or array.
func (s *Scanner) Enter() {
	s.Peek()
	s.Pos++
}

// More reports whether another member or element follows; if not, it leaves
// the object or array.
func (s *Scanner) More() bool {
	switch s.Peek() {
	case '}', ']':
		s.Pos++
		return false
	case ',':
		s.Pos++
	}
	return true
}

// Key reads a member's name and its colon.
func (s *Scanner) Key() string {
	key := s.String()
	s.Enter()
	return key
}

// String reads a string.
func (s *Scanner) String() string {
	s.Peek()
	start := s.Pos
	end, escaped := stringEnd(s.Text, start+1)
	s.Pos = end + 1
	if escaped {
		return unescape(s.Text[start+1 : end])
	}
	return s.Text[start+1 : end]
}

func unescape(text string) string {
	var out strings.Builder
	out.Grow(len(text))
	for {
		i := strings.IndexByte(text, '\\')
		if i < 0 {
			out.WriteString(text)
			return out.String()
		}
		out.WriteString(text[:i])
		if short := strings.IndexByte(`"\/bfnrt`, text[i+1]); short >= 0 {
			out.WriteByte("\"\\/\b\f\n\r\t"[short])
			text = text[i+2:]
			continue
		}
		r := codeUnit(text[i:])
		text = text[i+len(`\u0000`):]
		if utf16.IsSurrogate(r) && strings.HasPrefix(text, `\u`) {
			if pair := utf16.DecodeRune(r, codeUnit(text)); pair != utf8.RuneError {
				r, text = pair, text[len(`\u0000`):]
			}
		}
		out.WriteRune(r) // A lone surrogate becomes U+FFFD.
	}
}

// codeUnit reads the \u escape that text starts with.
func codeUnit(text string) rune {
	unit, _ := strconv.ParseUint(text[2:6], 16, 16) // The text is valid.
	return rune(unit)
}

// Int reads an integer.
func (s *Scanner) Int() int64 {
	n, err := strconv.ParseInt(s.Raw(), 10, 64)
	if err != nil {
		panic(err)
	}
	return n
}

// Raw reads any value and gives its text.
func (s *Scanner) Raw() string {
	first := s.Peek()
	text, start := s.Text, s.Pos
	i := start + 1
	switch first {
	case '"':
		i, _ = stringEnd(text, i)
		i++
	case '{', '[':
		for depth := 1; depth > 0; i++ {
			// Setting bit 5 turns square brackets into curly ones.
			if c := text[i]; c == '"' {
				i, _ = stringEnd(text, i+1)
			} else if c|0x20 == '{' {
				depth++
			} else if c|0x20 == '}' {
				depth--
			}
		}
	default:
		for i < len(text) && text[i] > ' ' && text[i] != ',' && text[i]|0x20 != '}' {
			i++
		}
	}
	s.Pos = i
	return text[start:i]
}

// Every jump in a Go module goes through a dispatch loop, so text is searched
// eight bytes at a time.
const (
	ones  = 0x0101010101010101
	highs = 0x8080808080808080
)

// word reads the eight bytes at i, which the caller has checked.
func word(text string, i int) uint64 {
	at := unsafe.Add(unsafe.Pointer(unsafe.StringData(text)), i)
	if runtime.GOARCH == "wasm" {
		return *(*uint64)(at)
	}
	return binary.LittleEndian.Uint64((*[8]byte)(at)[:])
}

// quotesAndBackslashes sets the high bit of the first such byte of w, and of none before it.
func quotesAndBackslashes(w uint64) uint64 {
	return ((w ^ ones*'"' - ones) | (w ^ ones*'\\' - ones)) &^ w & highs
}

// stringEnd finds the closing quote of the string whose text starts at i.
func stringEnd(text string, i int) (end int, escaped bool) {
	for {
		if i+8 <= len(text) {
			found := quotesAndBackslashes(word(text, i))
			i += bits.TrailingZeros64(found) >> 3
			if found == 0 {
				continue
			}
		}
		if c := text[i]; c == '"' {
			return i, escaped
		} else if c == '\\' {
			escaped = true
			i++
		}
		i++
	}
}
