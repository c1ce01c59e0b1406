// Package host runs saga modules in a WebAssembly sandbox.
//
// [Runtime.Load] checks a module, meters it, runs its start-up code and takes a
// snapshot. Every [Module.Call] starts from that snapshot and can reach nothing
// but its input, so the same input gives the same output and burns the same
// fuel on every machine and engine. docs/sandbox.md has the details.
package host

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/engine"
)

// Engine names what executes modules.
type Engine string

// The engines. The empty value means Wazero.
const (
	Wazero      Engine = "wazero"      // Compiles to machine code on amd64 and arm64, and interprets elsewhere.
	Interpreter Engine = "interpreter" // wazero's interpreter: quick to load and slow to run.
	Wasmtime    Engine = "wasmtime"    // Needs the build tag wasmtime.
)

// Options configures a [Runtime]. The zero value works.
type Options struct {
	// CacheDir keeps compiled code between runs; empty means no cache. Whoever
	// can write there can run code in this process.
	CacheDir string
	// Fuel is the budget of one call. Zero means [abi.FuelDefault].
	Fuel   uint64
	Engine Engine
}

// Runtime loads modules. It is safe for concurrent use.
type Runtime struct {
	compile engine.Engine
	fuel    uint64

	mu      sync.Mutex
	modules map[*Module]struct{} // Nil once closed.
}

var errClosed = errors.New("the module or its runtime is closed")

// New returns a runtime.
func New(options Options) (*Runtime, error) {
	r := &Runtime{fuel: cmp.Or(options.Fuel, abi.FuelDefault), modules: map[*Module]struct{}{}}
	var err error
	switch options.Engine {
	case "", Wazero:
		r.compile = engine.Wazero(options.CacheDir)
		if options.CacheDir != "" {
			if err := os.MkdirAll(options.CacheDir, 0o700); err != nil {
				return nil, fmt.Errorf("make the folder for compiled code: %w; choose one that can be written", err)
			}
		}
	case Interpreter:
		r.compile = engine.Interpreter
	case Wasmtime:
		r.compile, err = engine.Wasmtime()
	default:
		err = fmt.Errorf("there is no engine %.64q; use %s, %s or %s", options.Engine, Wazero, Interpreter, Wasmtime)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// Close closes every module that is still open.
func (r *Runtime) Close() error {
	r.mu.Lock()
	modules := slices.Collect(maps.Keys(r.modules))
	r.modules = nil
	r.mu.Unlock()
	var err error
	for _, m := range modules {
		err = errors.Join(err, m.Close())
	}
	return err
}

// remember reports false if the runtime is closed.
func (r *Runtime) remember(m *Module) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.modules != nil {
		r.modules[m] = struct{}{}
	}
	return r.modules != nil
}

func (r *Runtime) forget(m *Module) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.modules, m)
}
