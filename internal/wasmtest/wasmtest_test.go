package wasmtest

import "testing"

func TestAssemble(t *testing.T) {
	if got := string(Assemble(t, "(module (memory 1))")); got != "\x00asm\x01\x00\x00\x00\x05\x03\x01\x00\x01" {
		t.Fatalf("got %q", got)
	}
}
