// Package service is the boundary of the saga worker: what the API, the triggers
// and the result consumers may ask of it. One engine implements [Service] on a
// single node; a cluster implements it by routing to each partition's engine.
// Every argument and result is plain data, so that a call can be forwarded.
package service

import (
	"context"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// Limits on a request.
const (
	WaitMax      = 5 * time.Minute // Proxies drop idle requests long before; callers ask again.
	PageDefault  = 100
	PageMax      = 1000
	PageBytesMax = 16 << 20 // A page of large entries ends early.
)

// Service runs sagas. Its errors are [*Error] unless something is broken.
type Service interface {
	// Submit applies one input, and returns once the outcome is durable.
	Submit(context.Context, Request) (Receipt, error)
	// Get returns an instance, after waiting up to wait for it to end or need an operator.
	Get(ctx context.Context, ref abi.Ref, wait time.Duration) (*saga.Instance, error)
	// History returns the entries after a sequence number, oldest first.
	History(ctx context.Context, ref abi.Ref, after uint64, limit int) (Page[saga.Entry], error)
	// List returns started instances, newest first.
	List(context.Context, Query) (Page[Summary], error)
	// Counts returns the number of instances of each tenant, saga, version and status.
	Counts(context.Context) (Page[Count], error)

	// Bury stores a dead letter.
	Bury(context.Context, DeadLetter) error
	// DeadLetters returns a tenant's dead letters before the cursor, newest first.
	DeadLetters(ctx context.Context, tenant string, cursor Number, limit int) (Page[DeadLetter], error)
	DeadLetter(ctx context.Context, tenant string, id Number) (DeadLetter, error)
	// RemoveDeadLetter only deletes it; see [Redrive] and [Discard].
	RemoveDeadLetter(ctx context.Context, tenant string, id Number) error

	// Checkpoint returns the last one saved; its Sequence is zero if there is none.
	Checkpoint(ctx context.Context, tenant, sagaName, stream string) (Checkpoint, error)
	SaveCheckpoint(context.Context, Checkpoint) error
}

// Source says who sent a request, which decides how it is turned down.
type Source string

// The sources.
const (
	// FromCaller has someone waiting for the answer: quotas apply, an event that
	// the saga can't hear is a conflict, and so is a start with another input.
	FromCaller Source = ""
	// FromStream is a trigger. A start that the program's guard declines changes
	// nothing, a start of a started instance is an event, and an event that the
	// saga can't hear is recorded in its history. Quotas apply to starts.
	FromStream Source = "stream"
	// FromRuntime is work already accepted, such as a result. No quota applies.
	FromRuntime Source = "runtime"
)

// Request is an input for one instance.
type Request struct {
	// Ref is the instance. For a result, the tenant is enough.
	Ref abi.Ref `json:"saga" cbor:"1,keyasint"`
	// Input's Now, Seed and From are set by the engine, and its Payload must have
	// passed rawjson.Payload. An EventID makes a start or an event apply once. An
	// empty Version on a start or a migrate means the one that new instances get.
	Input       saga.Input `json:"input" cbor:"2,keyasint"`
	Source      Source     `json:"source,omitempty" cbor:"3,keyasint,omitempty"`
	Traceparent string     `json:"traceparent,omitempty" cbor:"4,keyasint,omitempty"`
	// Wait is as in [Service.Get], and begins after the commit.
	Wait time.Duration `json:"-" cbor:"5,keyasint,omitempty"`
	// DryRun gives the receipt and stores nothing.
	DryRun bool `json:"-" cbor:"6,keyasint,omitempty"`
	// Checkpoint is committed with the transition, if there is one.
	Checkpoint *Checkpoint `json:"-" cbor:"7,keyasint,omitempty"`
	// Letter, if set, is the dead letter on which the instance must still be suspended.
	Letter Number `json:"-" cbor:"8,keyasint,omitempty"`
	// TraceID, on a start, is a publisher's own, which the instance passes on as it was written.
	TraceID string `json:"-" cbor:"9,keyasint,omitempty"`
	// Stored, if set, is when the broker stored the input. Timers that were due by then fire first.
	Stored saga.Time `json:"-" cbor:"10,keyasint,omitempty"`
	// Tracestate goes with Traceparent.
	Tracestate string `json:"-" cbor:"11,keyasint,omitempty"`
}

// Receipt is the outcome of a request.
type Receipt struct {
	// Instance is shared: do not modify it. It is PENDING after an early event,
	// and after a start that was declined or repeats one long purged.
	Instance *saga.Instance
	// Changed is false for a repeat.
	Changed bool
}

// Query selects instances. Empty fields select all.
type Query struct {
	Tenant, Name, ID, Version string
	Statuses                  []saga.Status
	// Filter is a CEL expression over state, output, id, name, status and reason.
	// An instance on which it fails, as by a missing key, does not match.
	Filter string
	// Cursor is the Next of the previous page.
	Cursor Number
	Limit  int
}

// Page is part of a listing. One that ran out of its budget may be short, even
// empty, and still have a Next.
type Page[T any] struct {
	Items []T
	// Next is zero on the last page. Otherwise every item from the request's
	// cursor up to and including Next has been looked at.
	Next Number
	// Missing lists the partitions that did not answer.
	Missing []int
}

// Summary is an instance in a listing.
type Summary struct {
	Number    Number      `json:"-" cbor:"number"`
	Name      string      `json:"name"`
	ID        string      `json:"id"`
	Status    saga.Status `json:"status"`
	Version   string      `json:"version"`
	Reason    string      `json:"reason,omitempty"`
	Block     saga.Block  `json:"block,omitempty"`
	StartedAt saga.Time   `json:"started_at"`
	UpdatedAt saga.Time   `json:"updated_at"`
}

// Count is how many instances share a tenant, saga, version and status.
type Count struct {
	Tenant    string      `json:"tenant"`
	Name      string      `json:"name"`
	Version   string      `json:"version"`
	Status    saga.Status `json:"status"`
	Instances int64       `json:"instances"`
}

// Checkpoint says how far a saga's triggers have read a stream. It only tells
// where to look again: event ids decide what is a repeat.
type Checkpoint struct {
	Tenant string `json:"tenant" cbor:"1,keyasint"`
	Saga   string `json:"saga" cbor:"2,keyasint"`
	Stream string `json:"stream" cbor:"3,keyasint"`
	// Sequence is a message up to which all are committed.
	Sequence uint64 `json:"sequence" cbor:"4,keyasint"`
	// StreamCreated and MessageTime, in Unix nanoseconds, show whether Sequence
	// still means the same message.
	StreamCreated int64 `json:"stream_created" cbor:"5,keyasint"`
	MessageTime   int64 `json:"message_time" cbor:"6,keyasint"`
	// SavedAt is set by the engine.
	SavedAt saga.Time `json:"saved_at" cbor:"7,keyasint"`
}

// Programs gives the engine the code that instances run.
type Programs interface {
	// Acquire loads a version of ref's saga, or with an empty version the one that
	// a new instance gets. Until Release the version is neither unloaded nor
	// removed. An unknown saga or version is a [NotFound] error.
	Acquire(ctx context.Context, ref abi.Ref, version string) (Lease, error)
}

// Lease is a program in use.
type Lease struct {
	Program abi.Program
	Version string
	Release func()
}

// Shelf is a small durable map for what belongs to no instance: modules,
// deployments, cron marks. Keys have at most 1,000 bytes.
type Shelf interface {
	// Get returns nil for a key that is absent.
	Get(ctx context.Context, key string) ([]byte, error)
	Put(ctx context.Context, key string, value []byte) error
	Delete(ctx context.Context, key string) error
	// Keys returns the keys that have the prefix, in order.
	Keys(ctx context.Context, prefix string) ([]string, error)
}

// SharedShelf is the catalog's shelf in a cluster.
type SharedShelf interface {
	Shelf
	// Lock admits one node at a time. Writes fail without it, and once it is lost.
	Lock(context.Context) (unlock func(), err error)
	// HoldElsewhere keeps the other nodes from leasing versions until the lock ends,
	// and returns those that they are using.
	HoldElsewhere(context.Context, []VersionRef) (leased []VersionRef, err error)
}

// VersionRef names a version of a tenant's saga, or of a shared one with [AllTenants].
type VersionRef struct{ Tenant, Name, Version string }
