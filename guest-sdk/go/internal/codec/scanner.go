package codec

import (
	"encoding/binary"
	"encoding/json"
	"math/bits"
	"runtime"
	"strconv"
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
		return unescape(s.Text[start : end+1])
	}
	return s.Text[start+1 : end]
}

func unescape(quoted string) (text string) {
	if err := json.Unmarshal([]byte(quoted), &text); err != nil {
		panic(err)
	}
	return text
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
