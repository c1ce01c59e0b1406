// Package charset turns a body into UTF-8, going by its byte-order mark and its
// Content-Type. docs/text.md has the rule.
package charset

import (
	"bytes"
	"encoding/json"
	"strings"
	stdunicode "unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// ToUTF8 gives a body of text in UTF-8 with no byte-order mark. A byte that stands
// for no character becomes U+FFFD, here or, in JSON, when package rawjson reads it.
// A body that is not text, or is in a charset that is not known, comes back
// untouched. So does plain UTF-8, with no copy made.
func ToUTF8(contentType string, body []byte) []byte {
	l := parseLabel(contentType)
	from, text := sniff(body)
	if from == nil {
		from = declared(l.charset, body)
	}
	switch {
	case from == nil:
		return body
	case from != unicode.UTF8:
		text, _ = from.NewDecoder().Bytes(text) // These decoders replace what they can't read, and never fail.
	case !l.text(): // Nothing says that its odd bytes were meant as characters.
	case l.format() == "json" && rawjson.OpensDocument(text): // Whoever parses it finds them, so it needs no pass here.
	case !utf8.Valid(text):
		if looksBinary(text) {
			return body
		}
		text = []byte(string(bytes.Runes(text)))
	}
	unchanged := from == unicode.UTF8 && len(text) == len(body)
	if unchanged || l.text() {
		return text
	}
	if rawjson.OpensDocument(text) && json.Valid(text) { // No binary data is that by chance.
		return text
	}
	return body
}

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	utf32LE = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	utf32BE = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
)

// The mark of UTF-32LE starts with that of UTF-16LE, so it comes first.
var marks = [...]struct {
	mark string
	of   encoding.Encoding
}{{"\xef\xbb\xbf", unicode.UTF8}, {"\xff\xfe\x00\x00", utf32LE}, {"\x00\x00\xfe\xff", utf32BE}, {"\xff\xfe", utf16LE}, {"\xfe\xff", utf16BE}}

// sniff finds the encoding that a body shows by itself, if any, and cuts off its mark.
func sniff(body []byte) (encoding.Encoding, []byte) {
	for _, m := range marks {
		if text, found := bytes.CutPrefix(body, []byte(m.mark)); found {
			return m.of, text
		}
	}
	if len(body) < 4 || body[0] != 0 && body[1] != 0 {
		return nil, body
	}
	// JSON starts with an ASCII character, of which UTF-16 and UTF-32 make zero bytes.
	for _, wide := range [...]encoding.Encoding{utf32LE, utf32BE, utf16LE, utf16BE} {
		if text, err := wide.NewDecoder().Bytes(body); err == nil && json.Valid(text) {
			return wide, body
		}
	}
	return nil, body
}

// declared gives the encoding of a body that is labelled with a charset; nil if that is not known.
func declared(charset string, body []byte) encoding.Encoding {
	if charset == "" || strings.EqualFold(charset, "utf-8") {
		return unicode.UTF8
	}
	from := lookUp(strings.ToLower(charset), body)
	if from != nil && mislabelled(from, body) {
		return unicode.UTF8
	}
	return from
}

func lookUp(name string, body []byte) encoding.Encoding {
	bigEndian := len(body) > 0 && body[0] == 0
	switch {
	case name == "utf-16" && bigEndian:
		return utf16BE
	case name == "utf-32be", name == "utf-32" && bigEndian:
		return utf32BE
	case name == "utf-32le", name == "utf-32":
		return utf32LE
	}
	// The web's names come first: servers that say ISO-8859-1 send the € of Windows-1252.
	if from, err := htmlindex.Get(name); err == nil && from != encoding.Replacement {
		return from
	}
	from, _ := ianaindex.IANA.Encoding(name) // Nil for a name that it does not know.
	return from
}

// mislabelled reports whether a body is UTF-8 though its label says otherwise, as
// from the many servers that say ISO-8859-1 by default.
func mislabelled(from encoding.Encoding, body []byte) bool {
	if !utf8.Valid(body) {
		return false
	}
	if table, byteEach := from.(*charmap.Charmap); byteEach {
		// Western letters all but never form UTF-8 by chance, but Czech and Cyrillic ones do.
		return table == charmap.Windows1252 || !passesForUTF8(table, body)
	}
	// A character of GBK or EUC-KR can pass for one of two bytes, and UTF-16 or ISO-2022-JP for ASCII.
	const firstOfThreeBytes = 0x800
	if bytes.ContainsFunc(body, func(r rune) bool { return r >= firstOfThreeBytes }) {
		return !looksBinary(body)
	}
	text, _ := from.NewDecoder().Bytes(body)
	return json.Valid(body) && !json.Valid(text)
}

// passesForUTF8 reports whether valid UTF-8 is so by chance: in the table's charset
// it is all letters, and as UTF-8 it has a character that is foreign to that charset.
func passesForUTF8(table *charmap.Charmap, body []byte) bool {
	for _, b := range body {
		if b >= utf8.RuneSelf && !stdunicode.IsLetter(table.DecodeByte(b)) {
			return false
		}
	}
	return bytes.ContainsFunc(body, func(r rune) bool {
		_, has := table.EncodeRune(r)
		return r >= utf8.RuneSelf && !has
	})
}

// looksBinary reports whether data has a control character that text does not use.
func looksBinary(data []byte) bool {
	return bytes.ContainsFunc(data, func(r rune) bool { return r < ' ' && !strings.ContainsRune("\t\n\f\r\x1b", r) })
}
