//go:build postgres

package e2e

import (
	"crypto/rand"
	"database/sql"
	"fmt"
	"net/url"
	"os"
	"strings"
	"testing"
)

func TestAnUndoPutsAPostgreSQLRowBackUnchanged(t *testing.T) {
	t.Parallel()
	address, err := url.Parse(os.Getenv("WASAGA_TEST_POSTGRES"))
	if err != nil || address.Host == "" {
		t.Fatal("set WASAGA_TEST_POSTGRES to the URL that .ci/postgres prints")
	}
	admin, name := must(sql.Open("pgx", address.String())), "things_"+strings.ToLower(rand.Text())
	must(admin.Exec("CREATE DATABASE " + name + " TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'"))
	address.Path = name
	db := must(sql.Open("pgx", address.String()))
	t.Cleanup(func() {
		check(t, db.Close())
		must(admin.Exec("DROP DATABASE " + name + " WITH (FORCE)"))
		check(t, admin.Close())
	})
	must(db.Exec(`CREATE TYPE entry AS (at timestamptz, amount numeric, share float8);
	CREATE TABLE things (a bytea, b jsonb[], c entry, d text, e jsonb);
	INSERT INTO things VALUES ('\x00ff10', ARRAY['"12"', 'null', NULL, '[1.10]']::jsonb[],
		ROW('0044-03-15 12:00+00 BC', 123456789012345678901234567890.10, '-0'), U&'Zo\00EB', 'null')`))
	rollBackTheArchive(t, db, fmt.Sprintf("postgres: %q", address),
		"DO $$ BEGIN RAISE EXCEPTION 'no' USING ERRCODE = 'WS001'; END $$", "SELECT things::text FROM things")
}
