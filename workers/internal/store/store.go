// Package store lays sagas out in MDBX. It is the truth: an instance, its
// history, outbox, timer, dedupe marker and checkpoint commit together, and only
// then does anything leave the process.
//
// The store does not order writes to one instance; the engine does.
package store

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Defaults of [Options].
const (
	BytesMaxDefault   = 256 << 30 // Only address space until it is used.
	BytesMaxMin       = 4 << 20   // Below this MDBX has no room to copy the pages that it changes.
	PartitionsDefault = 16        // Enough for a handful of nodes, and each one still batches its commits.
)

// Options configure [Open].
type Options struct {
	Dir      string
	BytesMax int64
	// Partitions is fixed when the store is made; zero accepts whatever it has.
	Partitions int
	// Observe and Replicate are those of [kv.Options].
	Observe   func(batches, bytes int, took time.Duration)
	Replicate func(record []byte) (position uint64, err error)
}

// Store is an open store.
type Store struct {
	db         *kv.DB
	options    Options
	lastMicros atomic.Uint64
	recent     recent
}

func openDB(options Options) (*kv.DB, error) {
	db, err := kv.Open(kv.Options{
		Dir: options.Dir, Tables: tableNames, BytesMax: cmp.Or(options.BytesMax, BytesMaxDefault),
		Observe: options.Observe, Replicate: options.Replicate,
	})
	if errors.Is(err, kv.ErrLocked) {
		return nil, fmt.Errorf("store %s: %w; stop that process, or give this one its own data folder", options.Dir, err)
	} else if err != nil {
		return nil, fmt.Errorf("open the store in %s: %w", options.Dir, err)
	}
	return db, nil
}

// Open creates or opens the store in options.Dir.
func Open(options Options) (*Store, error) {
	db, err := openDB(options)
	if err != nil {
		return nil, err
	}
	return Adopt(db, options)
}

// OpenCopy opens the tables alone, for a caller that fills them from a snapshot
// and a log before it calls [Adopt].
func OpenCopy(options Options) (*kv.DB, error) { return openDB(options) }

// Adopt checks db's format and makes it a store. It closes db if that fails.
func Adopt(db *kv.DB, options Options) (*Store, error) {
	options.BytesMax = cmp.Or(options.BytesMax, BytesMaxDefault)
	s := &Store{db: db, options: options}
	if err := s.checkFormat(); err != nil {
		return nil, errors.Join(fmt.Errorf("store %s: %w", options.Dir, err), db.Close())
	}
	return s, nil
}

func (s *Store) checkFormat() error {
	var format, partitions int64
	err := s.db.View(func(tx *kv.Tx) error {
		value, _ := tx.Get(tableMeta, []byte("format"))
		format = kv.Counter(value)
		value, _ = tx.Get(tableMeta, []byte("partitions"))
		partitions = kv.Counter(value)
		s.resumeNumbers(tx)
		return nil
	})
	switch {
	case err != nil:
		return err
	case format == 0:
		s.options.Partitions = cmp.Or(s.options.Partitions, PartitionsDefault)
		var b kv.Batch
		b.Put(tableMeta, []byte("format"), append64(nil, int64(Format)))
		b.Put(tableMeta, []byte("partitions"), append64(nil, int64(s.options.Partitions)))
		return s.db.Commit(&b)
	case format != Format:
		return fmt.Errorf("it has format %d and this release reads format %d; run the release that wrote it, or a later one", format, Format)
	case s.options.Partitions != 0 && s.options.Partitions != int(partitions):
		return fmt.Errorf("it was made with %d partitions, which can't become %d; remove the setting", partitions, s.options.Partitions)
	}
	s.options.Partitions = int(partitions)
	return nil
}

// resumeNumbers makes new numbers follow all stored ones, even if the clock went back.
func (s *Store) resumeNumbers(tx *kv.Tx) {
	var last service.Number
	for _, table := range []kv.Table{tableInstances, tableOutbox} {
		if key, _, ok := tx.Before(table, nil, numberKey(math.MaxUint64)); ok {
			last = max(last, lastNumber(key[:8]))
		}
	}
	tx.Scan(tableCounts, textKey(countLetters), nil, func(key, _ []byte) bool {
		tenant := splitTexts(key)[1]
		if key, _, ok := tx.Before(tableDeadLetters, textKey(tenant), letterKey(tenant, math.MaxUint64)); ok {
			last = max(last, lastNumber(key))
		}
		return true
	})
	s.lastMicros.Store(uint64(last) >> service.SlotBits)
}

