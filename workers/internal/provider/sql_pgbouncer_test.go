//go:build postgres

package provider

import "testing"

func TestStepsThroughPgBouncer(t *testing.T) {
	d := newPostgres(t, "UTF8", "SELECT")
	testSQL(t, d.db, "", d.through(startPgBouncer(d, 3).address).target)
}

func TestPgBouncerAcrossRestarts(t *testing.T) {
	d := newPostgres(t, "LATIN1", bankTables+"INSERT INTO accounts VALUES ('Zoë', 100)")
	bouncer := startPgBouncer(d, 1)
	pooled := d.through(bouncer.address)
	debit := move("debit", "Zoë", 10)
	pooled.openBank().expect(debit, `ok {"id":"Zoë","cents":90}`)

	restarted := pooled.openBank()
	restarted.expect(debit, `ok {"id":"Zoë","cents":90}`)
	restarted.expect(move("debit", "Zoë", 10), `ok {"id":"Zoë","cents":80}`)

	bouncer.stop()
	bouncer.start()
	restarted.expect(undo(debit), `ok {"rows_affected":1}`)
	restarted.holds("Zoë", 90)
}

func TestSettingsThatPgBouncerRefusesHoldAndDoNotLeak(t *testing.T) {
	d := newPostgres(t, "UTF8", `CREATE SCHEMA "it's"`)
	pooled := d.through(startPgBouncer(d, 1).address)
	neighbour := pooled.with("default_query_exec_mode", "exec").connect()
	const session = `SELECT pg_backend_pid() || ' ' || (SELECT count(*) FROM pg_prepared_statements) || ' ' || string_agg(name || '=' || setting, ' ') FROM pg_settings`
	before := neighbour.text(session)

	configured := pooled.with("search_path", `"it's",public`, "TimeZone", "Asia/Tokyo", "statement_timeout", "7s",
		"options", `-c default_transaction_isolation=repeatable\ read --lock-timeout=2s`)
	configured.statement(`SELECT current_schema AS schema, '2026-03-01 09:00'::timestamptz AS at, current_setting('statement_timeout') AS statement,
	current_setting('lock_timeout') AS lock, current_setting('transaction_isolation') AS isolation`, withRow).expect(command("e", "1"),
		`ok {"schema":"it's","at":"2026-03-01T00:00:00Z","statement":"7s","lock":"2s","isolation":"repeatable read"}`)
	d.gives(`SELECT state FROM "it's".wasaga_barrier`, "applied")
	if after := neighbour.text(session); after != before {
		t.Errorf("the session was %s, and is %s", before, after)
	}
	pooled.with("options", "-B 7").statement("SELECT 1", withRow).expect(command("e", "1"), "retry, not landed", "-c NAME=VALUE")
}
