// Package engine puts wazero and wasmtime behind one small interface.
package engine

import (
	"context"

	"github.com/wasaga-runtime/wasaga/host/internal/memory"
	"github.com/wasaga-runtime/wasaga/host/internal/wasm"
)

// Engine validates and compiles a binary that has these imports and exports "memory".
type Engine func(ctx context.Context, binary []byte, imports []wasm.Import) (Compiled, error)

// Compiled is a module's code.
type Compiled interface {
	// Instantiate makes an instance that can later load image, which may be nil.
	Instantiate(host Host, image *memory.Image) (Instance, error)
	// Close frees the code. Its instances must be closed first.
	Close()
}

// Host runs the import with the given index. Arguments and results share stack.
// An error stops the guest.
type Host func(index int, stack []uint64) error

// Instance is one instance, for one goroutine at a time.
type Instance interface {
	// Function and Global return exports, which must exist.
	Function(name string) Function
	Global(name string) Global
	// Memory is valid until the guest runs again.
	Memory() []byte
	// Load makes the memory equal to the image.
	Load() error
	// Watch precedes each use after Load, and Restore follows on the same
	// goroutine. If that returns false, the instance must be closed.
	Watch()
	Restore() bool
	Close()
}

// Function calls an export. Arguments and results share stack.
type Function func(stack []uint64) *Trap

// Global is a numeric global, as bits.
type Global interface {
	Get() uint64
	Set(uint64)
}

// Trap is why a guest stopped.
type Trap struct {
	Reason string   // The same words on every engine.
	Stack  []uint32 // Function indexes, innermost first; at most framesMax.
	// Internal means that the engine failed, not the guest.
	Internal bool
}

// framesMax is as many frames as wazero reports.
const framesMax = 30

// Reasons that callers tell apart.
const (
	ReasonUnreachable   = "unreachable"
	ReasonStackOverflow = "stack overflow"
)
