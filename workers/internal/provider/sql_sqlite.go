package provider

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// SQLite waits this long for another process's write lock, and then the attempt fails.
const sqliteOptions = "mode=rw&_txlock=immediate&_pragma=busy_timeout(5000)&_pragma=foreign_keys(1)"

type sqliteDatabase struct {
	*sql.DB
	name string
}

func openSQLite(dir, file string) (database, error) {
	path, err := filepath.Abs(resolve(dir, file))
	if err != nil {
		return nil, err
	}
	db, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: filepath.ToSlash(path), RawQuery: sqliteOptions}).String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // It has one writer anyway.
	return &sqliteDatabase{db, "sqlite:" + file}, nil
}

func (db *sqliteDatabase) identity() (name, password string) { return db.name, "" }

// sqliteBadData matches the complaints about data that share the general code with a missing table.
var sqliteBadData = regexp.MustCompile(`^SQL logic error: (integer overflow|malformed JSON|bad JSON path|JSON cannot hold BLOB|JSON nested too deep)`)

func (db *sqliteDatabase) judge(err error) sqlVerdict {
	cause, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return sqlTrouble
	}
	switch cause.Code() & 0xff {
	case sqlite3.SQLITE_CONSTRAINT, sqlite3.SQLITE_MISMATCH, sqlite3.SQLITE_TOOBIG:
		return sqlRefused
	case sqlite3.SQLITE_ERROR:
		if sqliteBadData.MatchString(cause.Error()) {
			return sqlRefused
		}
		return sqlRolledBack
	case sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_READONLY:
		return sqlRolledBack
	}
	return sqlTrouble
}

type sqliteTransaction struct {
	conn *sql.Conn
	tx   *sql.Tx
}

func (db *sqliteDatabase) begin(ctx context.Context, readOnly bool) (_ transaction, err error) {
	t := &sqliteTransaction{}
	if t.conn, err = db.Conn(ctx); err != nil {
		return nil, fmt.Errorf("open %s: %w", db.name, err)
	}
	if err := t.start(ctx, readOnly); err != nil {
		t.close(ctx)
		return nil, fmt.Errorf("open %s: %w", db.name, err)
	}
	return t, nil
}

func (t *sqliteTransaction) start(ctx context.Context, readOnly bool) (err error) {
	// The driver takes a read-only transaction as a hint only.
	if _, err := t.conn.ExecContext(ctx, "PRAGMA query_only = "+strconv.FormatBool(readOnly)); err != nil {
		return err
	}
	if t.tx, err = t.conn.BeginTx(ctx, &sql.TxOptions{ReadOnly: readOnly}); err != nil || readOnly {
		return err
	}
	_, err = t.tx.ExecContext(ctx, createBarrier)
	return err
}

func (t *sqliteTransaction) commit(context.Context) error { return t.tx.Commit() }

func (t *sqliteTransaction) close(context.Context) {
	if t.tx != nil {
		_ = t.tx.Rollback() // It fails if the transaction has ended already.
	}
	_ = t.conn.Close()
}

func (t *sqliteTransaction) execute(ctx context.Context, query string, args []argument, output *outputRows) (count int64, err error) {
	values := make([]driver.NamedValue, len(args))
	for i, arg := range args {
		values[i].Ordinal = i + 1
		if values[i].Value, err = sqliteParameter(arg.value); err != nil {
			return 0, fmt.Errorf("$%d: %w", i+1, err)
		}
	}
	var before int64
	if err := t.tx.QueryRowContext(ctx, "SELECT total_changes()").Scan(&before); err != nil {
		return 0, err
	}
	var columns []string
	err = t.conn.Raw(func(conn any) error {
		rows, err := conn.(driver.QueryerContext).QueryContext(ctx, query, values)
		if err != nil && strings.HasPrefix(err.Error(), "missing ") {
			return executor.Invalid(fmt.Errorf(`%w; give one of "args" for each parameter`, err))
		}
		if err != nil {
			return err
		}
		columns = rows.Columns()
		count, err = readSQLiteRows(ctx, rows, output)
		return errors.Join(err, rows.Close())
	})
	if err != nil || len(columns) > 0 {
		return count, err
	}
	// After a statement that can't change rows, changes() is that of an earlier one.
	err = t.tx.QueryRowContext(ctx, "SELECT min(changes(), total_changes() - $1)", before).Scan(&count)
	return count, err
}

func readSQLiteRows(ctx context.Context, rows driver.Rows, output *outputRows) (count int64, err error) {
	forgetDeclaredTypes(rows)
	cells := make([]driver.Value, len(rows.Columns()))
	appendCell := func(dst []byte, i int) ([]byte, error) { return appendSQLiteValue(dst, cells[i]) }
	for ; ctx.Err() == nil; count++ {
		err := rows.Next(cells)
		if errors.Is(err, io.EOF) {
			return count, nil
		}
		if err == nil && output.wants(count) {
			err = output.add(rows.Columns(), appendCell)
		}
		if err != nil {
			return 0, err
		}
	}
	return 0, ctx.Err()
}

// lock only reads: the transaction has the whole file to itself.
func (t *sqliteTransaction) lock(ctx context.Context, key barrierKey) (row barrierRow, err error) {
	const query = `SELECT state, round, output FROM wasaga_barrier WHERE tenant = $1 AND command_id = $2 AND undo = $3`
	err = t.tx.QueryRowContext(ctx, query, key.tenant, key.commandID, key.undo).Scan(&row.state, &row.round, &row.output)
	if errors.Is(err, sql.ErrNoRows) {
		return barrierRow{state: rowNew}, nil
	}
	return row, err
}

func (t *sqliteTransaction) write(ctx context.Context, key barrierKey, row barrierRow) error {
	const query = `INSERT INTO wasaga_barrier (tenant, command_id, undo, state, round, output) VALUES ($1, $2, $3, $4, $5, $6)
	ON CONFLICT (tenant, command_id, undo) DO UPDATE SET state = $4, round = $5, output = $6`
	_, err := t.tx.ExecContext(ctx, query, key.tenant, key.commandID, key.undo, row.state, row.round, row.output)
	return err
}

// blockElsewhere has nothing to do, as a file has one barrier.
func (t *sqliteTransaction) blockElsewhere(_ context.Context, _ barrierKey, row barrierRow) (barrierRow, error) {
	return row, nil
}

func (t *sqliteTransaction) ignoreOthers() {}
