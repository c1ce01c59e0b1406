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

	_ "github.com/jackc/pgx/v5/stdlib"
)

func TestTheTransferExampleOnPostgreSQL(t *testing.T) {
	t.Parallel()
	address, err := url.Parse(os.Getenv("WASAGA_TEST_POSTGRES"))
	if err != nil || address.Host == "" {
		t.Fatal("set WASAGA_TEST_POSTGRES to the URL that .ci/postgres prints")
	}
	admin := must(sql.Open("pgx", address.String()))
	t.Cleanup(func() { check(t, admin.Close()) })
	transferThroughKills(t, func(bank string) (*sql.DB, string) {
		name := bank + "_" + strings.ToLower(rand.Text())
		must(admin.Exec("CREATE DATABASE " + name))
		t.Cleanup(func() { must(admin.Exec("DROP DATABASE " + name + " WITH (FORCE)")) })
		address.Path = name
		return must(sql.Open("pgx", address.String())), fmt.Sprintf("postgres: %q", address)
	})
}
