package codec

import (
	"encoding/json"
	"math/rand/v2"
	"testing"
	"unicode/utf8"
)

// The host only ever passes valid JSON in UTF-8.
func FuzzDecode(f *testing.F) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 50 {
		f.Add(randomJSON(r, 0))
	}
	f.Fuzz(func(t *testing.T, text string) {
		if json.Valid([]byte(text)) && utf8.ValidString(text) && len(text) < 1000 {
			agree[sample](t, text)
			agree[any](t, text)
			agree[[]json.RawMessage](t, text)
		}
	})
}
