package project

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// Compilable reports whether dir holds source code for [Compile].
func Compilable(dir string) bool {
	l, err := detect(dir)
	return err == nil && l.compile != nil
}

// Compile turns the project in dir into a module, which it neither validates
// nor saves. The toolchain's messages go to log, unless that is nil.
func Compile(ctx context.Context, dir string, log io.Writer) ([]byte, error) {
	l, err := detect(dir)
	if err != nil {
		return nil, err
	}
	if l.compile == nil {
		return nil, fmt.Errorf("%s holds %s, which runs as it is; there is nothing to compile", dir, l.name)
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return nil, err
	}
	scratch, err := os.MkdirTemp("", "wasaga-build-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	if log == nil {
		log = io.Discard
	}
	j := &job{dir: dir, output: filepath.Join(scratch, "saga.wasm"), log: log}
	if err := l.compile(ctx, j); err != nil {
		return nil, err
	}
	return os.ReadFile(j.output)
}
