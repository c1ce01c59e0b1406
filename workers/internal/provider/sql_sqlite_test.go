package provider

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// testDatabase is a database as its owner sees it, and its line of a manifest.
type testDatabase struct {
	*testing.T
	db     *sql.DB
	target string
}

func newSQLite(t *testing.T, schema string) testDatabase {
	file := filepath.Join(t.TempDir(), "test.db")
	db, err := sql.Open("sqlite", file+"?_pragma=synchronous(0)")
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	d := testDatabase{t, db, fmt.Sprintf("sqlite: %q", file)}
	d.exec(schema)
	return d
}

func (d testDatabase) exec(query string, args ...any) {
	d.Helper()
	if _, err := d.db.Exec(query, args...); err != nil {
		d.Fatalf("%.300s with %.300q: %v", query, args, err)
	}
}

func (d testDatabase) text(query string, args ...any) string {
	d.Helper()
	var text sql.NullString
	must(d.T, d.db.QueryRow(query, args...).Scan(&text))
	return text.String
}

func (d testDatabase) gives(query, want string) {
	d.Helper()
	if got := d.text(query); got != want {
		d.Errorf("%s gives %q, want %q", query, got, want)
	}
}

// statement is an effect "e" of one query, with the rest of that statement's keys.
func (d testDatabase) statement(query, keys string) providers {
	d.Helper()
	return load(d.T, "", "effects: {e: {sql: {%s, statements: [{query: %q, %s}]}}}", d.target, query, keys)
}

const (
	withPayload = `args: ["{{payload}}"]`
	withRow     = `output: row`
	withBoth    = withPayload + ", " + withRow
)

func undoOf(action *wire.Command, effect, payload string) *wire.Command {
	c := command(effect, payload)
	c.Metadata.Compensates = action.CommandID
	return c
}

// takeAndRestore deletes each row of the table by one step, and inserts it again by that
// step's undo. It gives the outputs.
func takeAndRestore(t *testing.T, takeFrom, restoreTo, table string, columns []string) (rows []map[string]json.RawMessage) {
	t.Helper()
	var parameters, args []string
	for i, column := range columns {
		parameters, args = append(parameters, fmt.Sprint("$", i+1)), append(args, `"{{payload.`+column+`}}"`)
	}
	p := load(t, "", `
effects:
  take: {sql: {%[1]s, statements: [{query: "DELETE FROM %[3]s RETURNING *", output: rows}]}}
  restore: {sql: {%[2]s, statements: [{query: "INSERT INTO %[3]s VALUES (%[4]s)", args: [%[5]s]}]}}`,
		takeFrom, restoreTo, table, strings.Join(parameters, ", "), strings.Join(args, ", "))
	take := command("take", "null")
	output := []byte(strings.TrimPrefix(p.expect(take, "ok ["), "ok "))
	var payloads []json.RawMessage
	must(t, json.Unmarshal(output, &payloads))
	must(t, json.Unmarshal(output, &rows))
	for i, payload := range payloads {
		restore := undoOf(take, "restore", string(payload))
		restore.Metadata.Step = fmt.Sprint("row ", i)
		p.expect(restore, `ok {"rows_affected":1}`)
	}
	return rows
}

func oneOf[T any](r *rand.Rand, values ...T) T { return values[r.IntN(len(values))] }

func someBytes(r *rand.Rand) []byte {
	data := make([]byte, r.IntN(12))
	for i := range data {
		data[i] = byte(r.Uint32())
	}
	return data
}

