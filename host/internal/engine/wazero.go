package engine

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"runtime"
	"strconv"
	"strings"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"

	"github.com/wasaga-runtime/wasaga/host/internal/memory"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// Wazero returns wazero's compiler, which keeps its code in cacheDir unless that is empty.
func Wazero(cacheDir string) Engine {
	return func(ctx context.Context, binary []byte, imports []wasm.Import) (Compiled, error) {
		if cacheDir != "" {
			if compiled, err := compileCached(ctx, cacheDir, binary, imports); err == nil {
				return compiled, nil
			}
		}
		// A full or read-only disk must not keep a module from loading.
		return compileWazero(ctx, wazero.NewRuntimeConfig(), nil, binary, imports)
	}
}

// Interpreter is wazero's interpreter.
func Interpreter(ctx context.Context, binary []byte, imports []wasm.Import) (Compiled, error) {
	return compileWazero(ctx, wazero.NewRuntimeConfigInterpreter(), nil, binary, imports)
}

// wazeroCompiled has a runtime to itself, so that closing it leaves nothing behind.
type wazeroCompiled struct {
	runtime wazero.Runtime
	cache   wazero.CompilationCache
	module  wazero.CompiledModule
}

type hostKey struct{}

func compileWazero(ctx context.Context, config wazero.RuntimeConfig, cache wazero.CompilationCache, binary []byte, imports []wasm.Import) (_ Compiled, err error) {
	if cache != nil {
		config = config.WithCompilationCache(cache)
	}
	c := &wazeroCompiled{runtime: wazero.NewRuntimeWithConfig(ctx, config), cache: cache}
	defer func() {
		// The compiler runs on this goroutine alone so that its panics can be caught.
		if failure := recover(); failure != nil {
			err = fmt.Errorf("the compiler failed: %v", failure)
		}
		if err != nil {
			c.Close()
		}
	}()
	if c.module, err = c.runtime.CompileModule(ctx, binary); err != nil {
		return nil, err
	}
	builders := map[string]wazero.HostModuleBuilder{}
	for index, imported := range imports {
		if builders[imported.Module] == nil {
			builders[imported.Module] = c.runtime.NewHostModuleBuilder(imported.Module)
		}
		call := api.GoFunc(func(ctx context.Context, stack []uint64) {
			if err := ctx.Value(hostKey{}).(Host)(index, stack); err != nil {
				panic(hostError{err}) // This is how wazero lets a host function trap.
			}
		})
		builders[imported.Module].NewFunctionBuilder().
			WithGoFunction(call, []byte(imported.Signature.Params), []byte(imported.Signature.Results)).Export(imported.Name)
	}
	for _, builder := range builders {
		if _, err := builder.Instantiate(ctx); err != nil {
			return nil, err
		}
	}
	return c, nil
}

type hostError struct{ error }

// Close ignores errors, which only files that a guest opened could cause.
func (c *wazeroCompiled) Close() {
	ctx := context.Background()
	if c.module != nil {
		_ = c.module.Close(ctx)
	}
	_ = c.runtime.Close(ctx)
	if c.cache != nil {
		_ = c.cache.Close(ctx)
	}
	*c = wazeroCompiled{}
}

type wazeroInstance struct {
	ctx    context.Context
	module api.Module
	memory api.Memory
	linear memory.Linear
	// replacement is what the next Reallocate returns, whatever was asked; see adopt.
	replacement []byte
}

func (c *wazeroCompiled) Instantiate(host Host, image *memory.Image) (Instance, error) {
	i := &wazeroInstance{ctx: context.WithValue(context.Background(), hostKey{}, host)}
	allocate := experimental.MemoryAllocatorFunc(func(_, maxBytes uint64) experimental.LinearMemory {
		i.linear = memory.New(image, int(maxBytes))
		return i
	})
	module, err := c.runtime.InstantiateModule(experimental.WithMemoryAllocator(i.ctx, allocate), c.module,
		wazero.NewModuleConfig().WithName("").WithStartFunctions().WithRandSource(strings.NewReader("")))
	if err != nil {
		if i.linear != nil {
			i.Free()
		}
		return nil, err
	}
	i.module, i.memory = module, module.Memory()
	return i, nil
}

// Reallocate implements [experimental.LinearMemory].
func (i *wazeroInstance) Reallocate(size uint64) []byte {
	if i.replacement != nil {
		return i.replacement
	}
	return i.linear.Reallocate(size)
}

// Free implements [experimental.LinearMemory].
func (i *wazeroInstance) Free() { i.linear.Free() }

func (i *wazeroInstance) Memory() []byte {
	data, _ := i.memory.Read(0, i.memory.Size())
	return data
}

// adopt makes data the instance's memory. Wasm memory can't shrink, but wazero
// takes whatever its allocator returns for a request to grow. That fails when
// the memory is at its maximum.
func (i *wazeroInstance) adopt(data []byte) bool {
	isCurrent := func() bool {
		current := i.Memory()
		return len(current) == len(data) && (len(data) == 0 || &current[0] == &data[0])
	}
	if isCurrent() {
		return true
	}
	if i.replacement = data; data != nil {
		i.memory.Grow(1)
	}
	i.replacement = nil
	return isCurrent()
}

func (i *wazeroInstance) Load() error {
	data, err := i.linear.Load()
	if err == nil && !i.adopt(data) {
		return errors.New("the engine did not take the snapshot's memory")
	}
	return err
}

func (i *wazeroInstance) Watch() { i.linear.Watch() }

func (i *wazeroInstance) Restore() bool {
	data, err := i.linear.Restore()
	return err == nil && i.adopt(data)
}

func (i *wazeroInstance) Close() { _ = i.module.Close(i.ctx) }

func (i *wazeroInstance) Global(name string) Global {
	return i.module.ExportedGlobal(name).(api.MutableGlobal)
}

func (i *wazeroInstance) Function(name string) Function {
	function := i.module.ExportedFunction(name)
	return func(stack []uint64) *Trap {
		if err := function.CallWithStack(i.ctx, stack); err != nil {
			return wazeroTrap(err)
		}
		return nil
	}
}

// wazeroFrame matches a frame of a module without names. wazero gives traps only as text.
var wazeroFrame = regexp.MustCompile(`(?m)^\t\.\$(\d+)\(`)

func wazeroTrap(err error) *Trap {
	text, stack, _ := strings.Cut(err.Error(), "\nwasm stack trace:")
	trap := &Trap{}
	var byGuest bool
	if trap.Reason, byGuest = strings.CutPrefix(text, "wasm error: "); !byGuest {
		if stopped, ok := errors.AsType[hostError](err); ok {
			trap.Reason = stopped.Error()
			stack = strings.TrimPrefix(err.Error(), trap.Reason)
		} else {
			_, crashed := errors.AsType[runtime.Error](err)
			trap.Internal = crashed || text != ReasonStackOverflow
		}
	}
	for _, match := range wazeroFrame.FindAllStringSubmatch(stack, framesMax) {
		index, _ := strconv.ParseUint(match[1], 10, 32)
		trap.Stack = append(trap.Stack, uint32(index))
	}
	return trap
}
