package host

import (
	"bytes"
	"fmt"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/engine"
	"github.com/wasaga-runtime/wasaga/host/internal/meter"
	"github.com/wasaga-runtime/wasaga/host/internal/standin"
)

// startUpFuel is the budget of start-up code and saga_describe together. It is
// fixed so that a module which loads on one server loads on all.
const startUpFuel = abi.FuelDefault

// instance is one running copy of a module.
type instance struct {
	engine.Instance
	module                    *Module
	functions                 map[string]engine.Function
	globals                   []engine.Global
	counter, reserve, touched engine.Global
	env                       standin.Env
	stack                     [2]uint64

	budget  int64 // Of the current call.
	spoiled bool  // The engine failed, or its stack grew large.
}

// instantiate makes an instance in which no guest code has run.
func (m *Module) instantiate() (*instance, error) {
	i := &instance{module: m, functions: map[string]engine.Function{}}
	i.env.Guest = i
	var err error
	i.Instance, err = m.compiled.Instantiate(func(index int, stack []uint64) error { return m.imports[index](&i.env, stack) }, m.snapshot.image)
	if err != nil {
		return nil, err
	}
	for name := range m.contract.exports {
		i.functions[name] = i.Function(name)
	}
	for _, name := range m.globals {
		i.globals = append(i.globals, i.Global(name))
	}
	i.counter, i.reserve, i.touched = i.Global(meter.ExportCounter), i.Global(meter.ExportReserve), i.Global(meter.ExportTouched)
	return i, nil
}

func (m *Module) instantiateSnapshot() (*instance, error) {
	i, err := m.instantiate()
	if err != nil {
		return nil, err
	}
	if m.snapshot.replay {
		_, err = i.startUp()
		i.touched.Set(0)
	}
	if err == nil {
		err = i.Load()
	}
	if err != nil {
		i.Close()
		return nil, err
	}
	i.restoreGlobals()
	return i, nil
}

// restore returns to the snapshot, or reports that the instance must be closed.
func (i *instance) restore() bool {
	i.env.Begin(nil, 0) // Lets go of the caller's input.
	i.restoreGlobals()
	return i.Restore() && !i.spoiled && i.touched.Get() == 0
}

func (i *instance) restoreGlobals() {
	for n, global := range i.globals {
		global.Set(i.module.snapshot.globals[n])
	}
}

func (i *instance) fill(fuel uint64) {
	full := meter.Full(fuel)
	i.counter.Set(uint64(full.Counter))
	i.reserve.Set(uint64(full.Reserve))
	i.budget = full.Left()
}

func (i *instance) gauge() meter.Gauge {
	return meter.Gauge{Counter: int64(i.counter.Get()), Reserve: int64(i.reserve.Get())}
}

// Burn implements [standin.Guest].
func (i *instance) Burn(fuel int64) bool {
	gauge := i.gauge()
	gauge.Reserve -= fuel
	i.reserve.Set(uint64(gauge.Reserve))
	return gauge.Left() >= 0
}

// startUp runs the start-up code and returns the answer of saga_describe.
func (i *instance) startUp() ([]byte, error) {
	i.env.Begin(nil, 0)
	i.fill(startUpFuel)
	for _, name := range i.module.contract.startUp {
		if _, err := i.run(name, 0, 0); err != nil {
			return nil, fmt.Errorf("its start-up code must return, but ended in %w", err)
		}
	}
	described, err := i.answer(abi.ExportDescribe, 0, 0)
	if err != nil {
		return nil, fmt.Errorf("%s must return a description, but ended in %w", abi.ExportDescribe, err)
	}
	return described, nil
}

func (i *instance) call(export string, input []byte) (abi.Reply, error) {
	i.env.Begin(input, i.module.snapshot.elapsed)
	i.fill(i.module.runtime.fuel)
	var output []byte
	at, err := i.offer(input)
	if err == nil {
		output, err = i.answer(export, at, uint64(len(input)))
	}
	return abi.Reply{Output: output, Fuel: uint64(i.budget - max(0, i.gauge().Left())), Log: i.env.Log.String()}, err
}

// offer gives the guest its input, and returns where that is.
func (i *instance) offer(input []byte) (uint64, error) {
	if i.module.contract.extism {
		return 0, i.env.OfferInput()
	}
	at, err := i.run(abi.ExportAlloc, uint64(len(input)), 0)
	if err != nil {
		return 0, err
	}
	at = uint64(uint32(at))
	memory := i.Memory()
	if at+uint64(len(input)) > uint64(len(memory)) {
		return 0, fault(abi.FaultOutput, "%s returned address %d for %d bytes, but the memory ends at %d; grow the memory to fit the input",
			abi.ExportAlloc, at, len(input), len(memory))
	}
	copy(memory[at:], input)
	return at, nil
}

// answer runs an export that returns JSON, and copies that out.
func (i *instance) answer(export string, at, length uint64) ([]byte, error) {
	result, err := i.run(export, at, length)
	if err != nil {
		return nil, err
	}
	var output []byte
	if i.module.contract.extism {
		// An export without a result leaves the zero that it was passed.
		if failure := i.env.PluginError(); len(failure) > 0 {
			return nil, fault(abi.FaultTrap, "%s", failure)
		} else if code := int32(result); code != 0 {
			return nil, fault(abi.FaultTrap, "%s returned the error code %d", export, code)
		}
		output, err = i.env.PluginOutput()
	} else {
		output, err = i.text(result)
	}
	if err != nil {
		return nil, fault(abi.FaultOutput, "the answer of %s can't be read: %v", export, err)
	}
	if len(output) > abi.OutputBytesMax {
		return nil, fault(abi.FaultOutput, "%s returned %d bytes and the limit is %d; keep less in the state, or pass large data by reference",
			export, len(output), abi.OutputBytesMax)
	}
	return bytes.Clone(output), nil
}

// text returns the guest's memory at pointer<<32|length.
func (i *instance) text(packed uint64) ([]byte, error) {
	at, length, memory := packed>>32, uint64(uint32(packed)), i.Memory()
	if at+length > uint64(len(memory)) {
		return nil, fmt.Errorf("it is %d bytes at address %d, but the memory ends at %d; return pointer<<32|length", length, at, len(memory))
	}
	return memory[at : at+length], nil
}

// run calls an export, which ignores the arguments that it lacks.
func (i *instance) run(export string, first, second uint64) (uint64, error) {
	i.stack = [2]uint64{first, second}
	if trap := i.functions[export](i.stack[:]); trap != nil {
		return 0, i.explain(trap)
	}
	if i.gauge().Left() < 0 { // It overran after its last check.
		return 0, i.explain(&engine.Trap{})
	}
	return i.stack[0], nil
}
