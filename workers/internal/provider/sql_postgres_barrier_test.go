//go:build postgres

package provider

import (
	"fmt"
	"strings"
	"testing"
)

func TestAnUndoThatCannotSeeTheActionsBarrierSaysSo(t *testing.T) {
	d := newPostgres(t, "UTF8", bankTables)
	asOrders, ordersRole := d.asRole("orders")
	asRefunds, refundsRole := d.asRole("refunds")
	orders, refunds := asOrders.openBank(), asRefunds.openBank()
	orders.open("ann", 100)
	debit := move("debit", "ann", 10)
	orders.expect(debit, "ok")
	refunds.expect(undo(debit), "stop, not landed", ordersRole+".wasaga_barrier", "grant")

	// To read is enough to find an action, but not to keep one from applying.
	d.exec(fmt.Sprintf("GRANT USAGE ON SCHEMA %[1]s TO %[2]s; GRANT SELECT ON %[1]s.wasaga_barrier TO %[2]s", ordersRole, refundsRole))
	refunds.expect(undo(debit), `ok {"rows_affected":1}`)
	refunds.expect(undo(debit), `ok {"rows_affected":1}`)
	orders.holds("ann", 100)
	late := move("debit", "ann", 10)
	refunds.expect(undo(late), "stop, not landed", "grant")

	d.exec(fmt.Sprintf("GRANT INSERT, UPDATE ON %s.wasaga_barrier TO %s", ordersRole, refundsRole))
	refunds.expect(undo(late), "ok "+nothingToUndo)
	orders.expect(late, "refused", "after its undo")
	orders.holds("ann", 100)

	// A barrier that is closed to a user is no bar to what the user's own has a record of.
	applied, refused := move("debit", "ann", 10), move("debit", "ann", 1000)
	orders.expect(applied, "ok")
	orders.expect(refused, "refused")
	orders.expect(undo(applied), `ok {"rows_affected":1}`)
	for range 2 {
		orders.expect(undo(refused), "ok "+nothingToUndo)
	}

	orders.expect(move("debit", "ann", 0), "ok")
	d.exec("ALTER TABLE " + ordersRole + ".wasaga_barrier ENABLE ROW LEVEL SECURITY")
	refunds.expect(undo(move("debit", "ann", 10)), "stop, not landed", "row security")
}

func TestTheRowsOfEveryBarrierCount(t *testing.T) {
	d := newPostgres(t, "UTF8", bankTables+`CREATE SCHEMA one; CREATE SCHEMA "Two 2"; CREATE SCHEMA three`)
	one, two := d.with("search_path", "one,public").openBank(), d.with("search_path", `"Two 2",public`).openBank()
	one.open("ann", 100)

	early := move("debit", "ann", 10) // Its undo comes before its own barrier exists.
	two.expect(undo(early), "ok "+nothingToUndo)
	one.expect(early, "refused", "after its undo")

	debit := move("debit", "ann", 10)
	for _, b := range []bank{one, two} {
		b.expect(debit, `ok {"id":"ann","cents":90}`)
	}
	for _, b := range []bank{two, one, d.with("search_path", "three,public").openBank()} {
		b.expect(undo(debit), `ok {"rows_affected":1}`)
		b.expect(debit, "refused", "after its undo")
		b.holds("ann", 100)
	}

	// The first release skipped such an undo, and left this row.
	skipped := move("debit", "ann", 10)
	one.expect(skipped, "ok")
	d.exec(`INSERT INTO "Two 2".wasaga_barrier VALUES ('', $1, '', 'blocked', 0, '')`, skipped.CommandID)
	two.expect(undo(skipped), `ok {"rows_affected":1}`)
	two.holds("ann", 100)

	one.second = two.providers
	racesLeaveTheTotal(one)
}

func TestAStatementMayChangeTheSearchPath(t *testing.T) {
	d := newPostgres(t, "UTF8", "CREATE SCHEMA other; CREATE TABLE other.lines (n int); SET search_path = other;"+createBarrier+"; RESET search_path")
	p, c := load(t, "", `effects: {e: {sql: {%s, statements: [{query: SET LOCAL search_path = other}, {query: INSERT INTO lines VALUES (1)}]}}}`, d.target), command("e", "1")
	p.expect(c, "ok")
	p.expect(c, "ok")
	d.gives("SELECT count(*) FROM other.lines", "1")
}