func someText(r *rand.Rand) (text string) {
	for range r.IntN(5) {
		text += oneOf(r, "a", "Zoë", "日本", "😀", " ", "\t", "\n", `"`, "'", `\`, `\x41`, "{", "}", "(", ")", "[", "]", ",", ";", "NULL", "null", "1", "\uFEFF", "\uFFFD", "<&>", "%")
	}
	return text
}

func someFloat(r *rand.Rand) float64 {
	for {
		if float := math.Float64frombits(r.Uint64()); !math.IsNaN(float) && !math.IsInf(float, 0) {
			return oneOf(r, float, r.NormFloat64(), float64(r.Int64()), float64(r.IntN(100)))
		}
	}
}

func TestEverySQLiteValueGoesBackUnchanged(t *testing.T) {
	declared := []string{"", "INTEGER", "BIGINT", "REAL", "DOUBLE", "NUMERIC", "DECIMAL(10,2)", "BOOLEAN", "TEXT", "VARCHAR(9)",
		"BLOB", "DATE", "datetime", "TIMESTAMP", "TIME", "JSON", "UUID", "ANY"}
	values := []any{nil, 0, 1, math.MaxInt64, math.MinInt64, 1<<53 + 1,
		1.0, math.Copysign(0, -1), 0.1, 1e20, 1e21, float64(1 << 63), 5e-324, math.MaxFloat64, math.Inf(1), math.Inf(-1),
		"", "1", "1.0", "a\x00b", "Zo\xeb", "\xed\xa0\xbd", `\x00ff`, `{"$blob":"AA=="}`, "true", "Infinity",
		"2026-03-01", "2026-03-01 10:00", "2026-03-01 10:00:00.500", "2026-03-01T10:00:00+09:00", "2026-03-01T10:00:00Z", "10:00:00",
		[]byte{}, []byte{0, 0xff, 0x10}, []byte("text")}
	r := rand.New(rand.NewPCG(1, 2))
	for range 12 {
		values = append(values, int64(r.Uint64()), someFloat(r), someText(r), someBytes(r), string(someBytes(r)))
	}
	columns, definitions := []string{"id"}, "id"
	for i, name := range declared {
		columns, definitions = append(columns, fmt.Sprint("c", i)), fmt.Sprintf("%s, c%d %s", definitions, i, name)
	}
	d := newSQLite(t, "PRAGMA journal_mode = WAL; CREATE TABLE things ("+definitions+")")
	for id, value := range values {
		d.exec("INSERT INTO things VALUES ($1"+strings.Repeat(", $2", len(declared))+")", id, value)
	}
	d.exec("CREATE TABLE original AS SELECT * FROM things")
	takeAndRestore(t, d.target, d.target, "things", columns)
	d.gives("SELECT count(*) FROM things", fmt.Sprint(len(values)))
	for i, name := range declared {
		const changed = `SELECT group_concat(quote(o.c%[1]d) || ' became ' || quote(t.c%[1]d), ', ') FROM original o JOIN things t USING (id)
		WHERE +o.c%[1]d IS NOT +t.c%[1]d OR typeof(o.c%[1]d) <> typeof(t.c%[1]d) OR atan2(o.c%[1]d, -1) <> atan2(t.c%[1]d, -1)`
		if got := d.text(fmt.Sprintf(changed, i)); got != "" {
			t.Errorf("declared as %q: %.400q", name, got)
		}
	}
}

func TestAnSQLiteDateFindsItsRowAgain(t *testing.T) {
	d := newSQLite(t, "CREATE TABLE days (day DATE, booked INT); INSERT INTO days VALUES ('2026-03-01', 0)")
	output := d.statement("UPDATE days SET booked = 1 RETURNING day", withRow).expect(command("e", "1"), `ok {"day":"2026-03-01"}`)
	d.statement("UPDATE days SET booked = 0 WHERE day = $1", `args: ["{{payload.day}}"]`).expect(command("e", output[len("ok "):]), `ok {"rows_affected":1}`)
}

func TestSQLiteValuesInJSON(t *testing.T) {
	echo := newSQLite(t, "PRAGMA user_version = 1").statement("SELECT typeof($1) AS t, $1 AS v", withBoth)
	for payload, want := range map[string]string{
		`true`:                   `"integer","v":1`,
		`2.0`:                    `"real","v":2.0`,
		`1e-400`:                 `"text","v":"1e-400"`,
		`18446744073709551617`:   `"text","v":"18446744073709551617"`,
		`[1,2]`:                  `"text","v":"[1,2]"`,
		`{"a":1}`:                `"text","v":"{\"a\":1}"`,
		`{"$blob":"AP8Q","a":1}`: `"text","v":"{\"$blob\":\"AP8Q\",\"a\":1}"`,
		`{"$blob":"AP8Q"}`:       `"blob","v":{"$blob":"AP8Q"}`,
		`{"$text":"Wm/r"}`:       `"text","v":{"$text":"Wm/r"}`,
		`{"$real":"-Infinity"}`:  `"real","v":{"$real":"-Infinity"}`,
	} {
		echo.expect(command("e", payload), `ok {"t":`+want+"}")
	}
	echo.expect(command("e", `{"$blob":1234}`), "refused", "$1", "not base64")
	echo.expect(command("e", `{"$real":"NaN"}`), "refused", "not a number")
}

func TestSQLiteRefusesOnlyWhatTheDataCauses(t *testing.T) {
	d := newSQLite(t, `
CREATE TABLE parents (id INTEGER PRIMARY KEY);
CREATE TABLE children (parent REFERENCES parents DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE strict (n INT) STRICT;
CREATE TABLE guarded (how);
CREATE TRIGGER guard AFTER INSERT ON guarded BEGIN
  SELECT CASE NEW.how WHEN 'abort' THEN RAISE(ABORT, 'no way') WHEN 'fail' THEN RAISE(FAIL, 'no way') ELSE RAISE(ROLLBACK, 'no way') END;
END`)
	for query, want := range map[string][]string{
		"INSERT INTO guarded VALUES ('abort')":    {"refused", "no way"},
		"INSERT INTO guarded VALUES ('fail')":     {"refused", "no way"},
		"INSERT INTO guarded VALUES ('rollback')": {"refused", "no way"},
		"INSERT INTO children VALUES (7)":         {"refused", "FOREIGN KEY"},
		"INSERT INTO parents VALUES ('x')":        {"refused", "mismatch"},
		"INSERT INTO strict VALUES ('x')":         {"refused", "cannot store"},
		"SELECT abs(-9223372036854775808)":        {"refused", "integer overflow"},
		"SELECT json('{')":                        {"refused", "malformed JSON"},
		"SELECT zeroblob(3000000000)":             {"refused", "too big"},
		"SELECT * FROM missing":                   {"retry, not landed", "missing"},
		"SELECT $1":                               {"stop, not landed", `"args"`},
		"CREATE TABLE more (n)":                   {`ok {"rows_affected":0}`},
	} {
		p := d.statement(query, "args: []")
		p.expect(command("e", "1"), want[0], want[1:]...)
	}
	d.gives("SELECT (SELECT count(*) FROM guarded) + (SELECT count(*) FROM children)", "0")
}

func TestAStatementCannotEndTheSQLTransaction(t *testing.T) {
	d := newSQLite(t, "CREATE TABLE lines (n)")
	const manifest = "effects: {e: {sql: {%s, statements: [{query: BEGIN}, {query: INSERT INTO lines VALUES (1)}, {query: %q}%s]}}}"
	p, c := load(t, "", manifest, d.target, "commit;", ""), command("e", "1")
	p.expect(c, `ok {"rows_affected":1}`)
	p.expect(c, `ok {"rows_affected":1}`)
	d.gives("SELECT count(*) FROM lines", "1")
	for query, isValid := range map[string]bool{"COMMIT": false, "rollback work": false, "COMMIT AND CHAIN": false, "END; SELECT 1": false, "ROLLBACK TO mark": true} {
		err := parse(t, manifest, d.target, query, ", {query: SELECT 1}").Check("")
		if isValid != (err == nil) {
			t.Errorf("%s in the middle: %v", query, err)
		}
	}
}

func TestAnOutcomeInTheBarrierNeedsNoArguments(t *testing.T) {
	d := newSQLite(t, "PRAGMA user_version = 1")
	applied, edited := command("e", "{}"), d.statement("SELECT $1", `args: ["{{payload.added}}"]`)
	d.statement("SELECT 1 AS n", withRow).expect(applied, `ok {"n":1}`)
	edited.expect(applied, `ok {"n":1}`)
	edited.expect(undoOf(command("e", "{}"), "e", "{}"), "ok "+nothingToUndo)
}

func TestAVariableInAnSQLArgumentIsNoTemplate(t *testing.T) {
	b := newBuilder("")
	defer b.close()
	b.add("", parseWithEnv(t, map[string]string{"KEY": "x{{saga}}y"},
		`effects: {e: {sql: {%s, statements: [{query: "SELECT $1 AS key, $2 AS empty", args: ["${KEY} {{saga}}", ""], output: row}]}}}`,
		newSQLite(t, "PRAGMA user_version = 1").target))
	must(t, b.problems.Err())
	p := providers{t, map[string]executor.Handler{"e": b.routes[0].Handler}}
	p.expect(command("e", "1"), `ok {"key":"x{{saga}}y order","empty":""}`)
}

func TestABrokenStatementLeavesTheDatabasesBreakerClosed(t *testing.T) {
	const manifest = `
effects:
  broken: {sql: {%[1]s, statements: [{query: SELECT * FROM missing}]}, retry: {attempts: 3, initial: 1ms}, breaker: {failures: 2, cooldown: 1h}}
  sound: {sql: {%[1]s, statements: [{query: SELECT 1}]}}`
	s := startWorker(t, "", parse(t, manifest, newSQLite(t, "PRAGMA user_version = 1").target))
	s.expect(command("broken", "1"), "Failed after 3")
	s.expect(command("sound", "1"), "Succeeded after 1")
}
