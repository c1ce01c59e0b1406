package saga

import (
	"runtime"
	"runtime/debug"
)

const (
	bufferBytes    = 16 << 10  // Holds the input or answer of a usual call.
	spareHeapBytes = 256 << 10 // Growing memory is the host's slow path.
	stackBytes     = 24 << 10  // Deep enough for encoding/json under a few frames of saga code.
	smallBytesMax  = 1024      // The size classes that a usual call allocates from.
	// The host discards the heap after each call, so collect only where memory
	// might run out: past 32 MiB, and harder near the limit of 128.
	gcPercent        = 800
	memoryLimitBytes = 96 << 20
)

var (
	keptBytes    []byte
	keptPointers []*byte
)

// warm does once, before the host's snapshot, what every call would otherwise
// do first. Its order matters: a collection shrinks the stack and empties the
// allocator's caches.
func warm() {
	debug.SetGCPercent(gcPercent)
	debug.SetMemoryLimit(memoryLimitBytes)
	input, spareAnswer = make([]byte, bufferBytes), make([]byte, 0, bufferBytes)
	keptBytes = make([]byte, spareHeapBytes)
	keptBytes = nil
	runtime.GC()
	growStack()
	for size := 8; size <= smallBytesMax; size += 8 {
		keptBytes, keptPointers = make([]byte, size), make([]*byte, size/8)
	}
	// A run of straight-line code fills the caches that unwinding uses.
	step := Effect[string, string]("warm").Step("warm", "")
	NewFlow(Config{}, func(f *Flow, _ struct{}) (string, error) { return ReadOnly(f, step), nil }).
		Call("saga_on_event", `{"event":{"kind":"start"}}`)
}

//go:noinline
func growStack() byte {
	var frame [stackBytes]byte
	frame[len(input)%len(frame)] = 1
	return frame[len(output)%len(frame)]
}
