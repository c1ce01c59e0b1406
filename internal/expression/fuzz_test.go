package expression

import (
	"encoding/json"
	"math/big"
	"strconv"
	"strings"
	"testing"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"github.com/go-json-experiment/json/jsontext"
)

// FuzzEvaluate holds that answer and cost repeat, and that data is read as by encoding/json.
func FuzzEvaluate(f *testing.F) {
	f.Add(`p.m.exists(k, k == 'b') && p.wei > p.price * p.n`, sample)
	f.Add(`p[0] / p[1] in [1.5, 2u]`, `[1e400, -0]`)
	f.Fuzz(func(t *testing.T, source, data string) {
		holds, cost, err := evaluate(source, data)
		if again, costAgain, errAgain := evaluate(source, data); holds != again || cost != costAgain || (err == nil) != (errAgain == nil) {
			t.Errorf("%s over %s gave %v at %d, %v, then %v at %d, %v", source, data, holds, cost, err, again, costAgain, errAgain)
		}
		if data == "" {
			return
		}
		got, err := fromJSON([]byte(data))
		if valid := jsontext.Value(data).IsValid(jsontext.AllowDuplicateNames(true)); valid != (err == nil) {
			t.Fatalf("%q: valid is %v, but reading it gave %v", data, valid, err)
		}
		var want any
		decoder := json.NewDecoder(strings.NewReader(data))
		decoder.UseNumber()
		if err == nil && (decoder.Decode(&want) != nil || !sameValue(got, want)) {
			t.Errorf("%s read as %v, want %v", data, got, want)
		}
	})
}

func sameValue(got ref.Val, want any) bool {
	switch want := want.(type) {
	case json.Number:
		double, err := strconv.ParseFloat(string(want), 64)
		number := big.NewFloat(double)
		if whole, ok := new(big.Int).SetString(string(want), 10); ok && err == nil {
			number = new(big.Float).SetInt(whole)
		}
		return exact(got) != nil && exact(got).Cmp(number) == 0
	case []any:
		list, same := got.(traits.Lister)
		same = same && list.Size() == types.Int(len(want))
		for i, item := range want {
			same = same && sameValue(list.Get(types.Int(i)), item)
		}
		return same
	case map[string]any:
		fields, same := got.(traits.Mapper)
		same = same && fields.Size() == types.Int(len(want))
		for key, item := range want {
			same = same && sameValue(fields.Get(types.String(key)), item)
		}
		return same
	}
	return got == types.DefaultTypeAdapter.NativeToValue(want)
}
