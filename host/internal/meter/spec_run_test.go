package meter

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// specHost is the module that the suite's scripts import as "spectest".
const specHost = `(module
	(func (export "print")) (func (export "print_i32") (param i32)) (func (export "print_i64") (param i64))
	(func (export "print_f32") (param f32)) (func (export "print_f64") (param f64))
	(func (export "print_i32_f32") (param i32 f32)) (func (export "print_f64_f64") (param f64 f64))
	(global (export "global_i32") i32 (i32.const 666)) (global (export "global_i64") i64 (i64.const 666))
	(global (export "global_f32") f32 (f32.const 666.6)) (global (export "global_f64") f64 (f64.const 666.6))
	(table (export "table") 10 20 funcref) (memory (export "memory") 1 2))`

// wazeroTraps has wazero's words for a trap, where they are not the suite's.
var wazeroTraps = map[string]string{
	"out of bounds table access": "invalid table access",
	"undefined element":          "invalid table access",
	"uninitialized element":      "invalid table access",
}

// A specScript is one file of the suite, and the instances that it has made so far.
type specScript struct {
	Commands []specCommand

	t       *testing.T
	ctx     context.Context
	folder  string
	runtime wazero.Runtime
	// named has instances by their names in the script; the latest is under the empty name.
	named map[string]api.Module
	// registered has them by the names under which others import them.
	registered map[string]api.Module
	metered    []api.Module
}

func newSpecScript(t *testing.T, config wazero.RuntimeConfig, path string, host []byte) *specScript {
	s := &specScript{t: t, folder: filepath.Dir(path), runtime: newRuntime(t, config),
		named: map[string]api.Module{}, registered: map[string]api.Module{}}
	s.ctx = experimental.WithImportResolver(t.Context(), func(name string) api.Module { return s.registered[name] })
	err := json.Unmarshal(s.read(filepath.Base(path)), s)
	if err == nil {
		s.registered["spectest"], err = s.link(host)
	}
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *specScript) read(filename string) []byte {
	data, err := os.ReadFile(filepath.Join(s.folder, filename))
	if err != nil {
		s.t.Fatal(err)
	}
	return data
}

func (s *specScript) run(c specCommand) error {
	switch c.Type {
	case "module":
		instance, err := s.instantiate(s.read(c.Filename))
		s.named[""], s.named[c.Name] = instance, instance
		return err
	case "register":
		s.registered[c.As] = s.named[c.Name]
		return nil
	case "action", "assert_return", "assert_trap", "assert_exhaustion":
		return s.act(c)
	case "assert_invalid", "assert_malformed":
		return s.refuse(c)
	case "assert_unlinkable", "assert_uninstantiable":
		return s.failToStart(c)
	}
	return errors.New("the command is not known")
}

// meterWithMemory gives a module that has no memory an empty one, as the rewriter needs one.
func meterWithMemory(binary []byte) ([]byte, error) {
	parsed, err := wasm.Parse(binary)
	if err != nil {
		return nil, err
	}
	if parsed.Sections[wasm.SectionMemory] == nil {
		parsed.Sections[wasm.SectionMemory] = []byte{1, 1, 0, 0}
	}
	metered, err := Rewrite(parsed)
	if err != nil {
		return nil, err
	}
	return metered.Binary, nil
}

func (s *specScript) link(binary []byte) (api.Module, error) {
	compiled, err := s.runtime.CompileModule(s.ctx, binary)
	if err != nil {
		return nil, err
	}
	return s.runtime.InstantiateModule(s.ctx, compiled, wazero.NewModuleConfig().WithName("").WithStartFunctions())
}

func (s *specScript) instantiate(binary []byte) (api.Module, error) {
	s.refuel()
	metered, err := meterWithMemory(binary)
	if err != nil && strings.Contains(err.Error(), "which is not a function") {
		// It runs as it is, since later assertions on metered modules count on what it writes to them.
		instance, _ := s.link(binary)
		return instance, importsState
	}
	if err != nil {
		return nil, err
	}
	instance, err := s.link(metered)
	if err != nil {
		return nil, err
	}
	s.metered = append(s.metered, instance)
	if start := instance.ExportedFunction(ExportStart); start != nil {
		s.refuel()
		_, err = start.Call(s.ctx)
	}
	return instance, err
}

// refuel fills every gauge, as a call may lead into another module.
func (s *specScript) refuel() {
	for _, instance := range s.metered {
		setGauge(instance, Full(abi.FuelDefault))
	}
}

// refuse holds that rewriting does not make a bad module valid.
func (s *specScript) refuse(c specCommand) error {
	if c.ModuleType == "text" {
		return inText
	}
	metered, err := meterWithMemory(s.read(c.Filename))
	if err == nil {
		_, err = s.runtime.CompileModule(s.ctx, metered)
	}
	switch {
	case err != nil:
		return nil
	case strings.HasPrefix(c.Text, "unknown memory"):
		return lacksMemory
	}
	return errors.New("it was accepted")
}

func (s *specScript) failToStart(c specCommand) error {
	switch _, err := s.instantiate(s.read(c.Filename)); {
	case err == nil:
		return errors.New("it started")
	case errors.Is(err, importsState):
		return err
	}
	return nil
}

func (s *specScript) act(c specCommand) error {
	instance := s.named[c.Action.Module]
	if instance == nil {
		return errors.New("its module did not start")
	}
	results, err := s.invoke(instance, c)
	if !slices.Contains(s.metered, instance) {
		return importsState
	}
	gauge := Gauge{int64(instance.ExportedGlobal(ExportCounter).Get()), int64(instance.ExportedGlobal(ExportReserve).Get())}
	switch {
	case gauge.Left() < 0:
		return errors.New("it ran out of fuel")
	case c.Type == "assert_exhaustion" && err != nil && gauge.TooDeep():
		return nil
	case gauge.TooDeep():
		return errors.New("it went too deep")
	case c.Type == "assert_trap":
		return compareTrap(err, c.Text)
	case c.Type == "assert_exhaustion":
		return fmt.Errorf("the depth limit did not stop it: %w", err)
	case err != nil:
		return err
	case gauge.Counter&depthMask != abi.CallDepthMax:
		return fmt.Errorf("the depth came back as %d", gauge.Counter&depthMask)
	case c.Type == "action":
		return nil
	}
	return compareResults(results, c.Expected)
}

func (s *specScript) invoke(instance api.Module, c specCommand) ([]uint64, error) {
	s.refuel()
	if c.Action.Type == "get" {
		return []uint64{instance.ExportedGlobal(c.Action.Field).Get()}, nil
	}
	var arguments []uint64
	for _, v := range c.Action.Args {
		words, err := v.words()
		if err != nil {
			s.t.Fatal(err)
		}
		arguments = append(arguments, words...)
	}
	return instance.ExportedFunction(c.Action.Field).Call(s.ctx, arguments...)
}

func compareTrap(err error, text string) error {
	text = strings.TrimRight(text, " 0123456789") // Some name the element.
	if err == nil {
		return errors.New("it did not trap")
	}
	if !strings.Contains(err.Error(), cmp.Or(wazeroTraps[text], text)) {
		return err
	}
	return nil
}
