package rawjson

import (
	"bytes"
	"iter"
	"math"
	"unicode/utf8"
)

// Quick reads the JSON that programs usually write, at a fraction of a full
// decoder's cost: no space between tokens, no escape in a key or a text that is
// asked for, and no escaped surrogate anywhere. On anything else, valid or not, it
// gives up. The caller then uses a full decoder, which also words the errors.
type Quick struct {
	rest   []byte
	gaveUp bool
}

// NewQuick starts at the beginning of data.
func NewQuick(data []byte) Quick { return Quick{rest: data} }

// Done reports whether all of the data was read.
func (q *Quick) Done() bool { return !q.gaveUp && len(q.rest) == 0 }

// GiveUp ends the reading: from now on every read gives nothing.
func (q *Quick) GiveUp() { q.rest, q.gaveUp = nil, true }

func (q *Quick) skip(c byte) bool {
	if len(q.rest) == 0 || q.rest[0] != c {
		return false
	}
	q.rest = q.rest[1:]
	return true
}

func (q *Quick) expect(c byte) {
	if !q.skip(c) {
		q.GiveUp()
	}
}

// more moves to the next member or element of a list that ends in end.
func (q *Quick) more(first bool, end byte) bool {
	if q.skip(end) {
		return false
	}
	if !first {
		q.expect(',')
	}
	return !q.gaveUp
}

// Members reads an object. The loop's body must read each key's value, or give up.
func (q *Quick) Members() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		q.expect('{')
		for first := true; q.more(first, '}'); first = false {
			key := q.plainText()
			if q.expect(':'); q.gaveUp || !yield(key) {
				return
			}
		}
	}
}

// Elements reads an array. The loop's body must read each value, or give up.
func (q *Quick) Elements() iter.Seq[int] {
	return func(yield func(int) bool) {
		q.expect('[')
		for i := 0; q.more(i == 0, ']') && yield(i); i++ {
		}
	}
}

// Text reads a string.
func (q *Quick) Text() string { return string(q.plainText()) }

func (q *Quick) plainText() []byte {
	text, escapes := q.quoted()
	if escapes {
		q.GiveUp()
	}
	return text
}

// Count reads a whole number from 0 to [math.MaxInt32].
func (q *Quick) Count() (n int) {
	for _, c := range q.Value(0) {
		if c < '0' || c > '9' || n >= math.MaxInt32/10 {
			q.GiveUp()
			return 0
		}
		n = 10*n + int(c-'0')
	}
	return n
}

// Value reads any value that nests at most depth levels deep. It is a part of the data, not a copy.
func (q *Quick) Value(depth int) []byte {
	from := q.rest
	if q.value(depth); q.gaveUp {
		return nil
	}
	return from[:len(from)-len(q.rest)]
}

func (q *Quick) value(depth int) {
	if len(q.rest) == 0 {
		q.GiveUp()
		return
	}
	switch c := q.rest[0]; {
	case c == '"':
		q.quoted()
	case c == '{' && depth > 0:
		q.rest = q.rest[1:]
		for first := true; q.more(first, '}'); first = false {
			q.quoted()
			q.expect(':')
			q.value(depth - 1)
		}
	case c == '[' && depth > 0:
		q.rest = q.rest[1:]
		for first := true; q.more(first, ']'); first = false {
			q.value(depth - 1)
		}
	case c == 't':
		q.word("true")
	case c == 'f':
		q.word("false")
	case c == 'n':
		q.word("null")
	default:
		q.number()
	}
}

func (q *Quick) word(word string) {
	var found bool
	if q.rest, found = bytes.CutPrefix(q.rest, []byte(word)); !found {
		q.GiveUp()
	}
}

func (q *Quick) number() {
	if q.skip('-'); !q.skip('0') {
		q.digits()
	}
	if q.skip('.') {
		q.digits()
	}
	if q.skip('e') || q.skip('E') {
		_ = q.skip('+') || q.skip('-')
		q.digits()
	}
}

func (q *Quick) digits() {
	n := 0
	for n < len(q.rest) && '0' <= q.rest[n] && q.rest[n] <= '9' {
		n++
	}
	if q.rest = q.rest[n:]; n == 0 {
		q.GiveUp()
	}
}

// quoted reads a string, and returns what stands between its quotes.
func (q *Quick) quoted() (text []byte, escapes bool) {
	q.expect('"')
	data := q.rest
	for i := 0; i < len(data); {
		size := 1
		switch c := data[i]; {
		case plain[c]:
		case c == '"':
			q.rest = data[i+1:]
			return data[:i], escapes
		case c == '\\':
			size, escapes = escapeBytes(data[i:]), true
		default:
			if _, size = utf8.DecodeRune(data[i:]); size == 1 { // A control character, or not UTF-8.
				size = 0
			}
		}
		if i += size; size == 0 {
			break
		}
	}
	q.GiveUp()
	return nil, false
}

// plain marks the bytes that stand for themselves in a string.
var plain = func() (plain [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		plain[c] = c != '"' && c != '\\'
	}
	return plain
}()

// escapeBytes is the length of the escape that data starts with; zero if it is malformed or a surrogate.
func escapeBytes(data []byte) int {
	switch {
	case len(data) >= 2 && bytes.IndexByte([]byte(`"\/bfnrt`), data[1]) >= 0:
		return 2
	case len(data) < 6 || data[1] != 'u' || len(bytes.TrimLeft(data[2:6], "0123456789abcdefABCDEF")) > 0:
		return 0
	case data[2]|0x20 == 'd' && data[3] >= '8':
		return 0
	}
	return 6
}
