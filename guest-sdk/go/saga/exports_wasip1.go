package saga

import "unsafe"

// The host reads and writes these buffers; the variables keep them alive.
var input, output []byte

//go:wasmexport saga_alloc
func exportAlloc(size uint32) unsafe.Pointer {
	if int(size) > cap(input) {
		input = make([]byte, size)
	}
	return unsafe.Pointer(unsafe.SliceData(input))
}

//go:wasmexport saga_describe
func exportDescribe() uint64 {
	if registered == nil {
		panic("no saga is registered; call saga.Register from an init function, not from main")
	}
	description := registered.Call("saga_describe", "")
	warm()
	return reply(description)
}

//go:wasmexport saga_on_event
func exportOnEvent(at *byte, size uint32) uint64 {
	return reply(registered.Call("saga_on_event", unsafe.String(at, size)))
}

//go:wasmexport saga_compensate
func exportCompensate(at *byte, size uint32) uint64 {
	return reply(registered.Call("saga_compensate", unsafe.String(at, size)))
}

//go:wasmexport saga_migrate
func exportMigrate(at *byte, size uint32) uint64 {
	return reply(registered.Call("saga_migrate", unsafe.String(at, size)))
}

func reply(answer []byte) uint64 {
	output = answer
	return uint64(uintptr(unsafe.Pointer(unsafe.SliceData(output))))<<32 | uint64(len(output))
}
