package e2e

import (
	"database/sql"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	_ "modernc.org/sqlite"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func TestTheTransferExampleKeepsTheTotalThroughKills(t *testing.T) {
	t.Parallel()
	transferThroughKills(t, func(bank string) (*sql.DB, string) {
		file := filepath.Join(t.TempDir(), bank+".db")
		return must(sql.Open("sqlite", file+"?_pragma=busy_timeout(60000)")), fmt.Sprintf("sqlite: %q", file)
	})
}

func transferOf(n int64) (from, to string, cents int64) {
	return []string{"ann", "bo", "cy"}[n%3], []string{"ann", "bo", "cy", "nobody"}[n%4], 1 + n%97
}

// transferThroughKills runs examples/transfer on the databases that open makes, each with its line of the manifest.
func transferThroughKills(t *testing.T, open func(bank string) (*sql.DB, string)) {
	const example = "../../examples/transfer/"
	manifest, banks := string(must(os.ReadFile(example+"wasaga.yaml"))), map[string]*sql.DB{}
	for _, bank := range []string{"north", "south"} {
		db, line := open(bank)
		t.Cleanup(func() { check(t, db.Close()) })
		must(db.Exec(string(must(os.ReadFile(example + "accounts.sql")))))
		manifest, banks[bank] = strings.ReplaceAll(manifest, "sqlite: "+bank+".db", line), db
	}
	balances := func() map[string]int64 {
		all := map[string]int64{}
		for bank, db := range banks {
			for _, account := range []string{"ann", "bo", "cy"} {
				var cents int64
				check(t, db.QueryRow("SELECT cents FROM accounts WHERE id = $1", account).Scan(&cents))
				all[bank+" "+account] = cents
			}
		}
		return all
	}
	want := balances()

	s := newServer(t, manifest)
	s.copyIn(example + "transfer.yaml")
	transfers := startLoad(s.start(), "transfer", func(n int64) string {
		from, to, cents := transferOf(n)
		return fmt.Sprintf(`{"from":%q,"to":%q,"cents":%d}`, from, to, cents)
	})
	for round := range int64(6) {
		transfers.advance(20 + 5*round)
		s.kill()
		s.start()
	}
	endings := map[saga.Status]int{}
	for _, n := range transfers.stored() {
		from, to, cents := transferOf(n)
		in := s.settled("transfer", loadID(n))
		// Only cy, who has little, may run out.
		if endings[in.Status]++; in.Status == saga.Completed && to != "nobody" {
			want["north "+from] -= cents
			want["south "+to] += cents
		} else if in.Status != saga.Compensated || to != "nobody" && from != "cy" {
			t.Errorf("got %s", in.JSON)
		}
	}
	if got := balances(); !maps.Equal(got, want) || endings[saga.Completed] == 0 || endings[saga.Compensated] == 0 {
		t.Errorf("after %v the balances are %v, want %v", endings, got, want)
	}
}
