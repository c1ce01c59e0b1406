package e2e

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// archiveWorkflow deletes a row, is refused, and so puts the row back.
const archiveWorkflow = `
workflows:
  archive:
    steps:
      - name: take
        command: take
        compensate: {name: restore, command: restore, input: "{{steps.take.output}}"}
      - {name: refuse, command: refuse}
`

// archiveManifest takes a database's line, and a query that is refused.
const archiveManifest = `
sagas: [archive.yaml]
effects:
  take: {sql: {%[1]s, statements: [{query: DELETE FROM things RETURNING *, output: row}]}}
  restore:
    sql:
      %[1]s
      statements:
        - query: INSERT INTO things VALUES ($1, $2, $3, $4, $5)
          args: ["{{payload.a}}", "{{payload.b}}", "{{payload.c}}", "{{payload.d}}", "{{payload.e}}"]
  refuse: {sql: {%[1]s, statements: [{query: %[2]q, refuse_if_no_rows: no}]}, retry: {attempts: 2}}
`

// rollBackTheArchive runs the saga before and after a restart, and expects the query look to give the same throughout.
func rollBackTheArchive(t *testing.T, db *sql.DB, line, refusedQuery, look string) {
	var want string
	check(t, db.QueryRow(look).Scan(&want))
	s := newServer(t, fmt.Sprintf(archiveManifest, line, refusedQuery))
	s.write("archive.yaml", []byte(archiveWorkflow))
	for i, id := range []string{"first", "second"} {
		if i > 0 {
			s.kill()
		}
		check(t, s.start().startSaga("archive", id, "{}"))
		s.expect("archive", id, saga.Compensated)
		var got string
		if check(t, db.QueryRow(look).Scan(&got)); got != want {
			t.Fatalf("the row was %q, and is %q", want, got)
		}
	}
	var undone int
	if check(t, db.QueryRow("SELECT count(*) FROM wasaga_barrier WHERE state = 'undone'").Scan(&undone)); undone != 2 {
		t.Errorf("%d steps were undone, want 2", undone)
	}
}

func TestAnUndoPutsAnSQLiteRowBackUnchanged(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "things.db")
	db := must(sql.Open("sqlite", file+"?_pragma=busy_timeout(60000)"))
	t.Cleanup(func() { check(t, db.Close()) })
	must(db.Exec(`CREATE TABLE things (a BLOB, b DATE, c, d INT, e TEXT);
	INSERT INTO things VALUES (x'00ff10', '2026-03-01', 2.0, 9223372036854775807, CAST(x'5a6feb' AS TEXT))`))
	rollBackTheArchive(t, db, fmt.Sprintf("sqlite: %q", file), "SELECT 1 LIMIT 0",
		"SELECT concat_ws(' ', quote(a), quote(b), quote(c), quote(d), quote(e)) FROM things")
}
