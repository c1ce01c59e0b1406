package workers

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/manifest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// restoredMarker is a file in the data folder, from a restore until the next
// start has dealt with the broker, which may be newer than the store.
const restoredMarker = "restored"

// Backup implements [service.Node].
func (n *node) Backup(ctx context.Context, w io.Writer) error {
	if n.sagas == nil {
		return errNoStore
	}
	if !n.sagas.backingUp.TryLock() { // Each one keeps pages from being reused.
		return service.Errorf(service.Busy, "a backup is under way; ask again when it has ended")
	}
	defer n.sagas.backingUp.Unlock()
	if n.sagas.cluster != nil {
		return n.sagas.cluster.Backup(ctx, w)
	}
	_, err := n.sagas.store.Backup(w)
	return store.Explain(err)
}

// RestoreOptions configure [Restore].
type RestoreOptions struct {
	// Config is the manifest whose data folder gets the store. Data names the folder instead.
	Config, Data string
	// Force moves a store that is there aside.
	Force bool
	// DryRun only verifies the backup.
	DryRun bool
}

// Restore makes a store from a backup, while no server uses the data folder. It
// returns where the store that was there has gone, if there was one. After an
// error the folder's store is as it was.
func Restore(backup io.Reader, options RestoreOptions) (movedTo string, err error) {
	if options.DryRun {
		return "", store.VerifyBackup(backup)
	}
	target := store.Options{Dir: filepath.Join(options.Data, manifest.StoreDir)}
	if options.Data == "" {
		m, err := manifest.Load(options.Config, service.ModeSaga, "")
		if err != nil {
			return "", err
		}
		target = m.StoreOptions()
	}
	if _, err := os.Lstat(target.Dir); err == nil {
		// A store that is too damaged to open is a reason to restore, not a bar.
		if old, err := store.OpenCopy(target); errors.Is(err, kv.ErrLocked) {
			return "", err
		} else if err == nil {
			defer old.Close() // Its lock keeps a server from starting meanwhile.
		}
		if !options.Force {
			return "", fmt.Errorf("%s holds a store already; restore into another data folder, or with --force, which moves that one aside", target.Dir)
		}
		movedTo = target.Dir + ".replaced-" + time.Now().UTC().Format("20060102T150405.000Z")
	}
	incoming := target
	incoming.Dir += ".incoming"
	defer os.RemoveAll(incoming.Dir)
	if err := os.RemoveAll(incoming.Dir); err != nil {
		return "", err
	}
	if err := store.Restore(incoming, backup); err != nil {
		return "", err
	}
	return movedTo, swapIn(incoming.Dir, target.Dir, movedTo)
}

func swapIn(incoming, target, aside string) error {
	data := filepath.Dir(target)
	if err := os.WriteFile(filepath.Join(data, restoredMarker), nil, 0o600); err != nil {
		return err
	}
	if aside != "" {
		if err := os.Rename(target, aside); err != nil {
			return fmt.Errorf("move the old store aside: %w", err)
		}
	}
	if err := os.Rename(incoming, target); err != nil {
		if aside != "" {
			err = errors.Join(err, os.Rename(aside, target))
		}
		return err
	}
	dir, err := os.Open(data)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
