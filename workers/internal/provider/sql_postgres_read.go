package provider

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// appendJSON writes a value, given as text of the plain style or nil, much as to_json does.
// Where that would not come back as the same value, it writes the text.
func (p *postgresType) appendJSON(dst, text []byte) ([]byte, error) {
	switch {
	case text == nil:
		return append(dst, "null"...), nil
	case p.element != nil:
		return p.appendArray(dst, text)
	case p.composite:
		rest := literal(text[1:])
		return appendColumns(dst, p.fieldNames, func(dst []byte, i int) ([]byte, error) { return p.fields[i].appendJSON(dst, rest.field()) })
	case p.isJSON():
		return appendDocument(dst, text)
	}
	plain := string(text)
	switch p.oid {
	case pgtype.BoolOID:
		if isTrue(text) {
			return append(dst, "true"...), nil
		}
		return append(dst, "false"...), nil
	case pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID, pgtype.NumericOID, pgtype.Float4OID, pgtype.Float8OID,
		pgtype.OIDOID, pgtype.XIDOID, pgtype.CIDOID:
		if json.Valid(text) { // NaN and Infinity are not.
			return append(dst, text...), nil
		}
	case pgtype.TimestampOID, pgtype.TimestamptzOID:
		plain = strings.Replace(strings.Replace(plain, " ", "T", 1), "+00", "Z", 1)
	}
	return rawjson.AppendString(dst, plain), nil
}

// isJSONText reports whether a string for a json parameter is the JSON that it spells, and not a JSON string.
func isJSONText(text string) bool {
	kind := jsontext.Value(text).Kind()
	spellsDocument := kind == '{' || kind == '[' || kind == '"' || kind == 'n'
	return spellsDocument && json.Valid([]byte(text))
}

func appendDocument(dst []byte, document jsontext.Value) ([]byte, error) {
	document = bytes.TrimSpace(document)
	const aroundIt = 2 // An array of rows, and its row.
	switch {
	case document.Kind() == 'n': // It would come back as SQL's NULL.
	case rawjson.CheckDepth(document, abi.JSONDepthMax-aroundIt) != nil:
	case !document.IsValid(jsontext.AllowDuplicateNames(true)): // It has half a surrogate pair.
	case document.Kind() == '"' && isJSONText(asText(document)):
	default:
		return jsontext.AppendFormat(dst, document, jsontext.AllowDuplicateNames(true), jsontext.PreserveRawStrings(true))
	}
	if !isJSONText(string(document)) {
		return nil, refusal("its JSON nests too deeply to come back as an argument; select it as text")
	}
	return rawjson.AppendString(dst, string(document)), nil
}

func (p *postgresType) appendArray(dst, text []byte) (_ []byte, err error) {
	hasBounds := text[0] == '['
	dimensionsAreAmbiguous := p.element.takesArrays() && bytes.HasPrefix(text, []byte("{{"))
	if hasBounds || dimensionsAreAmbiguous {
		return rawjson.AppendString(dst, string(text)), nil
	}
	for rest := literal(text); len(rest) > 0 && err == nil; {
		switch rest[0] {
		case '{':
			dst, rest = append(dst, '['), rest[1:]
		case '}':
			dst, rest = append(dst, ']'), rest[1:]
		case p.element.delimiter:
			dst, rest = append(dst, ','), rest[1:]
		default:
			dst, err = p.element.appendJSON(dst, rest.element(p.element.delimiter))
		}
	}
	return dst, err
}

// literal is what is left of the text of an array or a composite, as the server wrote it.
type literal []byte

// element takes an array's next value, which is nil for NULL.
func (l *literal) element(delimiter byte) []byte {
	text, quoted := l.take(delimiter, '}')
	if !quoted && string(text) == "NULL" {
		return nil
	}
	return text
}

// field takes a composite's next value, which is nil for NULL, and the mark after it.
func (l *literal) field() []byte {
	text, quoted := l.take(',', ')')
	*l = (*l)[min(1, len(*l)):]
	if !quoted && len(text) == 0 {
		return nil
	}
	return text
}

func (l *literal) take(delimiter, closer byte) (text []byte, quoted bool) {
	rest, inQuotes := *l, false
	text = []byte{}
	for ; len(rest) > 0; rest = rest[1:] {
		c := rest[0]
		if !inQuotes && (c == delimiter || c == closer) {
			break
		}
		escapesNext := inQuotes && len(rest) > 1 && (c == '\\' || c == '"' && rest[1] == '"')
		switch {
		case escapesNext:
			rest = rest[1:]
			text = append(text, rest[0])
		case c == '"':
			inQuotes, quoted = !inQuotes, true
		default:
			text = append(text, c)
		}
	}
	*l = rest
	return text, quoted
}
