package workers

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/cluster"
	"github.com/wasaga-runtime/wasaga/workers/internal/manifest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// ImportOptions configure [Import].
type ImportOptions struct {
	// Config is the manifest of one of the cluster's nodes.
	Config string
	// Backup, if not nil, is read in place of the store in the manifest's data folder.
	Backup io.Reader
}

// Imported is what [Import] did.
type Imported struct {
	Instances  int64 `json:"instances"`
	Partitions int   `json:"partitions"`
	// MovedTo is where the lone node's store is now, so that it is not served again by mistake.
	MovedTo string `json:"moved_to,omitempty"`
}

// Import founds a cluster with the sagas of a stopped lone node, or of a backup.
// After an error the store is as it was, and the import can be run again.
func Import(ctx context.Context, options ImportOptions) (done Imported, err error) {
	m, err := manifest.Load(options.Config, service.ModeSaga, "")
	if err != nil {
		return done, err
	}
	if m.Cluster == nil {
		return done, fmt.Errorf(`%s describes a lone node; add "cluster" and nats.url to it`, m.File)
	}
	source := store.Options{Dir: m.DataPath(manifest.StoreDir), BytesMax: int64(m.Store.MaxSize)}
	if _, err := os.Stat(source.Dir); err != nil && options.Backup == nil {
		return done, fmt.Errorf("there is no store to import (%w); set data to the lone node's folder, or name a backup", err)
	}
	if err := os.MkdirAll(m.DataPath(""), 0o700); err != nil {
		return done, err
	}
	scratch, err := os.MkdirTemp(m.DataPath(""), "import")
	if err != nil {
		return done, err
	}
	defer os.RemoveAll(scratch)
	_, notRestored := os.Stat(m.DataPath(restoredMarker))
	if options.Backup != nil {
		source.Dir = filepath.Join(scratch, manifest.StoreDir)
		if err := store.Restore(source, options.Backup); err != nil {
			return done, err
		}
	}
	from, err := store.Open(source)
	if err != nil {
		return done, err
	}
	defer from.Close() // Its lock keeps a server from starting meanwhile.
	counts, err := from.Counts()
	if err != nil {
		return done, err
	}
	for _, count := range counts {
		done.Instances += count.Instances
	}
	if done.Partitions, err = importStore(ctx, m, from, scratch, options.Backup != nil || notRestored == nil); err != nil || options.Backup != nil {
		return done, err
	}
	done.MovedTo = source.Dir + ".imported-" + time.Now().UTC().Format("20060102T150405.000Z")
	if err := os.Rename(source.Dir, done.MovedTo); err != nil {
		return done, fmt.Errorf("the sagas are imported, but their store could not be moved aside: %w; move it by hand", err)
	}
	return done, os.RemoveAll(m.DataPath(restoredMarker))
}

func importStore(ctx context.Context, m *manifest.Manifest, from *store.Store, scratch string, restored bool) (partitions int, err error) {
	connection := m.Bus()
	connection.Wait, connection.Log = false, slog.New(slog.DiscardHandler)
	options := clusterOptions(m)
	if options.Bus, err = bus.Connect(connection); err != nil {
		return 0, err
	}
	defer options.Bus.Close()
	options.Store.Dir = scratch
	if partitions, err = cluster.Import(ctx, from, options); err != nil || !restored {
		return partitions, err
	}
	if err := purgeOwnCommands(ctx, options.Bus); err != nil {
		return partitions, errors.Join(fmt.Errorf("the sagas are imported, but %s could not be purged; purge it before a node starts", wire.StreamCommands), err)
	}
	return partitions, nil
}

// purgeOwnCommands follows a restore: commands that are newer than the store would run with no saga to undo them.
func purgeOwnCommands(ctx context.Context, b *bus.Bus) error {
	commands, err := b.JS.Stream(ctx, wire.StreamCommands)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil
	} else if err != nil || commands.CachedInfo().Config.Metadata[bus.OwnerKey] != bus.Owner {
		return err
	}
	return commands.Purge(ctx)
}