func TestTextInEachEncodingOfADatabase(t *testing.T) {
	for _, c := range []struct{ encoding, name, stored, lacks string }{
		{"LATIN1", "Zoë", "5a6feb", "€"},
		{"WIN1252", "Zoë €", "5a6feb2080", "日"},
		{"EUC_JP", "日本", "c6fccbdc", "😀"},
		{"SQL_ASCII", "Zoë", "5a6fc3ab", ""},
	} {
		t.Run(c.encoding, func(t *testing.T) {
			d := newPostgres(t, c.encoding, "CREATE TABLE people (name text)")
			add := d.statement("INSERT INTO people VALUES ($1) RETURNING name", withBoth+", refuse_if_no_rows: x")
			action := command("e", `"`+c.name+`"`)
			for range 2 {
				add.expect(action, `ok {"name":"`+c.name+`"}`)
			}
			d.gives("SELECT string_agg(encode(convert_to(name, getdatabaseencoding()), 'hex'), ' ') FROM people", c.stored)
			if c.lacks != "" {
				add.expect(command("e", `"`+c.lacks+`"`), "refused", "no equivalent", c.encoding)
			}

			// A step's name and a reason are not the database's business.
			remove := d.statement("DELETE FROM people WHERE name = $1", withPayload+", refuse_if_no_rows: 100% 無い 😀")
			for range 2 {
				c := undoOf(action, "e", string(action.Payload))
				c.Metadata.Step = "戻す 😀"
				remove.expect(c, `ok {"rows_affected":1}`)
			}
			again := command("e", string(action.Payload))
			for range 2 {
				remove.expect(again, "refused: 100% 無い 😀")
			}
			if rows := d.text("SELECT string_agg(b::text, ' ') FROM wasaga_barrier b"); !strings.Contains(rows, "undone") {
				t.Errorf("the barrier reads %s", rows)
			}
		})
	}
}

func TestTextThatIsNotUTF8IsRefusedAndKept(t *testing.T) {
	d := newPostgres(t, "SQL_ASCII", `CREATE TABLE people AS SELECT convert_from('\x5a6feb', 'SQL_ASCII') AS name`)
	d.statement("DELETE FROM people RETURNING name", withRow).expect(command("e", "1"), "refused", "invalid byte sequence")
	d.gives("SELECT count(*) FROM people", "1")
}

// The first release wrote UTF-8's bytes, or the database's own if the connection string said UTF8.
func TestOldBarrierRowsCountInADatabaseThatIsNotUTF8(t *testing.T) {
	d := newPostgres(t, "WIN1252", "CREATE TABLE lines (n int);"+createBarrier)
	for _, encoding := range []string{"WIN1252", "UTF8"} {
		action, old := command("e", "1"), d.with("client_encoding", encoding)
		old.connect().exec(`INSERT INTO wasaga_barrier VALUES ('', $1, '', 'applied', 1, '{"name":"Zoë Á"}'), ('', $1, 'e Ángel', 'applied', 1, '"Á"')`, action.CommandID)
		p, again := old.statement("INSERT INTO lines VALUES (1)", "args: []"), undoOf(action, "e", "1")
		again.Metadata.Step = "Ángel"
		p.expect(action, `ok {"name":"Zoë Á"}`)
		p.expect(again, `ok "Á"`)
	}
	d.gives("SELECT count(*) FROM lines", "0")
}

func TestAnotherApplicationsBarrierCanBeIgnored(t *testing.T) {
	d := newPostgres(t, "UTF8", bankTables+"CREATE SCHEMA theirs; SET search_path = theirs;"+createBarrier+"; RESET search_path")
	ours, _ := d.asRole("ours")
	early := move("debit", "ann", 10)
	ours.openBank().expect(undo(early), "stop, not landed", "theirs.wasaga_barrier", "ignore_other_barriers")
	p := load(t, "", "effects: {'*': {sql: {%s, ignore_other_barriers: true, statements: [{query: SELECT 1}]}}}", ours.target)
	p.expect(undoOf(early, "*", "1"), "ok "+nothingToUndo)
	ours.openBank().expect(early, "refused", "after its undo")
}
