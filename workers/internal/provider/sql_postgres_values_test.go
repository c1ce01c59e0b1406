//go:build postgres

package provider

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// textsOfTypes gives, for each type, its edge cases and then seeded random values.
func textsOfTypes(r *rand.Rand) map[string][]string {
	some := func(random func() string, edges ...string) []string {
		for range 4 {
			edges = append(edges, random())
		}
		return edges
	}
	digits := func(n int) (text string) {
		for range 1 + r.IntN(n) {
			text += fmt.Sprint(r.IntN(10))
		}
		return text
	}
	// shape fills each # with a float.
	shape := func(pattern string) []string {
		return some(func() string {
			text := pattern
			for strings.Contains(text, "#") {
				text = strings.Replace(text, "#", fmt.Sprint(1+r.Float64()*1000), 1)
			}
			return text
		})
	}
	day := func() string { return fmt.Sprintf("%04d-%02d-%02d", 1+r.IntN(4000), 1+r.IntN(12), 1+r.IntN(28)) }
	clock := func() string { return fmt.Sprintf("%02d:%02d:%02d.%s", r.IntN(24), r.IntN(60), r.IntN(60), digits(6)) }
	zone := func() string { return fmt.Sprintf("%+03d:%02d", r.IntN(25)-12, r.IntN(60)) }
	era := func() string { return oneOf(r, "", "", " BC") }
	text := func() string { return someText(r) }
	quote := func(text string) string {
		quoted, _ := json.Marshal(text)
		return string(quoted)
	}
	texts := some(text, "", "NULL", " ", `\`, `"`, "{1,2}", "(a,b)", "null")
	documents := some(func() string { return fmt.Sprintf(oneOf(r, `%s`, `[%s,null]`, `{"k":{"l":[%s]}}`), quote(text())) },
		`null`, `"null"`, `"\"null\""`, `""`, `"text"`, `"123"`, `123`, `"true"`, `true`, `1.10`, `123456789012345678901234567890.5`,
		`{}`, `[]`, `[[1,2],[3,4]]`, `[null]`, `"{\"a\": 1}"`, `" [1]"`, `"{"`, strings.Repeat("[", 150)+strings.Repeat("]", 150))
	bits := some(func() string { return fmt.Sprintf("%b", r.Uint64()) }, "", "0", "0010")
	whole := func(bits int) []string {
		return some(func() string { return fmt.Sprint(int64(r.Uint64()) >> (64 - bits)) },
			"0", fmt.Sprint(int64(math.MinInt64)>>(64-bits)), fmt.Sprint(int64(math.MaxInt64)>>(64-bits)))
	}
	all := map[string][]string{
		"bool": {"t", "f"}, "int2": whole(16), "int4": whole(32), "int8": whole(64),
		"numeric": some(func() string { return oneOf(r, "", "-") + digits(300) + "." + digits(300) }, "NaN", "Infinity", "-Infinity", "1.10", "0.000", "1e400"),
		"float4":  some(func() string { return fmt.Sprint(float32(r.NormFloat64())) }, "NaN", "Infinity", "-0", "0.1", "3.4028235e38", "1e-45"),
		"float8":  some(func() string { return fmt.Sprint(someFloat(r)) }, "NaN", "-Infinity", "-0", "0.30000000000000004", "1.7976931348623157e308", "5e-324"),
		"money":   some(func() string { return digits(15) + "." + digits(2) }, "-92233720368547758.08", "0"),
		"text":    texts, "varchar": texts, "bpchar": texts, "name": texts, "refcursor": texts, "char": {"a", "", `\`, `"`, " "},
		"bytea":       some(func() string { return fmt.Sprintf(`\x%x`, someBytes(r)) }, `\x`, `\x00ff10`, `\x5c78`),
		"date":        some(func() string { return day() + era() }, "infinity", "-infinity", "4713-01-01 BC", "5874897-12-31", "2026-03-01"),
		"time":        some(clock, "00:00", "24:00"),
		"timetz":      some(func() string { return clock() + zone() }, "24:00-15:59:59"),
		"timestamp":   some(func() string { return day() + " " + clock() + era() }, "infinity", "-infinity", "294276-12-31 23:59:59.999999", "2026-03-08 02:30"),
		"timestamptz": some(func() string { return day() + " " + clock() + zone() + era() }, "infinity", "-infinity", "294276-12-31 23:59:59+00", "0044-03-15 12:00+00 BC", "1800-01-01 00:00+00"),
		"interval": some(func() string {
			return fmt.Sprintf("%+d months %+d days %s%s", r.IntN(99)-50, r.IntN(99)-50, oneOf(r, "+", "-"), clock())
		}, "0", "-1 day +2 hours", "-1 day -2 hours", "-1 year", "178000000 years", "1000000 hours"),
		"json": append([]string{`{"b":1,"a":2,"a":3}`, `"\u0000"`, `{"cut":"\ud83d"}`, `"\ud83d"`, `1e3`}, documents...), "jsonb": documents,
		"jsonpath": {`$.a[*] ? (@ > 1)`, `strict $."a b"`}, "xml": {"", "text", `<a b="c">Zoë &amp; "co"</a>`},
		"uuid": some(func() string { return fmt.Sprintf("%016x%016x", r.Uint64(), r.Uint64()) }),
		"bit":  bits, "varbit": bits,
		"inet": {"10.0.0.1", "10.0.0.1/8", "::ffff:1.2.3.4/120"}, "cidr": {"10.0.0.0/8", "2001:db8::/32"},
		"macaddr": {"08:00:2b:01:02:03"}, "macaddr8": {"08:00:2b:01:02:03:04:05"},
		"point": append(shape("(#,#)"), "(NaN,-Infinity)"), "line": shape("{#,#,#}"), "lseg": shape("[(#,#),(#,#)]"), "box": shape("(#,#),(#,#)"),
		"path": append(shape("[(#,#),(#,#)]"), "((0,0),(1,1))"), "polygon": shape("((#,#),(#,#),(#,#))"), "circle": shape("<(#,#),#>"),
		"tsvector": {"", `a:1A,2 'b c' 'it''s' 'x\\y'`}, "tsquery": {`a & !(b | 'c d':*A) <2> e`},
		"oid": {"0", "4294967295"}, "xid": {"4294967295"}, "cid": {"7"}, "xid8": {"18446744073709551615"}, "tid": {"(4294967295,65535)"},
		"int2vector": {"", "1 2"}, "oidvector": {"", "1 2"}, "pg_lsn": {"FFFFFFFF/1"}, "aclitem": {"pg_monitor=r*w/pg_monitor"},
		"pg_snapshot": {"10:20:10,14"}, "txid_snapshot": {"10:20:"},
		"regclass": {"pg_class"}, "regcollation": {`"C"`}, "regconfig": {"english"}, "regdictionary": {"simple"}, "regnamespace": {"public"},
		"regoper": {"||/"}, "regoperator": {"+(integer,integer)"}, "regproc": {"now"}, "regprocedure": {"sum(integer)"},
		"regrole": {"pg_monitor"}, "regtype": {"integer[]"},
		"mood": {"sad", "NULL", "", "a,\"b\""}, "hstore": {"", `a=>1, "b c"=>NULL`}, "citext": texts, "cube": shape("(#,#),(#,#)"),
	}
	for name, bounds := range map[string][2]string{
		"int4": {"1", "5"}, "int8": {"-9007199254740993", "5"}, "num": {"1.10", "Infinity"}, "date": {"0044-03-15 BC", "2026-03-01"},
		"ts": {"-infinity", "2026-03-01 10:00:00.5"}, "tstz": {"1800-01-02 00:00+00", "2026-03-01 10:00+09"}, "float": {"0.30000000000000004", "1"},
	} {
		closed := fmt.Sprintf("[%s,%s]", bounds[0], bounds[1])
		all[name+"range"] = []string{"empty", "(,)", closed, "(," + bounds[0] + ")"}
		all[name+"multirange"] = []string{"{}", "{" + closed + "}", fmt.Sprintf("{(,%s),(%s,)}", bounds[0], bounds[1])}
	}
	return all
}

// Each table has the type alone, in arrays of each form, and in domains and composites.
const (
	shapesOfType = `
CREATE DOMAIN %[1]s_domain AS %[2]s;
CREATE DOMAIN %[1]s_list AS %[2]s[];
CREATE TYPE %[1]s_pair AS (one %[1]s_domain, gone int, "the, many" %[2]s[]);
ALTER TYPE %[1]s_pair DROP ATTRIBUTE gone;
CREATE TABLE %[1]s (id int, plain %[2]s, list %[2]s[], empty %[2]s[], grid %[2]s[], shifted %[2]s[],
  domain %[1]s_domain, lists %[1]s_list[], tables %[1]s_list[], pair %[1]s_pair, pairs %[1]s_pair[])`
	fillShapes = `
INSERT INTO %[1]s SELECT $1, v, list, '{}', array_fill(v, '{2,1,2}'), array_fill(v, '{2}', '{-3}'), v,
  array_fill(list::%[1]s_list, '{2}'), array_fill(list::%[1]s_list, '{1,2}'), ROW(v, list)::%[1]s_pair, ARRAY[ROW(v, list), NULL, ROW(NULL, NULL)]::%[1]s_pair[]
FROM (SELECT v, array_append(array_append(array_fill(v, '{1}'), NULL), w) AS list FROM (SELECT %[3]s::%[2]s AS v, %[4]s::%[2]s AS w) vw) given`
)

func TestEveryPostgresTypeGoesBackUnchanged(t *testing.T) {
	d := newPostgres(t, "UTF8", `CREATE TYPE mood AS ENUM ('sad', 'NULL', '', 'a,"b"'); CREATE TYPE floatrange AS RANGE (subtype = float8);
	CREATE EXTENSION hstore; CREATE EXTENSION citext; CREATE EXTENSION cube`)
	sessions := []testPostgres{
		d,
		d.with("DateStyle", "SQL, DMY", "TimeZone", "Asia/Kolkata", "IntervalStyle", "sql_standard", "bytea_output", "escape", "extra_float_digits", "-5"),
		d.with("DateStyle", "German", "TimeZone", "America/St_Johns", "IntervalStyle", "iso_8601", "extra_float_digits", "0"),
		d.with("DateStyle", "Postgres, YMD", "TimeZone", "Europe/Amsterdam", "IntervalStyle", "postgres_verbose", "standard_conforming_strings", "off"),
	}
	utc := d.with("TimeZone", "UTC").connect()
	r := rand.New(rand.NewPCG(3, 4))
	texts, takesNoInput := textsOfTypes(r), regexp.MustCompile("0A000|Not implemented")
	names := d.text(`SELECT string_agg(typname, ' ' ORDER BY typname) FROM pg_type WHERE typtype IN ('b', 'e', 'r', 'm') AND typoutput <> 'array_out'::regproc`)
	for name := range strings.FieldsSeq(names) {
		t.Run(name, func(t *testing.T) {
			d, table, values := testDatabase{t, utc.db, ""}, "of_"+name, texts[name]
			if values == nil {
				if _, err := d.db.Exec("SELECT ''::" + name); !takesNoInput.MatchString(fmt.Sprint(err)) {
					t.Fatalf("the type takes values, and the test has none: %v", err)
				}
				return
			}
			d.exec(fmt.Sprintf(shapesOfType, table, `"`+name+`"`))
			for id, value := range values {
				d.exec(fmt.Sprintf(fillShapes, table, `"`+name+`"`, "$v$"+value+"$v$", "$v$"+oneOf(r, values...)+"$v$"), id)
			}
			d.exec("INSERT INTO "+table+" VALUES ($1)", len(values))
			everything := "SELECT string_agg(t::text, E'\\n' ORDER BY id) FROM " + table + " t"
			before := d.text(everything)
			var first []map[string]json.RawMessage
			for i, session := range sessions {
				t.Run(fmt.Sprint("session ", i), func(t *testing.T) { // To close its connections.
					rows := takeAndRestore(t, session.target, sessions[(i+1)%len(sessions)].target, table,
						[]string{"id", "plain", "list", "empty", "grid", "shifted", "domain", "lists", "tables", "pair", "pairs"})
					slices.SortFunc(rows, func(a, b map[string]json.RawMessage) int { return slices.Compare(a["id"], b["id"]) })
					if first == nil {
						first = rows
					}
					if got, want := fmt.Sprintf("%s", rows), fmt.Sprintf("%s", first); got != want {
						t.Errorf("the session's settings made the output %.600s of %.600s", got, want)
					}
				})
				if after := d.text(everything); after != before {
					t.Fatalf("%.900s\nbecame\n%.900s", before, after)
				}
			}
			expectToJSON(d, name, first)
		})
	}
}

// expectToJSON compares with to_json, but for the differences that docs/sql.md lists.
func expectToJSON(d testDatabase, name string, rows []map[string]json.RawMessage) {
	switch name {
	case "json", "jsonb", "oid", "xid", "cid", "int2vector", "oidvector", "hstore":
		return
	}
	for _, row := range rows {
		delete(row, "shifted")
		delete(row, "tables")
		got, err := json.Marshal(row)
		must(d.T, err)
		want := d.text("SELECT to_jsonb(t) - 'shifted' - 'tables' FROM of_"+name+" t WHERE id = $1", string(row["id"]))
		if name == "timestamptz" {
			want = strings.ReplaceAll(want, "+00:00", "Z")
		}
		if d.text("SELECT $1::jsonb = $2::jsonb", string(got), want) != "true" {
			d.Errorf("read %s, and to_json gives %s", got, want)
		}
	}
}

func TestAnUndoRestoresBytea(t *testing.T) {
	d := newPostgres(t, "UTF8", `CREATE TABLE files (body bytea); INSERT INTO files VALUES ('\x00ff10')`)
	takeAndRestore(t, d.target, d.target, "files", []string{"body"})
	d.gives("SELECT encode(body, 'hex') FROM files", "00ff10")
}

func TestAJSONArrayMatchesWithANY(t *testing.T) {
	d := newPostgres(t, "UTF8", "CREATE TABLE seats AS SELECT generate_series(1, 3) AS id")
	p := d.statement("SELECT id FROM seats WHERE id = ANY($1) ORDER BY id", withPayload+", output: rows")
	p.expect(command("e", "[1,2]"), `ok [{"id":1},{"id":2}]`)
	p.expect(command("e", `"{3}"`), `ok [{"id":3}]`)
	p.expect(command("e", "[]"), "ok []")
	p.expect(command("e", `["1,2"]`), "refused", "invalid input")
}

func TestPostgresValuesInJSON(t *testing.T) {
	d := newPostgres(t, "UTF8", "CREATE TYPE pair AS (a int, b text); CREATE TYPE nothing AS ()")
	for _, c := range []struct{ expression, payload, want string }{
		{"$1::bytea", `"text"`, `"\\x74657874"`},
		{"$1::text", `[1,{"a":2}]`, `"[1,{\"a\":2}]"`},
		{"$1::int4range", `[1,2]`, `"[1,3)"`},
		{"$1::date", `"2026-03-01T00:00:00Z"`, `"2026-03-01"`},
		{"$1::timestamp", `"2026-03-01T10:00:00Z"`, `"2026-03-01T10:00:00"`},
		{"$1::float8", `"+Inf"`, `"Infinity"`},
		{"$1::oid", `7`, `7`},
		{"$1::jsonb", `[1,2]`, `[1,2]`},
		{"$1::jsonb", `"{\"a\": 1}"`, `{"a":1}`},
		{"$1::jsonb", `"123"`, `"123"`},
		{"$1::jsonb", `"Zoë"`, `"Zoë"`},
		{"$1::jsonb IS NULL", `null`, `true`},
		{"jsonb_typeof($1)", `"null"`, `"null"`},
		{"$1::jsonb[]", `[[1],{"a":null},"b",null]`, `[[1],{"a":null},"b",null]`},
		{"$1::int[]", `"[0:1]={1,2}"`, `"[0:1]={1,2}"`},
		{"$1::pair", `{"b":""}`, `{"a":null,"b":""}`},
		{"$1::pair", `"(1,x)"`, `{"a":1,"b":"x"}`},
		{"$1::nothing", `{}`, `{}`},
		{"ROW($1::int, 'x')", `1`, `"(1,x)"`},
	} {
		d.statement("SELECT "+c.expression+" AS v", withBoth).expect(command("e", c.payload), `ok {"v":`+c.want+"}")
	}
	d.statement("SELECT $1::jsonb AS v", `args: ["5"], `+withRow).expect(command("e", "1"), `ok {"v":5}`)
	d.statement("SELECT $1::pair", withPayload).expect(command("e", `{"c":1}`), "refused", `no field "c"`)
	d.statement("SELECT $1::int, $2::int", withPayload).expect(command("e", "1"), "stop, not landed", "2 parameters")
	d.statement("SELECT ARRAY[(repeat('[', 98) || repeat(']', 98))::json]", "output: rows").expect(command("e", "1"), "refused", "levels deep")

	many := d.statement("SELECT n::float8 AS n FROM generate_series(1, $1) n", withPayload+", output: rows")
	many.expect(command("e", "2500"), `ok [{"n":1},`, `{"n":1000},{"n":1001}`, `{"n":2500}]`)
	many.expect(command("e", "300000"), "refused", "select less")
}

func TestStatementsSeeTheSessionsOwnSettings(t *testing.T) {
	d := newPostgres(t, "UTF8", "SELECT").with("DateStyle", "German", "TimeZone", "Asia/Tokyo", "statement_timeout", "7s")
	load(t, "", `
effects:
  e:
    sql:
      %s
      statements:
        - {query: "SELECT $1::timestamptz AS at, $1::timestamptz::date::text AS day", args: ["01/03/2026 08:00"], output: row}
        - {query: "SELECT WHERE current_setting('TimeZone') = 'Asia/Tokyo' AND current_setting('statement_timeout') = '7s'", refuse_if_no_rows: changed}`,
		d.target).expect(command("e", "1"), `ok {"at":"2026-02-28T23:00:00Z","day":"01.03.2026"}`)
}

func TestAnUndoReadsTheBase64OfAnOldOutput(t *testing.T) {
	d := newPostgres(t, "UTF8", "CREATE TABLE files (name text, body bytea);"+createBarrier)
	action := command("e", "1")
	d.exec(`INSERT INTO wasaga_barrier VALUES ('', $1, '', 'applied', 1, '{"name":"test","body":"AP8Q"}')`, action.CommandID)
	p := d.statement("SELECT $1::bytea AS name, $2::bytea AS body", `args: ["{{payload.name}}", "{{payload.body}}"], `+withRow)
	p.expect(action, `ok {"name":"test","body":"AP8Q"}`)
	p.expect(undoOf(action, "e", `{"name":"test","body":"AP8Q"}`), `ok {"name":"\\x74657374","body":"\\x00ff10"}`)

	action = command("e", "1") // Text in a new output is never taken for base64.
	d.statement("SELECT 'AP8Q' AS body", withRow).expect(action, "ok")
	p.expect(undoOf(action, "e", `{"name":"","body":"AP8Q"}`), `ok {"name":"\\x","body":"\\x41503851"}`)
}

func TestAnUndoReadsTheXMLOfAnOldOutput(t *testing.T) {
	d := newPostgres(t, "UTF8", "CREATE TABLE files (name text, page xml);"+createBarrier)
	const old = `{"name":"test","page":"PGEvPg=="}`
	action := command("e", "1")
	d.exec(`INSERT INTO wasaga_barrier VALUES ('', $1, '', 'applied', 1, $2)`, action.CommandID, old)
	p := d.statement("SELECT $1::xml AS name, $2::xml AS page", `args: ["{{payload.name}}", "{{payload.page}}"], `+withRow)
	p.expect(undoOf(action, "e", old), `ok {"name":"test","page":"<a/>"}`)
}

// Many encoders write all but ASCII as escapes, which jsonb can't read in such a database.
func TestEscapedTextGoesIntoJSONBInAnSQLASCIIDatabase(t *testing.T) {
	p := newPostgres(t, "SQL_ASCII", "SELECT").statement("SELECT $1::jsonb AS doc", withBoth)
	p.expect(command("e", `{"n":1.10,"name":"Zo\u00eb \ud83d\ude00 \"\n"}`), `ok {"doc":{"n":1.10,"name":"Zoë 😀 \"\n"}}`)
	p.expect(command("e", `"Zo\u00eb"`), `ok {"doc":"Zoë"}`)
}

func TestAScriptsOwnCommitIsLeftOut(t *testing.T) {
	d := newPostgres(t, "UTF8", "CREATE TABLE lines (n int)")
	p := d.statement("BEGIN;\nINSERT INTO lines VALUES (1);\nCOMMIT;\n", "refuse_if_no_rows: nothing was added")
	c := command("e", "1")
	p.expect(c, `ok {"rows_affected":1}`)
	d.gives("SELECT (SELECT xmin FROM lines) = (SELECT xmin FROM wasaga_barrier)", "true") // One transaction wrote both.
	p.expect(c, `ok {"rows_affected":1}`)
	d.gives("SELECT count(*) FROM lines", "1")
}
