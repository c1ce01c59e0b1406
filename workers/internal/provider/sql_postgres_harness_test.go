//go:build postgres

package provider

import (
	"bytes"
	"context"
	"crypto/rand"
	"database/sql"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// testPostgres is a database of the test's own, and one way to reach it.
type testPostgres struct {
	testDatabase
	address url.URL
	admin   testDatabase // Outlives the database.
}

func newPostgres(t *testing.T, encoding, schema string) testPostgres {
	address, err := url.Parse(os.Getenv("WASAGA_TEST_POSTGRES"))
	if err != nil || address.Host == "" {
		t.Fatal("set WASAGA_TEST_POSTGRES to the URL that .ci/postgres prints")
	}
	d := testPostgres{testDatabase: testDatabase{T: t}, address: *address}
	d.admin = d.connect()
	name := "test_" + strings.ToLower(rand.Text())
	d.admin.exec(fmt.Sprintf("CREATE DATABASE %s TEMPLATE template0 ENCODING '%s' LOCALE 'C'", name, encoding))
	t.Cleanup(func() {
		d.admin.exec("DROP DATABASE " + name + " WITH (FORCE)")
		if roles := d.admin.text("SELECT string_agg(rolname, ',') FROM pg_roles WHERE starts_with(rolname, $1)", name); roles != "" {
			d.admin.exec("DROP ROLE " + roles)
		}
	})
	d.address.Path = "/" + name
	d.db = d.with("client_encoding", "UTF8").connect().db
	d.exec(schema)
	return d.with()
}

// connect gives a pool that goes the way of the manifest's.
func (d testPostgres) connect() testDatabase {
	db, err := sql.Open("pgx", d.address.String())
	must(d.T, err)
	d.Cleanup(func() { must(d.T, db.Close()) })
	return testDatabase{d.T, db, d.target}
}

// with adds names and values to the connection string.
func (d testPostgres) with(settings ...string) testPostgres {
	query := d.address.Query()
	for i := 0; i < len(settings); i += 2 {
		query.Set(settings[i], settings[i+1])
	}
	d.address.RawQuery = strings.ReplaceAll(query.Encode(), "+", "%20")
	d.target = fmt.Sprintf("postgres: %q", &d.address)
	return d
}

func (d testPostgres) through(host string) testPostgres {
	d.address.Host = host
	return d.with()
}

// asRole makes a user, with a schema of its name, who may use the tables in public.
func (d testPostgres) asRole(job string) (_ testPostgres, role string) {
	role = d.address.Path[1:] + "_" + job
	d.exec(fmt.Sprintf("CREATE ROLE %[1]s LOGIN PASSWORD 'a password'; CREATE SCHEMA AUTHORIZATION %[1]s; GRANT ALL ON ALL TABLES IN SCHEMA public TO %[1]s", role))
	d.address.User = url.UserPassword(role, "a password")
	return d.with(), role
}

func (d testPostgres) openBank() bank {
	return bank{providers: load(d.T, "", bankEffects, d.target), db: d.db}
}

const bankTables = "CREATE TABLE accounts (id TEXT PRIMARY KEY, cents BIGINT NOT NULL CHECK (cents >= 0)); CREATE TABLE journal (line TEXT);"

// within makes one attempt that has a timeout.
func (p providers) within(timeout time.Duration, c *wire.Command) string {
	ctx, cancel := context.WithTimeout(p.Context(), timeout)
	defer cancel()
	return p.attempt(ctx, c)
}

func awaitSQL(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("it never happened that " + what)
		}
	}
}

// pgBouncer is the real program, in transaction mode.
type pgBouncer struct {
	*testing.T
	address, config string
	process         *exec.Cmd
}

func startPgBouncer(d testPostgres, sessions int) *pgBouncer {
	dir, err := os.MkdirTemp("", "pgbouncer") // Its user can't enter the test's own folder.
	must(d.T, err)
	must(d.T, os.Chmod(dir, 0o755))
	b := &pgBouncer{T: d.T, address: closedAddress(d.T), config: filepath.Join(dir, "pgbouncer.ini")}
	_, port, _ := net.SplitHostPort(b.address)
	password, _ := d.address.User.Password()
	must(d.T, os.WriteFile(filepath.Join(dir, "users"), fmt.Appendf(nil, "%q %q\n", d.address.User.Username(), password), 0o644))
	must(d.T, os.WriteFile(b.config, fmt.Appendf(nil, `[databases]
* = host=%s port=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = scram-sha-256
auth_file = %s/users
pool_mode = transaction
default_pool_size = %d
server_round_robin = 1
`, d.address.Hostname(), d.address.Port(), port, dir, sessions), 0o644))
	b.start()
	d.Cleanup(func() {
		b.stop()
		must(d.T, os.RemoveAll(dir))
	})
	return b
}

func (b *pgBouncer) start() {
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program = "/usr/sbin/pgbouncer"
	}
	b.process = exec.Command(program, b.config)
	if os.Getuid() == 0 { // It refuses to run as root.
		b.process = exec.Command(program, "--user", "nobody", b.config)
	}
	must(b.T, b.process.Start())
	awaitSQL(b.T, "PgBouncer listens", func() bool {
		conn, err := net.Dial("tcp", b.address)
		return err == nil && conn.Close() == nil
	})
}

func (b *pgBouncer) stop() {
	must(b.T, b.process.Process.Kill())
	_ = b.process.Wait() // It reports the kill.
}

// faultyLink is a network between a worker and its database. A connection that it
// silences stays open at both ends, as when a firewall forgets it.
type faultyLink struct {
	address string
	// generation is raised to silence every connection that is open.
	generation atomic.Int64
	// The next request that has this text silences its connection: before it is passed on, or after.
	dropRequest, dropAnswer atomic.Pointer[string]
}

func newFaultyLink(d testPostgres) *faultyLink {
	listener := listen(d.T)
	l := &faultyLink{address: listener.Addr().String()}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go l.carry(d.Context(), client, d.address.Host)
		}
	}()
	return l
}

func (l *faultyLink) carry(ctx context.Context, client net.Conn, host string) {
	defer client.Close()
	server, err := net.Dial("tcp", host)
	if err != nil {
		return
	}
	defer server.Close()
	var cut atomic.Bool
	born, closed := l.generation.Load(), make(chan struct{}, 2)
	silent := func() bool { return cut.Load() || l.generation.Load() != born }
	trips := func(trap *atomic.Pointer[string], data []byte) bool {
		text := trap.Load()
		return text != nil && bytes.Contains(data, []byte(*text)) && trap.CompareAndSwap(text, nil)
	}
	pump := func(from, to net.Conn) {
		for buffer := make([]byte, 1<<16); ; {
			n, err := from.Read(buffer)
			if silent() {
				return
			}
			if from == client && trips(&l.dropRequest, buffer[:n]) {
				cut.Store(true)
				return
			}
			if from == client && trips(&l.dropAnswer, buffer[:n]) {
				cut.Store(true)
			}
			if _, writeErr := to.Write(buffer[:n]); err != nil || writeErr != nil {
				closed <- struct{}{}
				return
			}
		}
	}
	go pump(client, server)
	go pump(server, client)
	select {
	case <-closed:
	case <-ctx.Done():
	}
}
