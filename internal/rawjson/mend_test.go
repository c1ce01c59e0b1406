package rawjson

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"
)

func TestMend(t *testing.T) {
	for in, want := range map[string]string{
		everyToken:                     everyToken,
		`["\ud83d\ude00","\\ud83d"]`:   `["\ud83d\ude00","\\ud83d"]`,
		`["\ude00\ud83d","\ud83d\n"]`:  `["��","�\n"]`,
		"{\"\xff\":\"\\\"\xe2\x82\"}":  `{"�":"\"��"}`,
		"\ufeff[\"\ufeff\x00\n\"]\x00": "[\"\ufeff\\u0000\\u000a\"]",
		"[\xff,\x00,\"\\\n\",\"\\":     "[\xff,\x00,\"\\\n\",\"\\", // Not odd characters, but broken JSON.
	} {
		if got := Mend([]byte(in)); string(got) != want {
			t.Errorf("%q became %q, want %q", in, got, want)
		}
	}
}

// encoding/json puts U+FFFD in the same places, so it says what each string must hold.
func TestAMendedStringKeepsEveryOtherCharacter(t *testing.T) {
	pieces := []string{"a", "u", "d83d", "é", "😀", "\ufffd", `\\`, `\"`, `\u0000`, `\ud83d`, `\uDE00`, "\xff", "\xe2", "\x82", "\xed\xa0\xbd"}
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		var text strings.Builder
		for range random.IntN(8) {
			text.WriteString(pieces[random.IntN(len(pieces))])
		}
		data := []byte(`["` + text.String() + `","next"]`)
		var got, want [2]string
		if err := json.Unmarshal(data, &want); err != nil {
			t.Fatal(err)
		}
		for _, read := range []func([]byte) ([]byte, error){Payload, Body} {
			payload, err := read(data)
			if err != nil || !jsontext.Value(payload).IsValid() || json.Unmarshal(payload, &got) != nil || got != want {
				t.Fatalf("%q became %q, %v; want %q", data, payload, err, want)
			}
		}
	}
}
