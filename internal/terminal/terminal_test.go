package terminal

import "testing"

func TestControlCharactersAreEscaped(t *testing.T) {
	text := "é\x1b[2J\u009b\u202e\n\xff"
	if got, want := Line(text), `é\x1b[2J\u009b\u202e\n`+"\ufffd"; got != want {
		t.Errorf("Line gave %q, want %q", got, want)
	}
	if got, want := Lines(text), `é\x1b[2J\u009b\u202e`+"\n\ufffd"; got != want {
		t.Errorf("Lines gave %q, want %q", got, want)
	}
}