func (s *Store) newNumber(at saga.Locator) service.Number {
	for now := uint64(fault.Now().UnixMicro()); ; {
		last := s.lastMicros.Load()
		if next := max(now, last+1); s.lastMicros.CompareAndSwap(last, next) {
			return service.Number(next<<service.SlotBits | uint64(at)%service.PartitionsMax)
		}
	}
}

// Partitions is the count that was fixed when the store was made.
func (s *Store) Partitions() int { return s.options.Partitions }

// Err gives the error of the latest commit, if it failed.
func (s *Store) Err() error { return s.db.Err() }

// Broken is closed once the store takes nothing more until it is opened again.
func (s *Store) Broken() <-chan struct{} { return s.db.Broken() }

// Probe makes a small commit if the latest one failed, so that [Store.Err] clears
// with its cause even on a server that is sent no work.
func (s *Store) Probe() {
	if s.db.Err() != nil {
		var b kv.Batch
		b.Put(tableMeta, []byte("probed"), append64(nil, fault.Now().UnixNano())) // MDBX skips a write that changes nothing.
		s.db.Later(&b)
	}
}

// Close commits what is waiting and closes the store.
func (s *Store) Close() error { return s.db.Close() }

// Usage is the store's size and load.
type Usage struct {
	Bytes, BytesMax int64
	// DiskFree is what the file can still grow by, plus the free pages in it.
	DiskFree       int64
	Outbox, Timers int64
	// OldestDue is the earliest timer's time; zero if there is none.
	OldestDue saga.Time
	Tenants   map[string]TenantUsage
}

// TenantUsage is one tenant's share.
type TenantUsage struct {
	// Live counts instances that have not ended.
	Live, OwedSteps, DeadLetters int64
}

// Usage measures the store. Its cost grows with the number of versions alone.
func (s *Store) Usage() (Usage, error) {
	u := Usage{BytesMax: s.options.BytesMax, Tenants: map[string]TenantUsage{}}
	err := s.db.View(func(tx *kv.Tx) error {
		for table := range tableNames {
			_, size := tx.Size(kv.Table(table))
			u.Bytes += size
		}
		u.Outbox, _ = tx.Size(tableOutbox)
		u.Timers, _ = tx.Size(tableTimers)
		tx.Scan(tableTimers, nil, nil, func(key, _ []byte) bool {
			u.OldestDue = firstTime(key)
			return false
		})
		tx.Scan(tableCounts, nil, nil, func(key, value []byte) bool {
			parts := splitTexts(key)
			tenant := u.Tenants[parts[1]]
			switch n := kv.Counter(value); {
			case parts[0] == countOwedSteps:
				tenant.OwedSteps += n
			case parts[0] == countLetters:
				tenant.DeadLetters += n
			case !saga.Status(parts[4]).Ended():
				tenant.Live += n
			}
			u.Tenants[parts[1]] = tenant
			return true
		})
		return nil
	})
	if err != nil {
		return u, err
	}
	var disk syscall.Statfs_t
	file, err := os.Stat(s.options.Dir + "/mdbx.dat")
	if err = cmp.Or(err, syscall.Statfs(s.options.Dir, &disk)); err != nil {
		return u, fmt.Errorf("measure the store's disk: %w", err)
	}
	u.DiskFree = int64(disk.Bavail)*int64(disk.Bsize) + max(0, file.Size()-u.Bytes) //nolint:unconvert // Bsize's type differs by system.
	return u, nil
}

// Backup writes a consistent copy of the whole store, with a checksum, while
// commits go on. It returns the copy's position in the replicated log, if any.
func (s *Store) Backup(w io.Writer) (position uint64, err error) { return s.db.Dump(w) }

// VerifyBackup checks a backup's structure and checksum.
func VerifyBackup(r io.Reader) error { return kv.Verify(r, len(tableNames)) }

// Restore makes a store in options.Dir, which must not exist, from a backup.
// After an error it still does not exist.
func Restore(options Options, backup io.Reader) error {
	dir := options.Dir
	if _, err := os.Lstat(dir); !errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("%s exists already; move it away, or restore into another data folder", dir)
	}
	options.Dir += ".restoring"
	if err := os.RemoveAll(options.Dir); err != nil {
		return err
	}
	defer os.RemoveAll(options.Dir)
	db, err := openDB(options)
	if err != nil {
		return err
	}
	if err := db.Load(backup); err != nil {
		return errors.Join(err, db.Close())
	}
	s, err := Adopt(db, options)
	if err != nil {
		return err
	}
	if err := s.Close(); err != nil {
		return err
	}
	return os.Rename(options.Dir, dir)
}

// after gives the least key that sorts after key.
func after(key []byte) []byte { return append(bytes.Clone(key), 0) }
