package service

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
)

// AllTenants stands for every tenant, in a token and wherever a method says so.
const AllTenants = "*"

// Mode is which workers a process runs.
type Mode string

// The modes.
const (
	ModeSaga     Mode = "saga"
	ModeEffect   Mode = "effect"
	ModeCombined Mode = "combined"
)

// Node is the running process: all that the API reaches beside [Service]. Its
// errors are [*Error] unless something is broken. In [ModeEffect] there is no
// Service and no [Modules], and Replay and Backup answer [NotFound].
type Node interface {
	// Access is cheap, and a reload replaces it. Do not modify it.
	Access() *Access
	// Health checks the store and the broker. Ready also says whether new work is taken.
	Health() Checks
	Ready() Checks
	// Info, Breakers and Series take a tenant or [AllTenants].
	Info(tenant string) Info
	Breakers(tenant string) []Breaker
	// Series gives a sample for each of the last seconds, oldest first.
	Series(tenant string) []Sample
	Metrics() http.Handler
	Cluster(context.Context) (ClusterStatus, error)

	// Reload rereads the manifest. A bad one is [Invalid] and changes nothing.
	Reload(context.Context) (Reloaded, error)
	// Drain returns at once. From then on starts and events are [Unavailable],
	// and the process exits when what is in flight is done.
	Drain()
	Replay(context.Context, Replay) (Replayed, error)
	// Backup writes a copy of the store. If it fails before its first write, the
	// error can still be answered; a copy that is cut short fails its checksum.
	Backup(context.Context, io.Writer) error
}

// Modules is the catalog of deployed sagas. A version is the SHA-256 of its file.
// Wherever one is asked for, also in a migrate, a unique prefix of at least six
// digits or a unique label will do, and empty means the current one.
type Modules interface {
	// Deploy fails with a [*GateError] where the replay gate objects.
	Deploy(context.Context, Deploy) (Deployed, error)
	// List gives a tenant's sagas by name, without outlines.
	List(ctx context.Context, tenant string) ([]Module, error)
	Module(ctx context.Context, tenant, name string) (Module, error)
	// Version also has the outline.
	Version(ctx context.Context, tenant, name, version string) (Version, error)
	Source(ctx context.Context, tenant, name, version string) ([]byte, error)
	// Rollback makes a stored version the current one and ends a canary. With no
	// version it only ends the canary if there is one, else goes back one deploy.
	Rollback(ctx context.Context, tenant, name, version string) (Module, error)
	// SetCanary sends percent of new instances to a stored version; with no
	// version, to the present canary. 0 ends the canary and 100 promotes it.
	SetCanary(ctx context.Context, tenant, name, version string, percent int) (Module, error)
	// Remove refuses a version in use with [Conflict].
	Remove(ctx context.Context, tenant, name, version string) error
	Programs
}

// Role is what a token may do. Each includes the ones before it.
type Role string

// The roles.
const (
	RoleRead  Role = "read"
	RoleWrite Role = "write"
	RoleAdmin Role = "admin"
)

// Access is who may use the API.
type Access struct {
	// Tokens is empty if none is asked for.
	Tokens []Token
	// Open means that, with no tokens, the manifest allows any peer and Host header.
	Open bool
	// Hosts are the Host headers, without a port, that are allowed beside loopback's.
	Hosts []string
}

// Token is a bearer token.
type Token struct {
	Secret string `json:"-"`
	// Name is recorded as the actor. It is never empty.
	Name   string `json:"name"`
	Tenant string `json:"tenant"`
	Role   Role   `json:"role"`
}

// Checks is the answer of a probe.
type Checks struct {
	OK bool `json:"ok"`
	// Checks has "ok" or the trouble for each part.
	Checks map[string]string `json:"checks"`
}

// Info describes the process. It holds no secret.
type Info struct {
	Version   string    `json:"version"`
	Revision  string    `json:"revision,omitempty"`
	Go        string    `json:"go"`
	ABI       int       `json:"abi"`
	Mode      Mode      `json:"mode"`
	Node      string    `json:"node,omitempty"`
	StartedAt saga.Time `json:"started_at"`
	Draining  bool      `json:"draining"`
	// NATS is the server's URL without credentials, or "embedded".
	NATS      string   `json:"nats"`
	Tenants   []string `json:"tenants"`
	Sagas     []string `json:"sagas"`
	Effects   []string `json:"effects"`
	Schedules []string `json:"schedules"`
	Streams   []string `json:"streams"`
	Consumers []string `json:"consumers"`
}

// Breaker is the circuit breaker of one upstream.
type Breaker struct {
	Tenant   string `json:"tenant"`
	Upstream string `json:"upstream"`
	// State is closed, half-open or open.
	State string `json:"state"`
}

// Sample is one second of this process's work.
type Sample struct {
	At          saga.Time `json:"at"`
	Transitions int       `json:"transitions"`
	Started     int       `json:"started"`
	Completed   int       `json:"completed"`
	Compensated int       `json:"compensated"`
	// Stuck counts the instances that came to need an operator.
	Stuck int `json:"stuck"`
	// P50 and P99 are from start to end, of the instances that ended.
	P50 float64 `json:"p50_ms"`
	P99 float64 `json:"p99_ms"`
}

// ClusterStatus says who owns what. A lone node reports itself.
type ClusterStatus struct {
	Clustered  bool              `json:"clustered"`
	Nodes      []NodeStatus      `json:"nodes"`
	Partitions []PartitionStatus `json:"partitions"`
}

