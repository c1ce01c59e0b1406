package host

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/engine"
	"github.com/wasaga-runtime/wasaga/host/internal/memory"
	"github.com/wasaga-runtime/wasaga/host/internal/meter"
	"github.com/wasaga-runtime/wasaga/host/internal/standin"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// Module is a loaded saga. It is an [abi.Program].
type Module struct {
	runtime     *Runtime
	contract    *contract
	imports     []standin.Function
	globals     []string
	names       wasm.Names
	functions   uint32 // How many are the guest's own or its imports.
	compiled    engine.Compiled
	snapshot    snapshot
	description abi.Description
	pool        *pool
	closing     sync.Once
}

var _ abi.Program = (*Module)(nil)

// snapshot is the state from which every call starts.
type snapshot struct {
	image   *memory.Image
	globals []uint64
	elapsed uint64
	// replay means that start-up changed more than memory and numeric globals,
	// so each new instance must run it again.
	replay bool
}

// Load checks and compiles a module, runs its start-up code and takes its
// snapshot. It does not keep binary. ctx is looked at between those stages.
func (r *Runtime) Load(ctx context.Context, binary []byte) (*Module, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	m := &Module{runtime: r, pool: newPool(idleTime)}
	err := m.compile(ctx, binary)
	if err == nil && ctx.Err() == nil {
		err = m.takeSnapshot()
	}
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case err != nil:
		err = fmt.Errorf("the module is refused: %w", err)
	case !r.remember(m):
		err = errClosed
	default:
		return m, nil
	}
	return nil, errors.Join(err, m.Close())
}

func (m *Module) compile(ctx context.Context, binary []byte) error {
	parsed, err := wasm.Parse(binary)
	if err != nil {
		return err
	}
	for _, imported := range parsed.Imports {
		function, err := standin.Link(imported)
		if err != nil {
			return err
		}
		m.imports = append(m.imports, function)
	}
	if m.contract, err = checkExports(parsed); err != nil {
		return err
	}
	metered, err := meter.Rewrite(parsed)
	if err != nil {
		return err
	}
	m.globals, m.names, m.functions = metered.Globals, parsed.Names, uint32(len(parsed.Functions))
	if m.compiled, err = m.runtime.compile(ctx, metered.Binary, parsed.Imports); err != nil {
		return fmt.Errorf("it is not valid WebAssembly 2.0 (%.500s); build it again", err.Error())
	}
	return nil
}

func (m *Module) takeSnapshot() error {
	first, err := m.instantiate()
	if err != nil {
		return err
	}
	defer first.Close()
	described, err := first.startUp()
	if err != nil {
		return err
	}
	if err := json.Unmarshal(described, &m.description); err != nil {
		return fmt.Errorf(`%s returned %.100q, which is not a description (%w); return JSON such as {"abi":1,"name":"order"}`, abi.ExportDescribe, described, err)
	}
	if err := m.description.Check(); err != nil {
		return fmt.Errorf("in the answer of %s, %w", abi.ExportDescribe, err)
	}
	m.snapshot = snapshot{image: memory.NewImage(first.Memory()), elapsed: first.env.Elapsed, replay: first.touched.Get() != 0}
	for _, global := range first.globals {
		m.snapshot.globals = append(m.snapshot.globals, global.Get())
	}
	return nil
}

// Describe implements [abi.Program].
func (m *Module) Describe() abi.Description {
	description := m.description
	description.Triggers = slices.Clone(description.Triggers)
	return description
}

// Call implements [abi.Program].
func (m *Module) Call(export string, input []byte) (abi.Reply, error) {
	if !slices.Contains(entries, export) || !m.contract.has(export) {
		return abi.Reply{}, fmt.Errorf("%.64s: %w", export, abi.ErrNoExport)
	}
	i, err := m.pool.acquire()
	if err != nil {
		return abi.Reply{}, err
	}
	var pristine *instance
	defer func() { m.pool.release(pristine) }()
	if i == nil {
		if i, err = m.instantiateSnapshot(); err != nil {
			return abi.Reply{}, fmt.Errorf("make an instance of %q: %s", m.description.Name, err.Error())
		}
	}
	i.Watch()
	reply, err := i.call(export, input)
	if i.restore() {
		pristine = i
	} else {
		i.Close()
	}
	return reply, err
}

// Close waits for the calls in flight and frees the module. Later calls fail.
func (m *Module) Close() error {
	m.closing.Do(func() {
		m.pool.close()
		if m.compiled != nil {
			m.compiled.Close()
		}
		if m.snapshot.image != nil {
			m.snapshot.image.Close()
		}
		m.compiled, m.names = nil, nil
		m.runtime.forget(m)
	})
	return nil
}
