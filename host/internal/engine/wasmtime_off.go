//go:build !wasmtime

package engine

import "errors"

// Wasmtime says how to get that engine.
func Wasmtime() (Engine, error) {
	return nil, errors.New("this binary was built without wasmtime; build one with `go build -tags wasmtime ./cmd/wasaga`")
}
