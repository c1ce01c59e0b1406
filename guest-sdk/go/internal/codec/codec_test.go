package codec

import (
	"bytes"
	"encoding/json"
	"math/big"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"
)

type label string

type inner struct {
	Name label `json:"name,omitempty"`
	Next *inner
}

type embedding struct {
	inner
	N int `json:"n,string"`
}

type sample struct {
	Text     string `json:"text"`
	Flag     bool   `json:"flag,omitempty"`
	Small    int8   `json:"small,omitempty"`
	Medium   int32
	Short    uint16
	Large    int64            `json:"large"`
	Unsigned uint64           `json:"unsigned,omitempty"`
	Float    float64          `json:"float,omitempty"`
	Bytes    []byte           `json:"bytes,omitempty"`
	List     []inner          `json:"list"`
	Texts    []string         `json:"texts,omitempty"`
	Pointer  **int            `json:"pointer,omitempty"`
	Map      map[string]inner `json:"map,omitempty"`
	Any      any              `json:"any,omitempty"`
	Raw      json.RawMessage  `json:"raw"`
	Number   json.Number      `json:"number,omitempty"`
	Time     time.Time        `json:"time,omitempty"`
	Big      *big.Int         `json:"big"`
	Pair     [2]int           `json:"pair,omitempty"`
	Embeds   embedding        `json:"embeds"`
	Skipped  int              `json:"-"`
	hidden   int              //nolint:unused // Input of that name must not reach it.
}

var (
	keys = strings.Fields(`text TEXT t\u0065xt flag small Medium medium Short large unsigned float bytes list texts pointer map any raw
		number time big pair embeds Skipped - hidden name Next n other`)
	scalars = strings.Fields(`null true false 0 -1 127 128 -129 65536 9007199254740993 -9223372036854775808 18446744073709551615
		123456789012345678901234567890 1.5 1e2 "" "7" "aGk=" "2026-01-01T00:00:00Z" "a-long-text-with-}]-and-<&>" "é日本語😀😀😀"
		"12345678\"12345678\\" "\\\"" "\u0000\b\t\n\u000b\f\r\u001f\ud83d\ude00" "\ud83d\u00e9\ude00\/x"`)
)

func randomJSON(r *rand.Rand, depth int) string {
	space := strings.Repeat(" ", r.IntN(6)/5)
	var parts []string
	switch kind := r.IntN(4); {
	case depth == 0 || depth < 3 && kind == 0:
		for _, i := range r.Perm(len(keys))[:r.IntN(3)] {
			parts = append(parts, space+`"`+keys[i]+`"`+space+":"+randomJSON(r, depth+1))
		}
		return space + "{" + strings.Join(parts, ",") + space + "}"
	case depth < 3 && kind == 1:
		for range r.IntN(7) {
			parts = append(parts, randomJSON(r, depth+1))
		}
		return "[" + strings.Join(parts, ",") + space + "]"
	}
	return space + scalars[r.IntN(len(scalars))] + space
}

func reference(t *testing.T, value any) string {
	t.Helper()
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(out.String())
}

// agree reports whether the text fits a T.
func agree[T any](t *testing.T, text string) bool {
	t.Helper()
	var got, want T
	// Decode would hide a wrong refusal by falling back.
	fits := For[T]().decode(&Scanner{Text: text}, At(nil, &got).at)
	if err := unmarshal(text, &want); fits != (err == nil) {
		t.Fatalf("%s into %T: fits is %v, but encoding/json says %v", text, got, fits, err)
	}
	if !fits {
		return false
	}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s:\n got %#v\nwant %#v", text, got, want)
	}
	encoded, err := At(For[T](), &got).Append(nil)
	var compact bytes.Buffer
	if err != nil || json.Compact(&compact, encoded) != nil || compact.String() != reference(t, &want) {
		t.Fatalf("%s:\n got %s, %v\nwant %s", text, encoded, err, reference(t, &want))
	}
	return true
}

func TestAgreesWithEncodingJSON(t *testing.T) {
	r, fitting := rand.New(rand.NewPCG(1, 2)), 0
	const rounds = 20_000
	for range rounds {
		if agree[sample](t, randomJSON(r, 0)) {
			fitting++
		}
		text := randomJSON(r, 1)
		agree[[]*inner](t, text)
		agree[[]json.RawMessage](t, text)
		agree[string](t, text)
		agree[any](t, text)
		agree[map[string]any](t, text)
		agree[int16](t, text)
	}
	if fitting < rounds/4 {
		t.Fatalf("only %d of %d samples fit the type", fitting, rounds)
	}
}

func TestStringsAtEveryOffset(t *testing.T) {
	for c := range 256 {
		for offset := range 18 {
			text := strings.Repeat("x", offset) + string([]byte{byte(c)}) + "#]!tail-of-text"
			got := string(AppendString(nil, text))
			if want := reference(t, text); got != want {
				t.Fatalf("got %s, want %s", got, want)
			}
			agree[string](t, got)
		}
	}
}

func TestDecodeErrorNamesTheField(t *testing.T) {
	err := Decode(For[sample](), `{"small":128}`, new(sample))
	if err == nil || !strings.Contains(err.Error(), "sample.small") {
		t.Fatalf("got %v", err)
	}
}

func TestValuesThatAreNotJSON(t *testing.T) {
	loop := &inner{}
	loop.Next = loop
	for _, value := range []any{loop, json.RawMessage(`1,"catch":true`), []func(){nil}, []any{json.Number("1,2")}, []any{json.Number("01")}} {
		if encoded, err := Of(value).Append(nil); err == nil {
			t.Errorf("a %T was written as %s", value, encoded)
		}
	}
}
