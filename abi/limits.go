package abi

import "time"

// Limits on data.
const (
	MessageBytesMax  = 1 << 20   // The default NATS payload ceiling, so that any server will do.
	envelopeBytesMax = 64 << 10  // Ids, reasons, trace context and headers around a payload.
	PayloadBytesMax  = 768 << 10 // An input, event, step payload or output must fit one message.
	StateBytesMax    = 4 << 20   // Copied in and out on every call; room for a journal of large payloads.
	OutputBytesMax   = 8 << 20   // One call's answer: the state and several full payloads.
	JSONDepthMax     = 100       // Of a payload. Common guest parsers stop at 128, envelope included.
	OutputDepthMax   = 1000      // Of an answer, whose state may wrap payloads. Go's parsers stop at 10,000.
	NameBytesMax     = 128       // Percent-encoded, a name and an id must fit a 4 KiB NATS protocol line.
	IDBytesMax       = 512       // With a name and an event id, it must fit an MDBX key of 2,022 bytes.
	TenantBytesMax   = 64        // Part of every subject, key and consumer name.
	ReasonBytesMax   = 4 << 10   // Longer explanations are cut; this holds a useful stack.
	LogBytesMax      = 16 << 10  // A call's standard output, which history keeps.
)

// Limits on one instance.
const (
	StepsMax       = 2000     // Forward steps. The ledger is rewritten on each transition.
	UndoStepsMax   = 16       // Steps that undo one step; bounds the ledger of a rollback.
	WorkItemsMax   = 2048     // In one answer: room to start every step at once.
	TimersMax      = 1000     // Set at one time.
	LedgerBytesMax = 32 << 20 // Payloads and outputs of all steps together, so that one saga can't stall the writer.
	HeldInputsMax  = 1000     // Events kept for a suspended or unstarted instance.
	HeldBytesMax   = 16 << 20 // The same, by size.
	AttemptsMax    = 1000     // Of one step; its timeout is the better bound.
	ChildDepthMax  = 16       // Stops a saga that starts itself without end.
	TriggersMax    = 64       // Each is matched against every event on its stream.
)

// Limits on time.
const (
	StepTimeoutDefault = 24 * time.Hour          // Outlasts a night's outage, yet no rollback waits for ever.
	EarlyEventHold     = time.Hour               // How long an event waits for its saga to start.
	DurationMax        = 36_500 * 24 * time.Hour // A century; sums with the clock can't overflow.
)

// Limits on a module.
const (
	ModuleBytesMax  = 64 << 20      // A Go guest has 3 to 10 MiB; an embedded interpreter, some tens.
	MemoryPagesMax  = 2048          // 128 MiB: the largest state decoded into a garbage-collected heap.
	TableEntriesMax = 1 << 20       // Over all tables, which the memory limit does not cover.
	CallDepthMax    = 1800          // Below the 2,000 frames of wazero's interpreter, so that engines agree.
	FuelDefault     = 2_000_000_000 // One unit is about one instruction: a second or so of work.
)

// Compilation fails if the largest payload stops fitting in one message.
const _ = uint(MessageBytesMax - envelopeBytesMax - PayloadBytesMax)
