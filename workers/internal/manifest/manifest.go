// Package manifest reads and checks wasaga.yaml. docs/manifest.md describes it.
package manifest

import (
	"crypto/tls"
	"encoding/json"
	"log/slog"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/provider"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Defaults.
const (
	FileDefault        = "wasaga.yaml"
	ListenDefault      = "127.0.0.1:7280"
	DataDefault        = "data"
	TenantsDefault     = 1000   // Each has consumers of its own, and the broker's memory goes with those.
	ConnectionsDefault = 16_384 // Well above the requests that quotas admit, and below usual descriptor limits.
)

// What a start or a reload does about a version that the replay gate objects to, or an older manifest.
const (
	GateWarn   = "warn"
	GateRefuse = "refuse"
)

// Manifest is a checked manifest. Its paths are as written; see [Manifest.Path].
type Manifest struct {
	Listen string `yaml:"listen"`
	TLS    *TLS   `yaml:"tls"`
	// AllowOpen permits an API without tokens beyond loopback.
	AllowOpen bool     `yaml:"allow_open"`
	Hosts     []string `yaml:"hosts"`
	Tokens    []Token  `yaml:"tokens"`

	Data    string   `yaml:"data"`
	Store   Store    `yaml:"store"`
	NATS    NATS     `yaml:"nats"`
	Cluster *Cluster `yaml:"cluster"`

	// Tenant holds for every tenant, but for its schedules, which are the empty tenant's.
	Tenant  `yaml:",inline"`
	Tenants map[string]Tenant `yaml:"tenants"`
	// ManifestGate is [GateWarn] or [GateRefuse]; empty means the first.
	ManifestGate string `yaml:"manifest_gate"`

	Sandbox   Sandbox   `yaml:"sandbox"`
	Retention Retention `yaml:"retention"`
	Limits    Limits    `yaml:"limits"`
	Log       Log       `yaml:"log"`
	Tracing   *Tracing  `yaml:"tracing"`
	Pprof     string    `yaml:"pprof"`

	File string `yaml:"-"`
	// Certificate is the API's, if it has TLS.
	Certificate *tls.Certificate `yaml:"-"`

	root    *yamlfile.Node
	natsTLS *tls.Config
}

// TLS is the API's certificate.
type TLS struct {
	Cert string `yaml:"cert,required"`
	Key  string `yaml:"key,required"`
}

// Token is a bearer token.
type Token struct {
	At     yamlfile.Position
	Token  string       `yaml:"token,required"`
	Name   string       `yaml:"name"`
	Tenant string       `yaml:"tenant"`
	Role   service.Role `yaml:"role,required"`
}

// Store sizes the store.
type Store struct {
	MaxSize    Size `yaml:"max_size"`
	Partitions int  `yaml:"partitions"`
}

// NATS is the embedded server, or with URL an outside one.
type NATS struct {
	Listen      string        `yaml:"listen"`
	URL         string        `yaml:"url"`
	Token       string        `yaml:"token"`
	User        string        `yaml:"user"`
	Password    string        `yaml:"password"`
	Credentials string        `yaml:"credentials"`
	TLS         *provider.TLS `yaml:"tls"`
	AllowOpen   bool          `yaml:"allow_open"`
	// Sync is "always" or "periodic".
	Sync       string       `yaml:"sync"`
	Events     StreamLimits `yaml:"events"`
	Aggregates StreamLimits `yaml:"aggregates"`
	Commands   StreamSize   `yaml:"commands"`
}

// StreamSize bounds a stream whose messages must not expire.
type StreamSize struct {
	MaxSize Size `yaml:"max_size"`
}

// StreamLimits bound a stream that Wasaga made.
type StreamLimits struct {
	MaxAge      abi.Duration `yaml:"max_age"`
	MaxMessages uint32       `yaml:"max_messages"`
	MaxSize     Size         `yaml:"max_size"`
}

// Cluster makes the process one node of several.
type Cluster struct {
	Node     string `yaml:"node,required"`
	Group    string `yaml:"group"`
	Replicas int    `yaml:"replicas"`
	// Placement names the group that hosts a tenant, and under "*" the rest.
	Placement     map[string]string `yaml:"placement"`
	SnapshotAfter Size              `yaml:"snapshot_after"`
}

// Tenant is what a tenant can have of its own.
type Tenant struct {
	Sagas           []File `yaml:"sagas"`
	provider.Config `yaml:",inline"`
	Schedules       []Schedule `yaml:"schedules"`
	Quotas          Quotas     `yaml:"quotas"`
}

// File is a path, with its place in the manifest.
type File struct {
	At   yamlfile.Position
	Path string
}

// UnmarshalNode implements [yamlfile.Unmarshaler].
func (f *File) UnmarshalNode(n *yamlfile.Node) error {
	f.At = n.Position
	return n.Decode(&f.Path)
}

// Schedule starts a saga by the clock.
type Schedule struct {
	At       yamlfile.Position
	Name     string          `yaml:"name"`
	Saga     string          `yaml:"saga,required"`
	Cron     string          `yaml:"cron,required"`
	Timezone string          `yaml:"timezone"`
	Input    json.RawMessage `yaml:"input"`
	CatchUp  *uint32         `yaml:"catch_up"`
}

// Quotas are those of the engine.
type Quotas struct {
	Requests  uint32 `yaml:"requests"`
	OwedSteps uint32 `yaml:"owed_steps"`
	LiveSagas uint32 `yaml:"live_sagas"`
}

// Sandbox is how modules run.
type Sandbox struct {
	Fuel   uint64      `yaml:"fuel"`
	Engine host.Engine `yaml:"engine"`
}

// Retention is that of the engine.
type Retention struct {
	Ended          abi.Duration `yaml:"ended"`
	History        abi.Duration `yaml:"history"`
	Dedupe         abi.Duration `yaml:"dedupe"`
	HistoryEntries uint32       `yaml:"history_entries"`
	HistorySize    Size         `yaml:"history_size"`
}

// Limits bound the process.
type Limits struct {
	Tenants     uint32       `yaml:"tenants"`
	Connections uint32       `yaml:"connections"`
	Drain       abi.Duration `yaml:"drain"`
	// TimerHold is the longest that a timer which is due waits for events and results that were stored before it.
	TimerHold abi.Duration `yaml:"timer_hold"`
}

// Log says what is logged, and whether as "json" or "text".
type Log struct {
	Level  slog.Level `yaml:"level"`
	Format string     `yaml:"format"`
}

// Tracing sends spans by OTLP over HTTP.
type Tracing struct {
	Endpoint string            `yaml:"endpoint,required"`
	Headers  map[string]string `yaml:"headers"`
	// Sample is the share of new traces that are recorded; nil means all.
	Sample *float64 `yaml:"sample"`
}
