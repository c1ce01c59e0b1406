package broker

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

const (
	// A server that fails again straight after its restart is restarted ever more rarely.
	revivePauseMin = 250 * time.Millisecond
	revivePauseMax = 30 * time.Second
	// roomBytes lets each stream write a whole block, so that a restart is worth its cost.
	roomBytes  = 32 << 20
	probeBytes = 64 << 10
)

// revive restarts the server after a failed write, once the disk takes writes
// again. Until a restart, JetStream stores nothing more in that stream.
func (b *Broker) revive(ctx context.Context) {
	var restarted time.Time
	for pause := revivePauseMin; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		if time.Since(restarted) > 2*revivePauseMax {
			pause = revivePauseMin
		}
		if !b.log.writeFailed.Load() || writable(b.options.Dir) != nil {
			continue
		}
		b.log.log.Warn("restarting the embedded NATS server, which stopped storing after a failed write")
		b.stopServer()
		b.log.writeFailed.Store(false)
		if err := b.startServer(); err != nil {
			b.log.log.Error("could not restart it; still trying", "error", err)
			b.log.writeFailed.Store(true)
		}
		restarted, pause = time.Now(), min(2*pause, revivePauseMax)
	}
}

// writable tries a write too, as free space says nothing of quotas or a failing device.
func writable(dir string) error {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(dir, &disk); err != nil {
		return err
	}
	if free := int64(disk.Bavail) * int64(disk.Bsize); free < roomBytes { //nolint:unconvert // Bsize's type differs by system.
		return fmt.Errorf("only %d bytes are free", free)
	}
	probe := filepath.Join(dir, "probe")
	return errors.Join(os.WriteFile(probe, make([]byte, probeBytes), 0o600), os.Remove(probe))
}
