package rawjson

import (
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
)

func TestPayload(t *testing.T) {
	nested := func(n int) string { return strings.Repeat("[", n) + strings.Repeat("]", n) }
	sized := func(n int) string { return `"` + strings.Repeat("x", n-2) + `"` }
	for in, want := range map[string]string{
		"": "null",
		`{ "n": 12345678901234567890.10e+0, "s": "\u00e9<" }`: `{"n":12345678901234567890.10e+0,"s":"\u00e9<"}`,
		nested(abi.JSONDepthMax):                              nested(abi.JSONDepthMax),
		`"\"` + nested(500) + `"`:                             `"\"` + nested(500) + `"`,
		sized(abi.PayloadBytesMax):                            sized(abi.PayloadBytesMax),
	} {
		if got, err := Payload([]byte(in)); err != nil || string(got) != want {
			t.Errorf("%.40s gave %.40s, %v", in, got, err)
		}
	}
	for _, in := range []string{"{", "1 2", "[\xff]", "\x00", nested(abi.JSONDepthMax + 1), sized(abi.PayloadBytesMax + 1)} {
		if _, err := Payload([]byte(in)); err == nil {
			t.Errorf("%.40s was accepted", in)
		}
	}
}
