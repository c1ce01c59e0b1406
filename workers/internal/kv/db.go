// Package kv is MDBX as the store needs it: numbered tables, snapshot reads, and
// one writer that makes whatever has gathered durable in one transaction.
package kv

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/erigontech/mdbx-go/mdbx"
)

const (
	pageBytes   = 4096     // Fixed, as the largest key depends on it.
	growthBytes = 16 << 20 // Each growth remaps and syncs metadata, so take big steps.
	readersMax  = 128      // Reads are short; more wait for a slot.
)

// Errors, for [errors.Is].
var (
	ErrFull   = errors.New("the store or its disk is full")
	ErrClosed = errors.New("the store is closed")
	ErrLocked = errors.New("another process has the store open")
	// ErrBroken is a commit that failed at its last write. Only opening the store again tells whether it holds.
	ErrBroken = errors.New("the store failed part way through a commit")
)

// Table is an index into [Options.Tables]. Backups and the replicated log store it.
type Table uint8

// Options configure [Open].
type Options struct {
	Dir    string
	Tables []string
	// BytesMax is the size that the file may reach. It is reserved as address space.
	BytesMax int64
	// Observe, if set, is told of each commit.
	Observe func(batches, bytes int, took time.Duration)
	// Replicate, if set, gets each commit before it is applied here, and returns
	// its position in a log. The log is then the truth: this copy is not synced,
	// and after any failure it takes no more commits.
	Replicate func(record []byte) (position uint64, err error)
}

// DB is an open environment.
type DB struct {
	options Options
	env     *mdbx.Env
	tables  []mdbx.DBI // Options.Tables, then the log position's.
	readers chan struct{}
	closing sync.RWMutex // Held for reading by each transaction but the writer's.
	closed  bool
	writer  writer
	failure atomic.Pointer[error]
	broken  chan struct{}
}

// Open creates or opens the environment in options.Dir, for this process alone.
func Open(options Options) (*DB, error) {
	if err := os.MkdirAll(options.Dir, 0o700); err != nil {
		return nil, err
	}
	env, err := mdbx.NewEnv(mdbx.Default)
	if err != nil {
		return nil, err
	}
	db := &DB{options: options, env: env, readers: make(chan struct{}, readersMax), broken: make(chan struct{})}
	if err := db.open(); err != nil {
		return nil, errors.Join(err, env.Close())
	}
	db.writer.start(db)
	return db, nil
}

func (db *DB) open() error {
	growth := int(min(growthBytes, db.options.BytesMax/16))
	err := errors.Join(
		db.env.SetDebug(mdbx.LogLvlFatal, mdbx.DbgDoNotChange, mdbx.LoggerDoNotChange),
		db.env.SetOption(mdbx.OptMaxDB, uint64(len(db.options.Tables)+1)),
		db.env.SetOption(mdbx.OptMaxReaders, readersMax+8),
		db.env.SetGeometry(-1, -1, int(db.options.BytesMax), growth, 0, pageBytes),
	)
	if err != nil {
		return err
	}
	flags := uint(mdbx.Exclusive | mdbx.NoReadahead | mdbx.LifoReclaim)
	if db.options.Replicate != nil {
		flags |= mdbx.UtterlyNoSync
	}
	if err := db.env.Open(db.options.Dir, flags, 0o600); err != nil {
		if isErrno(err, syscall.EAGAIN) || isErrno(err, syscall.EBUSY) || mdbx.IsErrno(err, errnoBusy) {
			return ErrLocked
		}
		return classify(err)
	}
	return classify(db.env.Update(func(txn *mdbx.Txn) error {
		for _, name := range append(db.options.Tables[:len(db.options.Tables):len(db.options.Tables)], "log_position") {
			dbi, err := txn.OpenDBISimple(name, mdbx.Create)
			if err != nil {
				return err
			}
			db.tables = append(db.tables, dbi)
		}
		return nil
	}))
}

// errnoBusy is MDBX_BUSY, which the binding does not name.
const errnoBusy = mdbx.Errno(-30778)

