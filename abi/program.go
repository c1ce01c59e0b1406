package abi

import "errors"

// Program is a loaded saga: a pure function from JSON to JSON. Its methods are
// safe for concurrent use.
type Program interface {
	// Describe returns the program's checked description.
	Describe() Description
	// Call runs [ExportOnEvent], [ExportCompensate] or [ExportMigrate]. A
	// [*Fault] is the program's own doing and repeats on the same input; any
	// other error is the host's. Fuel and Log are set on a fault too.
	Call(export string, input []byte) (Reply, error)
}

// Guard is a [Program] that starts only on some inputs, such as a workflow with
// a condition.
type Guard interface {
	// Admits reports whether payload, which is JSON, starts an instance.
	Admits(payload []byte) (bool, error)
}

// Reply is what one call produced.
type Reply struct {
	Output []byte // The JSON of an [Output], unchecked. The caller owns it.
	Fuel   uint64
	Log    string // At most [LogBytesMax].
}

// ErrNoExport is the error of a call to an optional export that the program lacks.
var ErrNoExport = errors.New("the program has no such export")

// FaultKind says how a call went wrong.
type FaultKind string

// The kinds of fault.
const (
	FaultTrap   FaultKind = "trap"
	FaultFuel   FaultKind = "out_of_fuel"
	FaultOutput FaultKind = "bad_output"
)

// Fault is a call that failed deterministically. Nothing of it is committed.
type Fault struct {
	Kind FaultKind
	// Message starts with one line that gives the cause; a stack may follow.
	Message string
}

func (f *Fault) Error() string { return string(f.Kind) + ": " + f.Message }
