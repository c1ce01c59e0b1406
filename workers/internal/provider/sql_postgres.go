package provider

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	postgresConnectionsMax = 16 // Of a default server's 100, which other workers share.
	postgresIdleLife       = time.Minute
	// postgresConnectWait is for each host, so that a silent one leaves time for the next.
	postgresConnectWait = 10 * time.Second
	// postgresBeginWait is how long a pooled connection may be silent before a new one is tried.
	postgresBeginWait = 3 * time.Second
	// postgresAbandonWait is how long the server keeps the locks of an attempt that has gone silent.
	postgresAbandonWait = 30 * time.Second
)

// postgresDatabase keeps nothing in a session, not even a prepared statement: behind
// a pooler, each transaction may get another one.
type postgresDatabase struct {
	*sql.DB
	name, password string
	parameters     map[string]string // The connection string's settings.
	// pooled means that a pooler has refused those settings, so each transaction makes them.
	pooled       atomic.Bool
	builtInTypes sync.Map // *postgresType by OID.
}

func openPostgres(connectionString string) (database, error) {
	config, err := pgx.ParseConfig(connectionString)
	if err != nil { // Its text quotes the connection string.
		return nil, errors.New("the connection string is not valid; write one such as postgres://user:password@host/database, and percent-encode the password")
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, postgresConnectWait)
	askForUTF8(config.RuntimeParams)
	db := &postgresDatabase{
		name:       "postgres://" + net.JoinHostPort(config.Host, strconv.Itoa(int(config.Port))) + "/" + config.Database,
		password:   config.Password,
		parameters: config.RuntimeParams,
	}
	db.DB = stdlib.OpenDB(*config,
		stdlib.OptionShouldPing(func(context.Context, stdlib.ShouldPingParams) bool { return false }), // BEGIN is the ping.
		stdlib.OptionBeforeConnect(func(_ context.Context, config *pgx.ConnConfig) error {
			if db.pooled.Load() {
				config.RuntimeParams = poolerParameters(db.parameters)
			}
			return nil
		}))
	db.SetMaxOpenConns(postgresConnectionsMax)
	db.SetMaxIdleConns(postgresConnectionsMax)
	db.SetConnMaxIdleTime(postgresIdleLife)
	return db, nil
}

func (db *postgresDatabase) identity() (name, password string) { return db.name, db.password }

func (db *postgresDatabase) begin(ctx context.Context, readOnly bool) (transaction, error) {
	t, err := db.start(ctx, readOnly)
	if err != nil {
		return nil, err
	}
	if readOnly || t.own != "" {
		return t, nil
	}
	// In a transaction of its own, as another worker may win the race to create it.
	_, createErr := t.script(ctx, createBarrier+"; COMMIT")
	t.close(ctx)
	if t, err = db.start(ctx, false); err != nil {
		return nil, err
	}
	if t.own == "" {
		t.close(ctx)
		return nil, barrierError(cmp.Or(createErr, errors.New("this user may not use it; grant SELECT, INSERT and UPDATE on it")))
	}
	return t, nil
}

// start begins a transaction, on a new connection if a pooled one is dead or silent.
func (db *postgresDatabase) start(ctx context.Context, readOnly bool) (*postgresTransaction, error) {
	t, err := db.connect(ctx)
	if err != nil {
		return nil, err
	}
	brief, cancel := context.WithTimeout(ctx, min(postgresBeginWait, timeLeft(ctx)/4))
	err = t.start(brief, readOnly, timeLeft(ctx))
	cancel()
	if err != nil && t.pg.IsClosed() {
		t.close(ctx)
		db.dropIdle() // What befell this one has most likely befallen them.
		if t, err = db.connect(ctx); err != nil {
			return nil, err
		}
		err = t.start(ctx, readOnly, timeLeft(ctx))
	}
	if err != nil {
		t.close(ctx)
		return nil, fmt.Errorf("begin on %s: %w", db.name, err)
	}
	return t, nil
}

