//go:build !wasmtime

package host

import (
	"fmt"
	"testing"
)

func TestWasmtimeSaysHowToBuildIt(t *testing.T) {
	_, err := New(Options{Engine: Wasmtime})
	requireText(t, fmt.Sprint(err), "-tags wasmtime")
}
