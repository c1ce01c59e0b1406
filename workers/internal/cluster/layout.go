package cluster

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
)

// format is the version of all that a cluster keeps in JetStream: the frames of
// the log, the snapshots and the keys below. A change that an earlier release
// could misread needs a new number.
const format = 1

// What a cluster keeps in JetStream.
const (
	logStream     = "WASAGA_LOG"
	logPrefix     = "wasaga.log."
	nodesBucket   = "WASAGA_NODES"
	stateBucket   = "WASAGA_STATE"
	objectsBucket = "WASAGA_OBJECTS"
)

// The keys of the state bucket. Those of the nodes bucket are the nodes' names, escaped.
const (
	charterKey       = "charter"
	planKey          = "plan"
	placementKey     = "placement"
	leasePrefix      = "lease."
	leadKey          = leasePrefix + "lead"
	catalogKey       = leasePrefix + "catalog"
	homePrefix       = "home."
	snapshotPrefix   = "snapshot."
	originPrefix     = "origin."
	shelfPrefix      = "shelf."
	checkpointPrefix = "checkpoint."
)

const (
	// PartitionsMax bounds a pool: each partition is a store and an engine of its own.
	PartitionsMax = 256
	// ReplicasDefault survives the loss of one NATS server.
	ReplicasDefault = 3
	// nodesTTL clears away nodes that are long dead. Death itself is told by [missedBeats].
	nodesTTL = 30 * time.Second
)

// charter is what is fixed when a cluster is founded.
type charter struct {
	Format     int `json:"format"`
	Partitions int `json:"partitions"`
	// Importing keeps nodes out until an import is whole.
	Importing bool `json:"importing,omitempty"`
}

// shard is a partition of a pool. Tenants share the pool whose Tenant is empty,
// but for those that have a pool of their own.
type shard struct {
	Tenant    string
	Partition int
}

// escape makes any text one token of a key or a subject.
func escape(text string) string { return "_" + base64.RawURLEncoding.EncodeToString([]byte(text)) }

func unescape(token string) string {
	text, _ := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(token, "_")) // Only escape makes these.
	return string(text)
}

func (s shard) String() string  { return escape(s.Tenant) + "." + strconv.Itoa(s.Partition) }
func (s shard) subject() string { return logPrefix + s.String() }
func (s shard) lease() string   { return leasePrefix + s.String() }

func (s shard) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

func (s *shard) UnmarshalText(text []byte) (err error) {
	tenant, partition, _ := strings.Cut(string(text), ".")
	s.Tenant = unescape(tenant)
	s.Partition, err = strconv.Atoi(partition)
	return err
}

func (s shard) compare(other shard) int {
	return cmp.Or(cmp.Compare(s.Tenant, other.Tenant), cmp.Compare(s.Partition, other.Partition))
}

// storage is the cluster's data in JetStream. It needs no membership.
type storage struct {
	js      jetstream.JetStream
	log     stream
	state   *bucket
	objects jetstream.ObjectStore
	charter charter
}

// openStorage makes the streams of a new cluster. Those of a founded one are
// never made again: an empty log would pass for a whole one.
func openStorage(ctx context.Context, b *bus.Bus, replicas int) (*storage, error) {
	s := &storage{js: b.JS, log: stream{b.Conn, logStream}, state: newBucket(b.Conn, stateBucket)}
	if err := b.RequireVersion(11, "a cluster"); err != nil { // It brought batched reads, and guards on other subjects.
		return nil, err
	}
	ours := map[string]string{bus.OwnerKey: bus.Owner}
	for name, ttl := range map[string]time.Duration{stateBucket: 0, nodesBucket: nodesTTL} {
		err := s.ensure(ctx, "KV_"+name, replicas, func() error {
			// CreateKeyValue makes the same stream, but insists on a duplicate window that a server may not allow.
			_, err := s.js.CreateStream(ctx, jetstream.StreamConfig{
				Name: "KV_" + name, Subjects: []string{"$KV." + name + ".>"}, MaxMsgsPerSubject: 1, MaxAge: ttl, Discard: jetstream.DiscardNew,
				AllowRollup: true, DenyDelete: true, AllowDirect: true, Replicas: replicas, Metadata: ours,
			})
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	if err := s.state.sync(ctx); err != nil {
		return nil, err
	}
	s.charter = decode[charter](s.state.entry(charterKey))
	unlessFounded := func(create func() error) func() error {
		if s.charter.Format == 0 || s.charter.Importing {
			return create
		}
		return func() error {
			return refusef("it is missing, though the cluster has kept sagas in it; restore NATS's storage, or import a backup into a fresh NATS account")
		}
	}
	err := s.ensure(ctx, logStream, replicas, unlessFounded(func() error {
		_, err := s.js.CreateStream(ctx, jetstream.StreamConfig{Name: logStream, Subjects: []string{logPrefix + "*.*"}, Replicas: replicas, AllowDirect: true, Metadata: ours})
		return err
	}))
	if err == nil {
		err = s.ensure(ctx, objectsStream, replicas, unlessFounded(func() error {
			_, err := s.js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: objectsBucket, Replicas: replicas, Metadata: ours})
			return err
		}))
	}
	if err == nil {
		s.objects, err = s.js.ObjectStore(ctx, objectsBucket)
	}
	if err == nil && s.charter.Format == 0 {
		err = s.refuseIfStateLost(ctx)
	}
	return s, err
}

// refuseIfStateLost keeps a new cluster off an old log, whose snapshots it would sweep away as strays.
func (s *storage) refuseIfStateLost(ctx context.Context) error {
	last, err := s.log.last(ctx, logPrefix+">")
	if err != nil || last.Sequence == 0 {
		return err
	}
	if err := s.state.sync(ctx); err != nil { // Another node may have just founded it.
		return err
	}
	if s.charter = decode[charter](s.state.entry(charterKey)); s.charter.Format == 0 {
		return refusef("%s has sagas, and the bucket %s that goes with it is lost; restore NATS's storage, or import a backup into a fresh NATS account", logStream, stateBucket)
	}
	return nil
}

func (s *storage) ensure(ctx context.Context, name string, replicas int, create func() error) error {
	found, err := s.js.Stream(ctx, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		err = create()
	} else if err == nil && found.CachedInfo().Config.Replicas != replicas {
		config := found.CachedInfo().Config
		config.Replicas = replicas
		_, err = s.js.UpdateStream(ctx, config)
	}
	const codeNotClustered = 10074
	if hasCode(err, codeNotClustered) {
		return refusef("cluster.replicas is %d and NATS is a single server; run a NATS cluster, or to try things out set replicas to 1", replicas)
	} else if err != nil {
		return fmt.Errorf("set up the stream %s: %w", name, bus.ExplainStream(err, nil))
	}
	return nil
}

// refusal is an error that trying again will not mend.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

func refusef(format string, args ...any) error { return refusal{fmt.Errorf(format, args...)} }

func (s *storage) shardsOf(tenant string) []shard {
	shards := make([]shard, s.charter.Partitions)
	for i := range shards {
		shards[i] = shard{tenant, i}
	}
	return shards
}
