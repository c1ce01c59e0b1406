package provider

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

const (
	postgresConnectionsMax = 16 // Of a default server's 100, which other workers share.
	databaseIdleLife       = time.Minute
	// SQLite waits this long for another process's write lock, and then the attempt fails.
	sqliteOptions = "mode=rw&_txlock=immediate&_pragma=busy_timeout(5000)&_pragma=foreign_keys(1)"
)

// database is a pool that connects on first use.
type database struct {
	*sql.DB
	sqlite         bool
	name, password string
	hasBarrier     atomic.Bool
}

func openDatabase(c SQL, dir string) (*database, error) {
	if c.SQLite != "" {
		path, err := filepath.Abs(resolve(dir, c.SQLite))
		if err != nil {
			return nil, err
		}
		db, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: filepath.ToSlash(path), RawQuery: sqliteOptions}).String())
		if err != nil {
			return nil, err
		}
		db.SetMaxOpenConns(1) // It has one writer anyway.
		return &database{DB: db, sqlite: true, name: "sqlite:" + c.SQLite}, nil
	}
	config, err := pgx.ParseConfig(c.Postgres)
	if err != nil { // Its text quotes the connection string.
		return nil, errors.New("the connection string is not valid; write one such as postgres://user:password@host/database, and percent-encode the password")
	}
	db := stdlib.OpenDB(*config)
	db.SetMaxOpenConns(postgresConnectionsMax)
	db.SetMaxIdleConns(postgresConnectionsMax)
	db.SetConnMaxIdleTime(databaseIdleLife)
	name := "postgres://" + net.JoinHostPort(config.Host, strconv.Itoa(int(config.Port))) + "/" + config.Database
	return &database{DB: db, name: name, password: config.Password}, nil
}

// transact commits if body succeeds. Its error is a [refusal], or a failure that
// may have landed only if the commit itself went unanswered.
func (db *database) transact(ctx context.Context, readOnly bool, body func(*sql.Tx) ([]byte, error)) ([]byte, error) {

	conn, err := db.Conn(ctx)
	if err != nil {
		return nil, executor.NotLanded(fmt.Errorf("open %s: %w", db.name, err))
	}
	defer conn.Close()
	if db.sqlite { // Its driver takes a read-only transaction as a hint only.
		if _, err := conn.ExecContext(ctx, "PRAGMA query_only = "+strconv.FormatBool(readOnly)); err != nil {
			return nil, executor.NotLanded(err)
		}
	}
	tx, err := conn.BeginTx(ctx, &sql.TxOptions{ReadOnly: readOnly})
	if err != nil {
		return nil, executor.NotLanded(err)
	}
	output, err := body(tx)
	if err != nil {
		_ = tx.Rollback() // A connection that can't roll back is dropped, to the same end.
		return nil, judgeSQL(err, true)
	}
	if err := tx.Commit(); err != nil {
		return nil, judgeSQL(err, readOnly)
	}
	return output, nil
}

// judgeSQL makes a refusal of a broken constraint, bad data or a raised exception.
func judgeSQL(err error, notLanded bool) error {
	_, refused := errors.AsType[refusal](err)
	if cause, ok := errors.AsType[*pgconn.PgError](err); ok {
		const integrity, data, raised = "23", "22", "P0001"
		refused = strings.HasPrefix(cause.Code, integrity) || strings.HasPrefix(cause.Code, data) || cause.Code == raised
	}
	if cause, ok := errors.AsType[*sqlite.Error](err); ok {
		primary := cause.Code() & 0xff
		refused = primary == sqlite3.SQLITE_CONSTRAINT || primary == sqlite3.SQLITE_MISMATCH
	}
	if refused {
		return refusal(err.Error())
	}
	return &executor.Failure{Err: err, NotLanded: notLanded}
}

// count runs a statement and gives the number of rows that it changed or returned.
func (db *database) count(ctx context.Context, tx *sql.Tx, query string, args []any) (count int64, err error) {
	if !db.sqlite {
		result, err := tx.ExecContext(ctx, query, args...)
		if err != nil {
			return 0, err
		}
		return result.RowsAffected()
	}
	// After a SELECT, SQLite would report the changes of the statement before it.
	rows, err := tx.QueryContext(ctx, query, args...)
	if err != nil {
		return 0, err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	for rows.Next() {
		count++
	}
	if err = errors.Join(err, rows.Err(), rows.Close()); err != nil || len(columns) > 0 {
		return count, err
	}
	err = tx.QueryRowContext(ctx, "SELECT changes()").Scan(&count)
	return count, err
}
