package expression

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"reflect"
	"strconv"
	"strings"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"github.com/go-json-experiment/json/jsontext"
)

func fromJSON(data []byte) (ref.Val, error) {
	if len(data) == 0 {
		return types.NullValue, nil
	}
	decoder := jsontext.NewDecoder(bytes.NewBuffer(data), jsontext.AllowDuplicateNames(true))
	value, err := readValue(decoder)
	if err != nil {
		return nil, err
	}
	if _, err := decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return nil, errors.New("more follows the value")
	}
	return value, nil
}

func readValue(decoder *jsontext.Decoder) (ref.Val, error) {
	token, err := decoder.ReadToken()
	if err != nil {
		return nil, err
	}
	switch token.Kind() {
	case 't', 'f':
		return types.Bool(token.Bool()), nil
	case '"':
		return types.String(token.String()), nil
	case '0':
		return readNumber(token.String()), nil
	case '[':
		items, err := readUntil(decoder, ']')
		return types.NewRefValList(types.DefaultTypeAdapter, items), err
	case '{':
		items, err := readUntil(decoder, '}')
		fields := make(map[ref.Val]ref.Val, len(items)/2)
		for i := 0; i+1 < len(items); i += 2 {
			fields[items[i]] = items[i+1]
		}
		return types.NewRefValMap(types.DefaultTypeAdapter, fields), err
	}
	return types.NullValue, nil
}

func readUntil(decoder *jsontext.Decoder, end jsontext.Kind) (items []ref.Val, err error) {
	for decoder.PeekKind() != end {
		item, err := readValue(decoder)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	_, err = decoder.ReadToken()
	return items, err
}

func readNumber(text string) ref.Val {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return types.Int(n)
	}
	if n, err := strconv.ParseUint(text, 10, 64); err == nil {
		return types.Uint(n)
	}
	// A number past the range of a double becomes infinite, which still compares rightly.
	double, err := strconv.ParseFloat(text, 64)
	if digits, zeros, ok := strings.Cut(text, "."); ok && strings.Trim(zeros, "0") == "" {
		// A whole number that a double would round keeps its digits, as far as 64 bits go.
		if n := readNumber(digits); n.Type() != wideIntType && !equal(n, types.Double(double)) {
			return n
		}
	}
	if err != nil || strings.ContainsAny(text, ".eE") {
		return types.Double(double)
	}
	n, _ := new(big.Int).SetString(text, 10)
	return wideInt{n}
}

// exact gives a number's value without rounding; nil for anything else.
func exact(v ref.Val) *big.Float {
	switch v := v.(type) {
	case types.Int:
		return new(big.Float).SetInt64(int64(v))
	case types.Uint:
		return new(big.Float).SetUint64(uint64(v))
	case wideInt:
		return new(big.Float).SetInt(v.n)
	case types.Double:
		if !math.IsNaN(float64(v)) {
			return big.NewFloat(float64(v))
		}
	}
	return nil
}

// wideInt is an integer past 64 bits. It compares exactly and has no arithmetic.
type wideInt struct{ n *big.Int }

var wideIntType = types.NewOpaqueType("integer past 64 bits")

func (w wideInt) Type() ref.Type { return wideIntType }
func (w wideInt) Value() any     { return w.n }

func (w wideInt) Equal(other ref.Val) ref.Val {
	value := exact(other)
	return types.Bool(value != nil && value.Cmp(exact(w)) == 0)
}

func (w wideInt) ConvertToNative(to reflect.Type) (any, error) {
	return nil, fmt.Errorf("an integer past 64 bits can't become %s", to)
}

func (w wideInt) ConvertToType(to ref.Type) ref.Val {
	if to == types.TypeType {
		return wideIntType
	}
	return types.NewErr("an integer past 64 bits can't become %s", to.TypeName())
}
