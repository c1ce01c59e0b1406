package provider

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const bankEffects = `
effects:
  debit:
    sql:
      %[1]s
      statements:
        - {query: "INSERT INTO journal VALUES ($1)", args: ["debit {{command_id}}"]}
        - query: UPDATE accounts SET cents = cents - $2 WHERE id = $1 RETURNING id, cents
          args: ["{{payload.id}}", "{{payload.cents}}"]
          refuse_if_no_rows: no such account
          output: row
  credit:
    sql:
      %[1]s
      statements: &credit
        - {query: "UPDATE accounts SET cents = cents + $1 WHERE id = $2", args: ["{{payload.cents}}", "{{payload.id}}"], refuse_if_no_rows: no such account}
  foreign: {sql: {%[1]s, statements: *credit, undoes_elsewhere: true}}
  sneaky: {sql: {%[1]s, statements: *credit, read_only: true}}
  broken: {sql: {%[1]s, statements: [{query: SELECT * FROM missing}]}}
  exists: {sql: {%[1]s, statements: [{query: "SELECT 1 FROM accounts WHERE id = $1", args: ["{{payload}}"], refuse_if_no_rows: absent}]}}
  list: {sql: {%[1]s, read_only: true, statements: [{query: "SELECT id, cents, NULL AS note FROM accounts WHERE id >= $1 ORDER BY id", args: ["{{payload}}"], output: rows}]}}`

func TestSQLite(t *testing.T) {
	dir := t.TempDir()
	db, err := sql.Open("sqlite", filepath.Join(dir, "a bank #1.db"))
	must(t, err)
	defer db.Close()
	testSQL(t, db, dir, `sqlite: "a bank #1.db"`)
	load(t, dir, bankEffects, "sqlite: typo.db").expect(command("list", `""`), "retry, not landed", "typo.db")
}

// bank is two workers' providers on one database.
type bank struct {
	providers
	second providers
	db     *sql.DB
}

func (b bank) open(id string, cents int64) {
	_, err := b.db.Exec("INSERT INTO accounts VALUES ($1, $2)", id, cents)
	must(b.T, err)
}

func (b bank) holds(id string, want int64) {
	b.Helper()
	var cents int64
	if must(b.T, b.db.QueryRow("SELECT cents FROM accounts WHERE id = $1", id).Scan(&cents)); cents != want {
		b.Errorf("the account %q holds %d, want %d", id, cents, want)
	}
}

func move(effect, id string, cents int64) *wire.Command {
	return command(effect, fmt.Sprintf(`{"id":%q,"cents":%d}`, id, cents))
}

func undo(action *wire.Command) *wire.Command {
	c := command("credit", string(action.Payload))
	c.Metadata.Compensates = action.CommandID
	return c
}

func testSQL(t *testing.T, db *sql.DB, dir, target string) {
	_, err := db.Exec("CREATE TABLE accounts (id TEXT PRIMARY KEY, cents BIGINT NOT NULL CHECK (cents >= 0)); CREATE TABLE journal (line TEXT)")
	must(t, err)
	for name, test := range map[string]func(bank){
		"once": appliesOnce, "undo": undoesOnce, "refusal": refusalSticks, "reads": readsAndErrors, "race": racesLeaveTheTotal,
	} {
		t.Run(name, func(t *testing.T) {
			test(bank{load(t, dir, bankEffects, target), load(t, dir, bankEffects, target), db})
		})
	}
}

func appliesOnce(b bank) {
	const id = "x'; DROP TABLE accounts; --"
	b.open(id, 1<<62)
	debit := move("debit", id, 9007199254740993)
	want := fmt.Sprintf(`ok {"id":%q,"cents":%d}`, id, 1<<62-9007199254740993)
	b.expect(debit, want)
	b.second.expect(debit, want)
	b.holds(id, 1<<62-9007199254740993)
	debit.TenantID = "another"
	b.expect(debit, "ok")
	b.holds(id, 1<<62-2*9007199254740993)
}

func undoesOnce(b bank) {
	b.open("undo", 100)
	early := move("debit", "undo", 10)
	b.expect(undo(early), "ok "+nothingToUndo)
	b.expect(early, "refused", "after its undo")
	b.expect(undo(early), "ok "+nothingToUndo)
	b.holds("undo", 100)

	debit := move("debit", "undo", 10)
	b.expect(debit, "ok")
	b.expect(undo(debit), `ok {"rows_affected":1}`)
	b.expect(undo(debit), `ok {"rows_affected":1}`) // Under a new command id.
	b.expect(debit, "refused", "after its undo")
	b.holds("undo", 100)

	further, foreign := undo(debit), undo(move("debit", "undo", 1))
	further.Metadata.Step, foreign.EffectName = "another step", "foreign"
	for _, c := range []*wire.Command{further, further, foreign, foreign} {
		b.expect(c, `ok {"rows_affected":1}`)
	}
	b.holds("undo", 111)
}

func refusalSticks(b bank) {
	b.open("poor", 5)
	b.expect(move("debit", "nobody", 1), "refused: no such account")
	debit := move("debit", "poor", 10)
	b.expect(debit, "refused", "constraint")
	b.expect(move("credit", "poor", 5), "ok")
	b.second.expect(debit, "refused", "constraint")
	var lines int
	if must(b.T, b.db.QueryRow("SELECT count(*) FROM journal WHERE line = $1", "debit "+debit.CommandID).Scan(&lines)); lines != 0 {
		b.Error("a refused transaction left its first statement")
	}
	debit.Metadata.Round = 2
	b.expect(debit, "ok")
	b.holds("poor", 0)
}

func readsAndErrors(b bank) {
	b.open("z1", 1)
	b.open("z2", 2)
	b.expect(command("list", `"z"`), `ok [{"id":"z1","cents":1,"note":null},{"id":"z2","cents":2,"note":null}]`)
	b.expect(command("list", `"zz"`), "ok []")
	b.expect(command("exists", `"z1"`), "ok")
	b.expect(command("exists", `"z3"`), "refused: absent")
	b.expect(move("sneaky", "z1", 1), "retry, not landed", "read")
	b.expect(command("broken", "1"), "retry, not landed", "statement 1", "missing")
	b.expect(command("credit", "{}"), "stop, not landed", "{{payload.cents}}")
	b.holds("z1", 1)
}

// Each debit and its undo arrive twice, in any order and at once, at two workers.
func racesLeaveTheTotal(b bank) {
	b.open("race", 1000)
	var deliveries []*wire.Command
	for range 15 {
		debit := move("debit", "race", 7)
		deliveries = append(deliveries, debit, debit, undo(debit), undo(debit))
	}
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(deliveries), func(i, j int) { deliveries[i], deliveries[j] = deliveries[j], deliveries[i] })
	var group sync.WaitGroup
	for i, c := range deliveries {
		group.Go(func() {
			outcome := "retry"
			for tries := 0; strings.HasPrefix(outcome, "retry") && tries < 20; tries++ {
				outcome = []providers{b.providers, b.second}[i%2].attempt(b.Context(), c)
			}
			if !strings.HasPrefix(outcome, "ok") && !strings.Contains(outcome, "after its undo") {
				b.Error(outcome)
			}
		})
	}
	group.Wait()
	b.holds("race", 1000)
}
