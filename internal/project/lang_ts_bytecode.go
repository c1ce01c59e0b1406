package project

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
)

// bytecodeFuel is some ten times what all the polyfills together take to compile.
const bytecodeFuel = 10 * abi.FuelDefault

// bytecode compiles a script with the engine itself, run in the sandbox. Loading the
// result takes a small part of the start-up fuel that parsing the script would.
func (e engine) bytecode(ctx context.Context, j *job, script []byte) (_ []byte, err error) {
	compiler, err := e.compiler(ctx, j)
	if err != nil {
		return nil, err
	}
	runtime, err := host.New(host.Options{CacheDir: CacheDir(), Fuel: bytecodeFuel})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, runtime.Close()) }()
	module, err := runtime.Load(ctx, compiler)
	if err != nil {
		return nil, fmt.Errorf("load the compiler for the polyfills: %w", err)
	}
	reply, err := module.Call(abi.ExportOnEvent, script)
	if err != nil {
		return nil, fmt.Errorf("compile the polyfills: %w", err)
	}
	return hex.AppendDecode(nil, bytes.Trim(reply.Output, `"`))
}

// compiler gives the module that standard/c/compiler.c makes.
func (e engine) compiler(ctx context.Context, j *job) ([]byte, error) {
	source, err := readStandard("c/compiler.c")
	if err != nil {
		return nil, err
	}
	const name = "compiler.wasm"
	linked := func(dir string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	}
	dir, err := cachedFolder("quickjs", fmt.Append(source, e.objects, engineLinkFlags), linked, func(dir string) error {
		file := filepath.Join(dir, "compiler.c")
		if err := os.WriteFile(file, source, 0o644); err != nil {
			return err
		}
		return e.link(ctx, j, filepath.Join(dir, name), file)
	})
	if err != nil {
		return nil, err
	}
	return os.ReadFile(filepath.Join(dir, name))
}
