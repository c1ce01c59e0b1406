//go:build cgo

// Command wat2wasm turns WebAssembly text on standard input into a binary. It is
// a process of its own so that no test binary has to link wasmtime.
package main

import (
	"fmt"
	"io"
	"os"

	"github.com/bytecodealliance/wasmtime-go/v44"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() error {
	text, err := io.ReadAll(os.Stdin)
	if err != nil {
		return err
	}
	wasm, err := wasmtime.Wat2Wasm(string(text))
	if err != nil {
		return err
	}
	_, err = os.Stdout.Write(wasm)
	return err
}
