package provider

import (
	"database/sql/driver"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// SQLite's parameters have no types, so a value that JSON lacks says what it is:
// it is an object with one of these keys and nothing else.
const (
	sqliteBlob = "$blob" // In base64.
	sqliteText = "$text" // Not UTF-8, in base64.
	sqliteReal = "$real" // "Infinity" or "-Infinity".
)

// forgetDeclaredTypes keeps the driver from parsing the text in a DATE, DATETIME or
// TIMESTAMP column, which loses its spelling. The driver has no option for that. Should
// its field be renamed, [appendSQLiteValue] fails on such a value.
func forgetDeclaredTypes(rows driver.Rows) {
	field := reflect.Indirect(reflect.ValueOf(rows)).FieldByName("decltypes")
	if field.IsValid() && field.Type() == reflect.TypeFor[[]string]() {
		clear(*(*[]string)(field.Addr().UnsafePointer()))
	}
}

func appendSQLiteValue(dst []byte, value driver.Value) ([]byte, error) {
	tagged := func(tag, text string) []byte { return fmt.Appendf(dst, `{"%s":"%s"}`, tag, text) }
	switch value := value.(type) {
	case nil:
		return append(dst, "null"...), nil
	case int64:
		return strconv.AppendInt(dst, value, 10), nil
	case float64:
		if math.IsInf(value, 1) {
			return tagged(sqliteReal, "Infinity"), nil
		}
		if math.IsInf(value, -1) {
			return tagged(sqliteReal, "-Infinity"), nil
		}
		number, err := json.Marshal(value)
		if !strings.ContainsAny(string(number), ".e") { // It would come back as an INTEGER.
			number = append(number, ".0"...)
		}
		return append(dst, number...), err
	case string:
		if !utf8.ValidString(value) {
			return tagged(sqliteText, base64.StdEncoding.EncodeToString([]byte(value))), nil
		}
		return rawjson.AppendString(dst, value), nil
	case []byte:
		return tagged(sqliteBlob, base64.StdEncoding.EncodeToString(value)), nil
	}
	return nil, executor.Invalid(fmt.Errorf("the driver made a %T of it, which would not go back unchanged; put a + before the column's name", value))
}

func sqliteParameter(value jsontext.Value) (driver.Value, error) {
	switch kind := value.Kind(); kind {
	case 'n':
		return nil, nil
	case 't', 'f':
		return kind == 't', nil
	case '0':
		return sqliteNumber(string(value)), nil
	case '{':
		return sqliteObject(value)
	}
	return asText(value), nil
}

// sqliteNumber gives a number wherever one keeps every digit, and otherwise the text.
func sqliteNumber(text string) driver.Value {
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
		return whole
	}
	digits := func(number string) string {
		mantissa, _, _ := strings.Cut(strings.ToLower(number), "e")
		return strings.Trim(strings.Replace(mantissa, ".", "", 1), "-0")
	}
	float, err := strconv.ParseFloat(text, 64)
	if err == nil && digits(strconv.FormatFloat(float, 'e', -1, 64)) == digits(text) {
		return float
	}
	return text
}

// sqliteObject gives the value that an object stands for, or else its JSON text.
func sqliteObject(object jsontext.Value) (driver.Value, error) {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(object, &members); err != nil || len(members) != 1 {
		return string(object), err
	}
	for tag, member := range members {
		text, isText := asText([]byte(member)), member[0] == '"'
		switch tag {
		case sqliteBlob, sqliteText:
			data, err := base64.StdEncoding.AppendDecode([]byte{}, []byte(text)) // nil would be NULL.
			if err != nil || !isText {
				return nil, refusal(fmt.Sprintf("its %q is not base64; give the bytes in base64", tag))
			}
			if tag == sqliteText {
				return string(data), nil
			}
			return data, nil
		case sqliteReal:
			float, err := strconv.ParseFloat(text, 64)
			if err != nil || math.IsNaN(float) {
				return nil, refusal(fmt.Sprintf(`its %q is not a number; give one, "Infinity" or "-Infinity"`, tag))
			}
			return float, nil
		}
	}
	return string(object), nil
}
