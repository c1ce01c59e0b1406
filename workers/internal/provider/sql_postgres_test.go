//go:build postgres

package provider

import (
	"crypto/rand"
	"database/sql"
	"fmt"
	"net/url"
	"os"
	"strings"
	"testing"
)

func TestPostgres(t *testing.T) {
	address, err := url.Parse(os.Getenv("WASAGA_TEST_POSTGRES"))
	if err != nil || address.Host == "" {
		t.Fatal("set WASAGA_TEST_POSTGRES to the URL that .ci/postgres prints")
	}
	schema, query := "test_"+strings.ToLower(rand.Text()), address.Query()
	query.Set("search_path", schema)
	address.RawQuery = query.Encode()
	db, err := sql.Open("pgx", address.String())
	must(t, err)
	defer db.Close()
	_, err = db.Exec("CREATE SCHEMA " + schema)
	must(t, err)
	defer func() {
		_, err := db.Exec("DROP SCHEMA " + schema + " CASCADE")
		must(t, err)
	}()
	target := fmt.Sprintf("postgres: %q", address)
	testSQL(t, db, "", target)

	_, err = db.Exec("CREATE TABLE seats (n INT UNIQUE DEFERRABLE INITIALLY DEFERRED)")
	must(t, err)
	p := load(t, "", `
effects:
  book: {sql: {%[1]s, statements: [{query: INSERT INTO seats VALUES ($1), args: ["{{payload}}"]}]}}
  types:
    sql:
      %[1]s
      statements:
        - query: SELECT $1::numeric AS n, $2::jsonb AS j, $3::bool AS b, $4::numeric AS none, $5::timestamptz AS at
          args: ["{{payload.n}}", "{{payload}}", "true", "{{payload.none}}", "2026-01-01T01:00:00+01:00"]
          output: row
  down: {sql: {postgres: "postgres://u:hunter2@%[2]s/bank", statements: [{query: SELECT 1}]}}`, target, closedAddress(t))
	p.expect(command("book", "1"), "ok")
	p.expect(command("book", "1"), "refused", "unique") // At the commit.
	p.expect(command("book", `"one"`), "refused", "invalid input")
	p.expect(command("types", `{"n":18446744073709551617.10,"none":null}`),
		`ok {"n":18446744073709551617.10,"j":{"n":18446744073709551617.10,"none":null},"b":true,"none":null,"at":"2026-01-01T00:00:00Z"}`)
	if got := p.expect(command("down", "1"), "retry, not landed"); strings.Contains(got, "hunter2") {
		t.Error(got)
	}
}
