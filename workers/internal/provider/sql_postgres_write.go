package provider

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/jackc/pgx/v5/pgtype"
)

// parameter gives an argument as the text of its parameter's type, or nil for NULL.
func (t *postgresTransaction) parameter(ctx context.Context, oid uint32, arg argument) ([]byte, error) {
	if arg.composed {
		return []byte(asText(arg.value)), nil
	}
	p, err := t.typeOf(ctx, oid)
	if err != nil {
		return nil, err
	}
	wasBase64 := p.oid == pgtype.ByteaOID || p.oid == pgtype.XMLOID
	if wasBase64 && len(arg.oldColumns) > 0 {
		return t.oldBase64(ctx, p.oid, arg)
	}
	return p.text(arg.value)
}

// oldBase64 reads the base64 of an old output, if it came from a column of this type and not from one of text.
func (t *postgresTransaction) oldBase64(ctx context.Context, oid uint32, arg argument) ([]byte, error) {
	const hasType = `SELECT 1 FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
	WHERE a.attname = $1 AND t.typoutput = (SELECT typoutput FROM pg_catalog.pg_type WHERE oid = $2) LIMIT 1`
	text := asText(arg.value)
	data, err := base64.StdEncoding.Strict().DecodeString(text)
	if err != nil {
		return []byte(text), nil
	}
	if oid == pgtype.ByteaOID {
		data = fmt.Appendf(nil, `\x%x`, data)
	}
	for _, column := range arg.oldColumns {
		if rows, err := t.query(ctx, hasType, column, fmt.Sprint(oid)); err != nil || len(rows) > 0 {
			return data, err
		}
	}
	return []byte(text), nil
}

// text is the inverse of [postgresType.appendJSON].
func (p *postgresType) text(value jsontext.Value) (_ []byte, err error) {
	if p.oid == pgtype.JSONBOID { // An SQL_ASCII database takes any character, but not its escape.
		if value, err = jsontext.AppendFormat(nil, value, jsontext.AllowDuplicateNames(true), jsontext.PreserveRawStrings(false)); err != nil {
			return nil, err
		}
	}
	switch kind := value.Kind(); {
	case kind == 'n':
		return nil, nil
	case kind == '[' && p.element != nil:
		return p.appendArrayText(nil, value)
	case kind == '{' && p.composite:
		return p.compositeText(value)
	case kind == '"' && p.isJSON() && !isJSONText(asText(value)):
		return value, nil
	}
	return []byte(asText(value)), nil
}

func (p *postgresType) appendArrayText(dst []byte, array jsontext.Value) ([]byte, error) {
	var items []json.RawMessage
	err := json.Unmarshal(array, &items)
	dst = append(dst, '{')
	for i := 0; i < len(items) && err == nil; i++ {
		if i > 0 {
			dst = append(dst, p.element.delimiter)
		}
		if item := jsontext.Value(items[i]); item.Kind() == '[' && !p.element.takesArrays() {
			dst, err = p.appendArrayText(dst, item)
		} else {
			dst, err = p.element.appendQuoted(dst, item, "NULL")
		}
	}
	return append(dst, '}'), err
}

// compositeText makes NULL of a field that the object lacks.
func (p *postgresType) compositeText(object jsontext.Value) ([]byte, error) {
	var members map[string]json.RawMessage
	err := json.Unmarshal(object, &members)
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if !slices.Contains(p.fieldNames, name) {
			return nil, refusal(fmt.Sprintf("its type has no field %q; use only %q", name, p.fieldNames))
		}
	}
	text := []byte{'('}
	for i := 0; i < len(p.fields) && err == nil; i++ {
		if i > 0 {
			text = append(text, ',')
		}
		if member, given := members[p.fieldNames[i]]; given {
			text, err = p.fields[i].appendQuoted(text, jsontext.Value(member), "")
		}
	}
	return append(text, ')'), err
}

var quotedEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// appendQuoted writes a value inside an array or a composite, each of which has its own word for NULL.
func (p *postgresType) appendQuoted(dst []byte, value jsontext.Value, null string) ([]byte, error) {
	text, err := p.text(value)
	if text == nil {
		return append(dst, null...), err
	}
	return fmt.Appendf(dst, `"%s"`, quotedEscaper.Replace(string(text))), err
}
