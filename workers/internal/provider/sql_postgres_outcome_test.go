//go:build postgres

package provider

import (
	"strings"
	"sync"
	"testing"
	"time"
)

func TestWhatEachSQLSTATEMeans(t *testing.T) {
	d := newPostgres(t, "UTF8", `
CREATE FUNCTION fail(code text) RETURNS void LANGUAGE plpgsql AS $$ BEGIN RAISE EXCEPTION 'no way' USING ERRCODE = code; END $$;
CREATE TABLE late (code text);
CREATE FUNCTION fail_late() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM fail(NEW.code); END $$;
CREATE CONSTRAINT TRIGGER fail AFTER INSERT ON late INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fail_late();
CREATE TABLE numbers (n int);
CREATE VIEW small AS SELECT * FROM numbers WHERE n < 10 WITH CHECK OPTION;
ALTER TABLE numbers ENABLE ROW LEVEL SECURITY;
CREATE POLICY positive ON numbers USING (n > 0)`)
	now, atCommit := d.statement("SELECT fail($1)", withPayload), d.statement("INSERT INTO late VALUES ($1)", withPayload)
	for _, c := range []struct{ codes, now, atCommit string }{
		{"WS001 45000 U0001 P0001 P0002 P0003 P0004 02000 09000 0A000 20000 21000 22012 23505 27000 2F005 40002 42501 44000 54000 55000", "refused", "refused"},
		{"40001 40P01 55P03 55006 72000", "retry, not landed", "retry, not landed"},
		{"08006 08P01 28000 3D000 40003 53100 53300 57014 57P01 58030 F0000 HV000 XX001", "retry, not landed", "retry, maybe landed"},
	} {
		for code := range strings.FieldsSeq(c.codes) {
			now.expect(command("e", `"`+code+`"`), c.now, "no way", code)
			atCommit.expect(command("e", `"`+code+`"`), c.atCommit, "no way", code)
		}
	}
	clerk, _ := d.asRole("clerk")
	for query, want := range map[string][]string{
		"SELECT (SELECT generate_series(1, 2))":                             {"refused", "21000"},
		"DO $$ BEGIN ASSERT false; END $$":                                  {"refused", "P0004"},
		"DO $$ DECLARE n int; BEGIN SELECT 1 INTO STRICT n LIMIT 0; END $$": {"refused", "P0002"},
		"INSERT INTO small VALUES (10)":                                     {"refused", "44000"},
		"INSERT INTO numbers VALUES (-1)":                                   {"refused", "row-level security"},
		"SELECT * FROM pg_authid":                                           {"retry, not landed", "42501"},
		"SELECT missing()":                                                  {"retry, not landed", "42883"},
		"SELECT pg_terminate_backend(pg_backend_pid())":                     {"retry, not landed", "57P01"},
		"SELECT 1; SELECT generate_series(1, 2)":                            {`ok {"rows_affected":2}`},
	} {
		clerk.statement(query, "args: []").expect(command("e", "1"), want[0], want[1:]...)
	}
}

func TestNothingErasesACommitWhoseAnswerWasLost(t *testing.T) {
	d := newPostgres(t, "UTF8", bankTables+createBarrier)
	link := newFaultyLink(d)
	b := d.through(link.address).openBank()
	b.open("ann", 10)
	b.expect(move("debit", "ann", 0), "ok")
	debit := move("debit", "ann", 10)
	link.dropAnswer.Store(new("COMMIT"))
	if got := b.within(4*time.Second, debit); !strings.HasPrefix(got, "retry, maybe landed") {
		t.Fatalf("cut off after the commit: %s", got)
	}
	b.holds("ann", 0)

	// These fail, with the codes of bad data, before the barrier is read.
	d.with("statement_timeout", "soon").openBank().expect(debit, "retry, not landed", "22023")
	d.exec("ALTER TABLE wasaga_barrier ADD CONSTRAINT closed CHECK (false) NOT VALID")
	b.expect(debit, "retry, not landed", "23514")
	d.exec("ALTER TABLE wasaga_barrier DROP CONSTRAINT closed")

	b.expect(debit, `ok {"id":"ann","cents":0}`) // Run again, it would be refused.
}

func TestSilentConnectionsCostNoAttempt(t *testing.T) {
	d := newPostgres(t, "UTF8", "SELECT")
	link := newFaultyLink(d)
	p := d.through(link.address).statement("SELECT pg_advisory_xact_lock_shared(1)", "args: []")
	// Steps that all wait for a lock fill the pool.
	gate, err := d.db.Begin()
	must(t, err)
	_, err = gate.Exec("SELECT pg_advisory_xact_lock(1)")
	must(t, err)
	var group sync.WaitGroup
	for range 12 {
		group.Go(func() { p.expect(command("e", "1"), "ok") })
	}
	awaitSQL(t, "all wait", func() bool {
		return d.text("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'") == "12"
	})
	must(t, gate.Rollback())
	group.Wait()

	link.generation.Add(1)
	for range 3 {
		if got := p.within(6*time.Second, command("e", "1")); !strings.HasPrefix(got, "ok") {
			t.Fatal(got)
		}
	}
}

func TestADeadAttemptsLocksAreReleased(t *testing.T) {
	d := newPostgres(t, "UTF8", bankTables+createBarrier)
	link := newFaultyLink(d)
	b := d.through(link.address).openBank()
	b.open("ann", 100)
	debit := move("debit", "ann", 10)
	link.dropRequest.Store(new("UPDATE accounts"))
	if got := b.within(3*time.Second, debit); !strings.HasPrefix(got, "retry, not landed") {
		t.Errorf("the attempt that went silent: %s", got)
	}
	if got := b.within(20*time.Second, debit); got != `ok {"id":"ann","cents":90}` {
		t.Errorf("the next: %s", got)
	}
	d.statement("SELECT current_setting('statement_timeout') <> '0' AS limited", withRow).expect(command("e", "1"), `ok {"limited":true}`)
}

// After a failover, new connections reach the new primary while pooled ones stay with the old.
func TestAConnectionThatCannotWriteIsNotKept(t *testing.T) {
	d := newPostgres(t, "UTF8", createBarrier)
	p, c := d.statement("SELECT 1", "args: []"), command("e", "1")
	d.admin.exec("ALTER DATABASE " + d.address.Path[1:] + " SET default_transaction_read_only = on")
	p.expect(c, "retry, not landed", "25006")
	d.admin.exec("ALTER DATABASE " + d.address.Path[1:] + " RESET default_transaction_read_only")
	p.expect(c, "ok")
}