func (db *postgresDatabase) connect(ctx context.Context) (*postgresTransaction, error) {
	conn, err := db.Conn(ctx)
	if refusesParameter(err) {
		db.pooled.Store(true)
		conn, err = db.Conn(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", db.name, err)
	}
	t := &postgresTransaction{db: db, conn: conn, types: map[uint32]*postgresType{}}
	// database/sql is only the pool, and leaves the connection alone until conn is closed.
	return t, conn.Raw(func(raw any) error {
		t.pg = raw.(*stdlib.Conn).Conn().PgConn()
		return nil
	})
}

func (db *postgresDatabase) dropIdle() {
	db.SetMaxIdleConns(0)
	db.SetMaxIdleConns(postgresConnectionsMax)
}

// timeLeft is the attempt's, within what PostgreSQL takes as a timeout.
func timeLeft(ctx context.Context) time.Duration {
	const longest = 24 * 24 * time.Hour
	deadline, limited := ctx.Deadline()
	if !limited {
		return longest
	}
	return min(max(time.Until(deadline), time.Millisecond), longest)
}

type postgresTransaction struct {
	db    *postgresDatabase
	conn  *sql.Conn
	pg    *pgconn.PgConn
	types map[uint32]*postgresType // A user's own, which may change between transactions.
	postgresBarriers
}

// limitStatements lowers statement_timeout, and never raises it.
const limitStatements = `SELECT pg_catalog.set_config('statement_timeout', '%[1]d', true)
	WHERE pg_catalog.current_setting('statement_timeout')::interval NOT BETWEEN '1 ms' AND '%[1]d ms';`

// start has the server end the transaction of an attempt that has died, as its locks would stall the next.
func (t *postgresTransaction) start(ctx context.Context, readOnly bool, left time.Duration) error {
	script := "BEGIN;"
	if t.db.pooled.Load() {
		settings, err := transactionSettings(t.db.parameters)
		if err != nil {
			return err
		}
		script += settings
	}
	script += fmt.Sprintf("SET LOCAL idle_in_transaction_session_timeout = %d;", min(left, postgresAbandonWait).Milliseconds())
	if readOnly { // With no query here, the first statement can still be SET TRANSACTION.
		_, err := t.script(ctx, script+"SET TRANSACTION READ ONLY")
		return err
	}
	tables, err := t.script(ctx, script+fmt.Sprintf(limitStatements, left.Milliseconds())+listBarriers)
	if err == nil {
		t.postgresBarriers = sortBarriers(tables.Rows)
	}
	return err
}

// script runs statements that have no parameters, and gives the last one's result.
func (t *postgresTransaction) script(ctx context.Context, statements string) (*pgconn.Result, error) {
	results, err := t.pg.Exec(ctx, statements).ReadAll()
	if err != nil {
		return nil, err
	}
	return results[len(results)-1], nil
}

// query runs one of the provider's own statements, with text in and out.
func (t *postgresTransaction) query(ctx context.Context, statement string, args ...string) ([][][]byte, error) {
	values := make([][]byte, len(args))
	for i, arg := range args {
		values[i] = []byte(arg)
	}
	result := t.pg.ExecParams(ctx, statement, values, nil, nil, nil).Read()
	const readOnlyServer = "25006"
	if cause, ok := errors.AsType[*pgconn.PgError](result.Err); ok && cause.Code == readOnlyServer {
		// After a failover, only a new connection reaches the new primary.
		_ = t.pg.Close(ctx) // Its socket is closed in any case.
		t.db.dropIdle()
	}
	return result.Rows, result.Err
}

func (t *postgresTransaction) commit(ctx context.Context) error {
	result, err := t.script(ctx, "COMMIT")
	if err == nil && result.CommandTag.String() != "COMMIT" {
		return errors.New("the server answered the commit with " + result.CommandTag.String())
	}
	return err
}

func (t *postgresTransaction) close(ctx context.Context) {
	const idle = 'I'
	if !t.pg.IsClosed() && t.pg.TxStatus() != idle {
		if _, err := t.script(ctx, "ROLLBACK"); err != nil {
			_ = t.pg.Close(ctx) // To the same end.
		}
	}
	_ = t.conn.Close() // The pool discards a closed connection.
}
