package host

import (
	"errors"
	"fmt"
	"slices"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/meter"
	"github.com/wasaga-runtime/wasaga/host/internal/standin"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

const (
	exportInitialize = "_initialize"
	exportError      = "saga_error"
	// Extism's hosts also run these two.
	exportConstructors = "__wasm_call_ctors"
	exportHaskell      = "hs_init"
)

// entries are the exports that [Module.Call] runs.
var entries = []string{abi.ExportOnEvent, abi.ExportCompensate, abi.ExportMigrate}

// contract is how a module is to be called.
type contract struct {
	extism  bool
	exports map[string]wasm.Signature // Those that the host uses.
	startUp []string                  // What to run before saga_describe.
}

func (c *contract) has(export string) bool {
	_, ok := c.exports[export]
	return ok
}

// checkExports works out a module's contract, or what is wrong with it.
func checkExports(m *wasm.Module) (*contract, error) {
	c := &contract{
		extism:  slices.ContainsFunc(m.Imports, func(i wasm.Import) bool { return i.Module == standin.ExtismModule }),
		exports: map[string]wasm.Signature{},
	}
	if m.Exports["memory"].Kind != wasm.KindMemory {
		return nil, errors.New(`it does not export "memory"; export its memory under that name`)
	}
	type rule struct {
		name       string
		required   bool
		signatures []wasm.Signature
	}
	nothing, text := []wasm.Signature{{}}, []wasm.Signature{wasm.Sign("", "I")}
	describe, entry := text, []wasm.Signature{wasm.Sign("ii", "I")}
	rules := []rule{{abi.ExportAlloc, true, []wasm.Signature{wasm.Sign("i", "i")}}}
	if c.extism {
		entry = []wasm.Signature{wasm.Sign("", "i"), {}}
		describe = entry
		rules = []rule{{exportConstructors, false, nothing}, {exportHaskell, false, []wasm.Signature{wasm.Sign("ii", "")}}}
	}
	rules = append([]rule{
		{abi.ExportDescribe, true, describe}, {abi.ExportOnEvent, true, entry}, {abi.ExportCompensate, false, entry},
		{abi.ExportMigrate, false, entry}, {exportInitialize, false, nothing}, {exportError, false, text},
	}, rules...)
	for _, rule := range rules {
		export, exported := m.Exports[rule.name]
		switch {
		case !exported && rule.required:
			return nil, fmt.Errorf("it does not export %q; export a function %s under that name, or build it with a guest SDK", rule.name, rule.signatures[0])
		case !exported:
		case export.Kind != wasm.KindFunction:
			return nil, fmt.Errorf("its export %q is not a function; make it one of type %s", rule.name, rule.signatures[0])
		case !slices.Contains(rule.signatures, m.Signature(export.Index)):
			return nil, fmt.Errorf("its export %q has type %.200s; change it to %s", rule.name, m.Signature(export.Index), rule.signatures[0])
		default:
			c.exports[rule.name] = m.Signature(export.Index)
		}
	}
	c.planStartUp(m)
	return c, nil
}

func (c *contract) planStartUp(m *wasm.Module) {
	if m.Sections[wasm.SectionStart] != nil {
		c.exports[meter.ExportStart] = wasm.Signature{}
	}
	if c.has(exportInitialize) {
		delete(c.exports, exportConstructors) // It runs them.
	}
	c.startUp = slices.DeleteFunc([]string{meter.ExportStart, exportInitialize, exportConstructors, exportHaskell},
		func(name string) bool { return !c.has(name) })
}
