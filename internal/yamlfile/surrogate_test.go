package yamlfile

import (
	"strings"
	"testing"
)

func TestSurrogatesAreEscapesOnlyInDoubleQuotes(t *testing.T) {
	root, err := Parse("f.yaml", []byte(`"\uD83D\ude00": &a "é\ud83d \\ud83d \ue83d 😀" # \ud83d`+"\nb: ['\\uD83D', \\ude00, *a]\n"))
	const a = `"é� \\ud83d ` + "\ue83d" + ` 😀"`
	if want := `{"😀":` + a + `,"b":["\\uD83D","\\ude00",` + a + `]}`; err != nil || string(root.JSON()) != want {
		t.Errorf("got %+v, %v; want %s", root, err, want)
	}
	if _, err := Parse("f.yaml", []byte("a: \"\\ud83d\"\nb: [\n")); err == nil || strings.Contains(err.Error(), "f.yaml:1") {
		t.Errorf("a later mistake gave %v", err)
	}
}
