package yamlfile

import (
	"bytes"
	"encoding/binary"
	"unicode/utf16"
	"unicode/utf8"
)

// BytesMax bounds a file: room for the largest payload, indented and in UTF-16.
const BytesMax = 8 << 20

// Text gives a file's text as UTF-8 with no byte-order mark and "\n" line ends.
// It reads UTF-8, UTF-16 and UTF-32. A legacy code page can only be guessed, so
// it is an error, as is binary data.
func Text(source []byte) ([]byte, error) { return decodeText("", source) }

func decodeText(filename string, source []byte) ([]byte, error) {
	if len(source) > BytesMax {
		return nil, Problems{Position{File: filename}.Problemf("the file has %d bytes and the limit is %d; split it", len(source), BytesMax)}
	}
	text, whole := source, true
	if width, order := wideEncoding(source); width > 0 {
		text, whole = narrow(source, width, order)
	}
	text = bytes.TrimLeft(text, "\ufeff")
	if bytes.IndexByte(text, '\r') >= 0 {
		text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	fail := func(offset int, format string, args ...any) ([]byte, error) {
		return nil, Problems{positionAt(filename, string(text), offset).Problemf(format, args...)}
	}
	if i := bytes.IndexByte(text, 0); i >= 0 {
		return fail(i, "the file has a zero byte, so it is not text; save it as UTF-8 text")
	}
	if !whole {
		return fail(len(text), "the file's UTF-16 or UTF-32 is cut short or damaged here; save it as UTF-8")
	}
	for i := 0; i < len(text); {
		r, size := utf8.DecodeRune(text[i:])
		if r == utf8.RuneError && size == 1 {
			return fail(i, "the byte 0x%02X is not UTF-8; the file seems to use a legacy code page such as Windows-1252, so save it as UTF-8", text[i])
		}
		i += size
	}
	return text, nil
}

// wideEncoding goes by the byte-order mark, or else by the zeros around a first
// character in ASCII, as the YAML specification does. The width of UTF-8 is zero.
func wideEncoding(source []byte) (width int, order binary.ByteOrder) {
	for _, width := range []int{4, 2} {
		for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
			if len(source) < width {
				continue
			}
			if first := unit(source, width, order); first == '\ufeff' || first >= '\t' && first < utf8.RuneSelf {
				return width, order
			}
		}
	}
	return 0, nil
}

func unit(source []byte, width int, order binary.ByteOrder) rune {
	if width == 4 {
		return rune(order.Uint32(source))
	}
	return rune(order.Uint16(source))
}

// narrow converts to UTF-8. It stops at damage, where x/text would silently
// put U+FFFD.
func narrow(source []byte, width int, order binary.ByteOrder) (text []byte, whole bool) {
	for ; len(source) >= width; source = source[width:] {
		r := unit(source, width, order)
		if utf16.IsSurrogate(r) && width == 2 && len(source) >= 4 {
			source = source[2:]
			if r = utf16.DecodeRune(r, unit(source, width, order)); r == utf8.RuneError {
				return text, false
			}
		}
		if !utf8.ValidRune(r) {
			return text, false
		}
		text = utf8.AppendRune(text, r)
	}
	return text, len(source) == 0
}
