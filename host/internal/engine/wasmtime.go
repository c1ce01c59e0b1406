//go:build wasmtime

package engine

import (
	"context"
	"errors"
	"math"

	"github.com/bytecodealliance/wasmtime-go/v44"

	"github.com/wasaga-runtime/wasaga/host/internal/memory"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// wasmtimeStackBytes is the most that wasmtime's C interface allows: over 1 KiB
// for each frame up to the depth limit.
const wasmtimeStackBytes = 2 << 20

// Wasmtime returns the second engine. Its own fuel and NaN handling stay off:
// the point is to run exactly the module that wazero runs.
func Wasmtime() (Engine, error) {
	return func(_ context.Context, binary []byte, _ []wasm.Import) (Compiled, error) {
		config := wasmtime.NewConfig()
		config.SetMaxWasmStack(wasmtimeStackBytes)
		engine := wasmtime.NewEngineWithConfig(config)
		module, err := wasmtime.NewModule(engine, binary)
		if err != nil {
			engine.Close()
			return nil, err
		}
		return &wasmtimeCompiled{engine, module}, nil
	}, nil
}

type wasmtimeCompiled struct {
	engine *wasmtime.Engine
	module *wasmtime.Module
}

func (c *wasmtimeCompiled) Close() {
	c.module.Close()
	c.engine.Close()
}

type wasmtimeInstance struct {
	store    *wasmtime.Store
	instance *wasmtime.Instance
	memory   *wasmtime.Memory
	image    *memory.Image
	stopped  error // From the import that stopped the guest.
}

func (c *wasmtimeCompiled) Instantiate(host Host, image *memory.Image) (Instance, error) {
	i := &wasmtimeInstance{store: wasmtime.NewStore(c.engine), image: image}
	var imports []wasmtime.AsExtern
	for index, declared := range c.module.Imports() {
		typ := declared.Type().FuncType()
		results := kinds(typ.Results())
		imports = append(imports, wasmtime.NewFunc(i.store, typ, func(_ *wasmtime.Caller, args []wasmtime.Val) ([]wasmtime.Val, *wasmtime.Trap) {
			stack := make([]uint64, len(args)+1)
			for n, arg := range args {
				stack[n] = toBits(arg.Get())
			}
			if i.stopped = host(index, stack); i.stopped != nil {
				return nil, wasmtime.NewTrap("stopped by the host")
			}
			return fromBits(results, stack), nil
		}))
	}
	var err error
	if i.instance, err = wasmtime.NewInstance(i.store, c.module, imports); err != nil {
		i.Close()
		return nil, err
	}
	i.memory = i.instance.GetExport(i.store, "memory").Memory()
	return i, nil
}

func kinds(types []*wasmtime.ValType) (list []wasmtime.ValKind) {
	for _, typ := range types {
		list = append(list, typ.Kind())
	}
	return list
}

func toBits(value any) uint64 {
	switch value := value.(type) {
	case int32:
		return uint64(uint32(value))
	case int64:
		return uint64(value)
	case float32:
		return uint64(math.Float32bits(value))
	}
	return math.Float64bits(value.(float64))
}

func fromBits(kinds []wasmtime.ValKind, stack []uint64) []wasmtime.Val {
	values := make([]wasmtime.Val, len(kinds))
	for n, kind := range kinds {
		switch kind {
		case wasmtime.KindI32:
			values[n] = wasmtime.ValI32(int32(stack[n]))
		case wasmtime.KindI64:
			values[n] = wasmtime.ValI64(int64(stack[n]))
		case wasmtime.KindF32:
			values[n] = wasmtime.ValF32(math.Float32frombits(uint32(stack[n])))
		default:
			values[n] = wasmtime.ValF64(math.Float64frombits(stack[n]))
		}
	}
	return values
}

func (i *wasmtimeInstance) Memory() []byte { return i.memory.UnsafeData(i.store) }

func (i *wasmtimeInstance) Load() error {
	missing := len(i.image.Bytes()) - len(i.Memory())
	if _, err := i.memory.Grow(i.store, uint64(missing/wasm.PageBytes)); err != nil {
		return err
	}
	copy(i.Memory(), i.image.Bytes())
	return nil
}

func (i *wasmtimeInstance) Watch() {}

func (i *wasmtimeInstance) Restore() bool {
	return len(i.Memory()) == len(i.image.Bytes()) && i.Load() == nil
}

func (i *wasmtimeInstance) Close() { i.store.Close() }

type wasmtimeGlobal struct {
	store  *wasmtime.Store
	global *wasmtime.Global
	kind   []wasmtime.ValKind
}

func (i *wasmtimeInstance) Global(name string) Global {
	global := i.instance.GetExport(i.store, name).Global()
	return wasmtimeGlobal{i.store, global, []wasmtime.ValKind{global.Get(i.store).Kind()}}
}

func (g wasmtimeGlobal) Get() uint64 { return toBits(g.global.Get(g.store).Get()) }

func (g wasmtimeGlobal) Set(bits uint64) {
	if err := g.global.Set(g.store, fromBits(g.kind, []uint64{bits})[0]); err != nil {
		panic(err) // The global is mutable, and the value has its type.
	}
}

func (i *wasmtimeInstance) Function(name string) Function {
	function := i.instance.GetFunc(i.store, name)
	params := kinds(function.Type(i.store).Params())
	return func(stack []uint64) *Trap {
		var args []any
		for _, value := range fromBits(params, stack) {
			args = append(args, value)
		}
		i.stopped = nil
		result, err := function.Call(i.store, args...)
		if err != nil {
			return i.trap(err)
		}
		if result != nil {
			stack[0] = toBits(result)
		}
		return nil
	}
}

// wasmtimeReasons has wazero's words for each trap.
var wasmtimeReasons = map[wasmtime.TrapCode]string{
	wasmtime.StackOverflow:          ReasonStackOverflow,
	wasmtime.MemoryOutOfBounds:      "out of bounds memory access",
	wasmtime.TableOutOfBounds:       "invalid table access",
	wasmtime.IndirectCallToNull:     "invalid table access",
	wasmtime.BadSignature:           "indirect call type mismatch",
	wasmtime.IntegerOverflow:        "integer overflow",
	wasmtime.IntegerDivisionByZero:  "integer divide by zero",
	wasmtime.BadConversionToInteger: "invalid conversion to integer",
	wasmtime.UnreachableCodeReached: ReasonUnreachable,
}

func (i *wasmtimeInstance) trap(err error) *Trap {
	trap := &Trap{}
	if raised, ok := errors.AsType[*wasmtime.Trap](err); ok {
		defer raised.Close()
		if code := raised.Code(); code != nil {
			trap.Reason = wasmtimeReasons[*code]
		}
		for _, frame := range raised.Frames() {
			trap.Stack = append(trap.Stack, frame.FuncIndex())
		}
	}
	if i.stopped != nil {
		trap.Reason = i.stopped.Error()
	} else if trap.Reason == "" {
		trap.Reason, trap.Internal = err.Error(), true
	}
	return trap
}