// NodeStatus is one member.
type NodeStatus struct {
	Name     string `json:"name"`
	Group    string `json:"group,omitempty"`
	Draining bool   `json:"draining"`
	// Leading means that it runs the triggers and schedules of a cluster.
	Leading    bool `json:"leading,omitzero"`
	Partitions int  `json:"partitions"`
}

// PartitionStatus is one partition; Owner is empty while it has none.
type PartitionStatus struct {
	// Tenant is set if the partition is one of a pinned tenant's own.
	Tenant    string `json:"tenant,omitempty"`
	Partition int    `json:"partition"`
	Owner     string `json:"owner"`
	Epoch     uint64 `json:"epoch,omitzero"`
	Serving   bool   `json:"serving"`
	// Lag counts the log's messages that the owner has yet to apply.
	Lag uint64 `json:"lag"`
	// Standby keeps a copy, ready to take over.
	Standby    string `json:"standby,omitempty"`
	StandbyLag uint64 `json:"standby_lag,omitzero"`
	MovingTo   string `json:"moving_to,omitempty"`
	Problem    string `json:"problem,omitempty"`
}

// Reloaded is what a reload did.
type Reloaded struct {
	// Changed lists the manifest's keys whose new values are in force.
	Changed []string `json:"changed"`
	// NeedsRestart lists those whose new values are not.
	NeedsRestart []string   `json:"needs_restart"`
	Deployed     []Deployed `json:"deployed"`
	Warnings     []string   `json:"warnings,omitempty"`
}

// Replay asks a saga's triggers to read their streams again.
type Replay struct {
	Tenant string `json:"-"`
	Saga   string `json:"saga"`
	// Stream is one of the two; empty means each that the saga reads.
	Stream string `json:"stream,omitempty"`
	// FromSequence needs Stream. With neither it nor Since, all is read again.
	FromSequence uint64    `json:"from_sequence,omitzero"`
	Since        time.Time `json:"since,omitzero"`
	// IncludeExpired also reads events whose dedupe markers retention may have
	// removed. Those can repeat effects.
	IncludeExpired bool `json:"include_expired,omitzero"`
	// Confirm must be true, or the request is [Invalid].
	Confirm bool `json:"confirm"`
}

// Replayed says where reading begins again.
type Replayed struct {
	Streams []ReplayedStream `json:"streams"`
}

// ReplayedStream is that for one stream.
type ReplayedStream struct {
	Stream       string `json:"stream"`
	FromSequence uint64 `json:"from_sequence"`
	// Note says why that is later than was asked for, if it is.
	Note string `json:"note,omitempty"`
}

// Deploy asks for a file to become a saga's version.
type Deploy struct {
	Tenant, Name string
	// Source is a Wasm module, or workflows of which Name picks one.
	Source []byte
	// Force skips the replay gate.
	Force bool
	// Canary, from 1 to 99, is the percentage of new instances that get it. 0 and 100 mean all.
	Canary int
	Actor  string
}

// Deployed is the outcome of a deploy.
type Deployed struct {
	Tenant   string `json:"tenant"`
	Name     string `json:"name"`
	Version  string `json:"version"`
	Previous string `json:"previous,omitempty"`
	Canary   int    `json:"canary,omitzero"`
	// Changed is false if all was so already.
	Changed bool `json:"changed"`
	// Replayed counts the histories that the gate compared to their end, and that agree.
	Replayed int `json:"replayed"`
	// Gate is nil if no version gave way to another.
	Gate     *GateReport `json:"gate,omitempty"`
	Warnings []string    `json:"warnings,omitempty"`
}

// GateError is the replay gate's objection. Its code is [Conflict].
type GateError struct {
	Saga       abi.Ref              `json:"saga"`
	Difference *sagatest.Difference `json:"difference"`
}

func (e *GateError) Error() string {
	return fmt.Sprintf("the new version of %q would have acted differently for the instance %q; if that is meant, deploy with force (--force, or ?force=true). Its %s",
		e.Saga.Name, e.Saga.ID, e.Difference)
}

func (e *GateError) Unwrap() error { return &Error{Code: Conflict, Message: e.Error()} }

// Module is a saga and its stored versions, newest first.
type Module struct {
	Name string `json:"name"`
	// Current is empty once the manifest has dropped the saga: none starts then.
	Current       string    `json:"current"`
	Canary        string    `json:"canary,omitempty"`
	CanaryPercent int       `json:"canary_percent,omitzero"`
	Versions      []Version `json:"versions"`
	// Missing lists the partitions whose instances the versions' counts lack.
	Missing []int `json:"missing,omitempty"`
}

// Version is one stored file of a saga.
type Version struct {
	Version string `json:"version"`
	// Format is "wasm" or "yaml".
	Format      string          `json:"format"`
	Bytes       int             `json:"bytes"`
	DeployedAt  saga.Time       `json:"deployed_at"`
	DeployedBy  string          `json:"deployed_by,omitempty"`
	Description abi.Description `json:"description"`
	// Live counts the instances that have not ended; Instances, all that are stored.
	Live      int64 `json:"live"`
	Instances int64 `json:"instances"`
	Loaded    bool  `json:"loaded"`
	// Outline is a workflow's flow.Outline; absent for Wasm.
	Outline json.RawMessage `json:"outline,omitempty"`
	// Missing is as in a [Module], for a version that is read alone.
	Missing []int `json:"missing,omitempty"`
}
