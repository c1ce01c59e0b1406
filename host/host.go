// Package host runs saga modules in a WebAssembly sandbox.
package host

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"

	"github.com/wasaga-runtime/wasaga/abi"
)

// Engine names what executes modules.
type Engine string

// The engines. The empty value means Wazero.
const (
	Wazero      Engine = "wazero"
	Interpreter Engine = "interpreter"
	Wasmtime    Engine = "wasmtime"
)

// Options configures a [Runtime].
type Options struct {
	CacheDir string
	Fuel     uint64
	Engine   Engine
}

// Runtime loads modules.
type Runtime struct{ wazero wazero.Runtime }

// New makes a runtime.
func New(options Options) (*Runtime, error) {
	config := wazero.NewRuntimeConfig()
	if options.CacheDir != "" {
		cache, err := wazero.NewCompilationCacheWithDir(options.CacheDir)
		if err != nil {
			return nil, err
		}
		config = config.WithCompilationCache(cache)
	}
	r := wazero.NewRuntimeWithConfig(context.Background(), config)
	_, err := wasi_snapshot_preview1.Instantiate(context.Background(), r)
	return &Runtime{r}, err
}

// Close frees every module.
func (r *Runtime) Close() error { return r.wazero.Close(context.Background()) }

// Module is a loaded saga.
type Module struct {
	runtime     *Runtime
	compiled    wazero.CompiledModule
	description abi.Description
}

// Load compiles and describes a module.
func (r *Runtime) Load(ctx context.Context, wasm []byte) (*Module, error) {
	compiled, err := r.wazero.CompileModule(ctx, wasm)
	if err != nil {
		return nil, err
	}
	m := &Module{runtime: r, compiled: compiled}
	reply, err := m.Call(abi.ExportDescribe, nil)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(reply.Output, &m.description); err != nil {
		return nil, err
	}
	return m, m.description.Check()
}

// Describe implements [abi.Program].
func (m *Module) Describe() abi.Description { return m.description }

// Close frees the module.
func (m *Module) Close() error { return nil }

// Call implements [abi.Program], on a new instance and without metering.
func (m *Module) Call(export string, input []byte) (abi.Reply, error) {
	ctx := context.Background()
	var log strings.Builder
	instance, err := m.runtime.wazero.InstantiateModule(ctx, m.compiled,
		wazero.NewModuleConfig().WithName("").WithStartFunctions("_initialize").WithStdout(&log).WithStderr(&log))
	if err != nil {
		return abi.Reply{}, err
	}
	defer instance.Close(ctx)
	function := instance.ExportedFunction(export)
	if function == nil {
		return abi.Reply{}, fmt.Errorf("%s: %w", export, abi.ErrNoExport)
	}
	var args, results []uint64
	if export != abi.ExportDescribe {
		if results, err = instance.ExportedFunction(abi.ExportAlloc).Call(ctx, uint64(len(input))); err == nil {
			instance.Memory().Write(uint32(results[0]), input)
			args = []uint64{results[0], uint64(len(input))}
		}
	}
	if err == nil {
		results, err = function.Call(ctx, args...)
	}
	if err != nil {
		return abi.Reply{Log: log.String()}, &abi.Fault{Kind: abi.FaultTrap, Message: log.String() + err.Error()}
	}
	output, _ := instance.Memory().Read(uint32(results[0]>>32), uint32(results[0]))
	return abi.Reply{Output: append([]byte(nil), output...), Log: log.String()}, nil
}