func isErrno(err error, errno syscall.Errno) bool {
	return errors.Is(err, errno) || mdbx.IsErrnoSys(err, errno)
}

func classify(err error) error {
	if err != nil && (mdbx.IsMapFull(err) || isErrno(err, syscall.ENOSPC) || isErrno(err, syscall.EDQUOT) || isErrno(err, syscall.EFBIG)) {
		return fmt.Errorf("%w (%w)", ErrFull, err)
	}
	return err
}

// Close commits what is waiting, then closes the environment.
func (db *DB) Close() error {
	db.writer.stop()
	db.closing.Lock()
	defer db.closing.Unlock()
	if db.closed {
		return nil
	}
	db.closed = true
	return db.env.Close()
}

// Err gives the error of the latest commit, if it failed.
func (db *DB) Err() error {
	if err := db.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Broken is closed once a commit has failed with [ErrBroken], as all later ones will.
func (db *DB) Broken() <-chan struct{} { return db.broken }

// Tx is a snapshot. The slices that it gives are read-only and end with it.
type Tx struct {
	db  *DB
	txn *mdbx.Txn
	err error
}

// View runs read on a snapshot. Keep it short: a snapshot stops pages from being
// reused. A failure of MDBX inside read, which sees it as absence, is returned here.
func (db *DB) View(read func(*Tx) error) error {
	db.readers <- struct{}{}
	defer func() { <-db.readers }()
	db.closing.RLock()
	defer db.closing.RUnlock()
	if db.closed {
		return ErrClosed
	}
	return db.env.View(func(txn *mdbx.Txn) error {
		tx := Tx{db: db, txn: txn}
		if err := read(&tx); tx.err == nil {
			return err
		}
		return tx.err
	})
}

func (tx *Tx) found(err error) bool {
	if err != nil && !mdbx.IsNotFound(err) && !mdbx.IsNoData(err) {
		tx.err = err
	}
	return err == nil
}

// Get reads one key.
func (tx *Tx) Get(table Table, key []byte) (value []byte, ok bool) {
	value, err := tx.txn.Get(tx.db.tables[table], key)
	return value, tx.found(err)
}

// Scan visits the keys with a prefix in order, starting at from if that is not
// nil, until visit returns false.
func (tx *Tx) Scan(table Table, prefix, from []byte, visit func(key, value []byte) bool) {
	cursor, err := tx.txn.OpenCursor(tx.db.tables[table])
	if !tx.found(err) {
		return
	}
	defer cursor.Close()
	if from == nil {
		from = prefix
	}
	op := uint(mdbx.SetRange)
	if len(from) == 0 {
		op = mdbx.First
	}
	key, value, err := cursor.Get(from, nil, op)
	for tx.found(err) && bytes.HasPrefix(key, prefix) && visit(key, value) {
		key, value, err = cursor.Get(nil, nil, mdbx.Next)
	}
}

// Before reads the last key that has the prefix and sorts before limit.
func (tx *Tx) Before(table Table, prefix, limit []byte) (key, value []byte, ok bool) {
	cursor, err := tx.txn.OpenCursor(tx.db.tables[table])
	if !tx.found(err) {
		return nil, nil, false
	}
	defer cursor.Close()
	op := uint(mdbx.Last)
	if _, _, err := cursor.Get(limit, nil, mdbx.SetRange); tx.found(err) {
		op = mdbx.Prev
	}
	key, value, err = cursor.Get(nil, nil, op)
	return key, value, tx.found(err) && bytes.HasPrefix(key, prefix)
}

// Size gives a table's number of keys, and the bytes of the pages that it uses.
func (tx *Tx) Size(table Table) (keys, bytes int64) {
	stat, err := tx.txn.StatDBI(tx.db.tables[table])
	if !tx.found(err) {
		return 0, 0
	}
	return int64(stat.Entries), int64(stat.BranchPages+stat.LeafPages+stat.OverflowPages) * pageBytes
}
