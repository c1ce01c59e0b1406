package provider

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// otherBarriersMax bounds the tables that each step reads. Any more count as closed to it.
const otherBarriersMax = 64

// listBarriers gives each barrier's name, whether it is the search path's, and
// whether the user may read it and write it. Every user may ask.
const listBarriers = `SELECT pg_catalog.format('%I.wasaga_barrier', n.nspname), pg_catalog.pg_table_is_visible(c.oid),
	pg_catalog.has_schema_privilege(n.oid, 'USAGE') AND pg_catalog.has_table_privilege(c.oid, 'SELECT'),
	pg_catalog.has_table_privilege(c.oid, 'INSERT') AND pg_catalog.has_table_privilege(c.oid, 'UPDATE'),
	pg_catalog.row_security_active(c.oid)
	FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
	WHERE c.relname = 'wasaga_barrier' AND c.relkind IN ('r', 'p', 'v', 'f') AND c.relpersistence <> 't' ORDER BY c.oid`

// postgresBarriers are a database's tables named wasaga_barrier. Each search path has its
// own, and an action and its undo need not share one, so the rows of all of them count.
type postgresBarriers struct {
	own string
	// Of the others. A table may be both readable and closed, which is not writable.
	readable, writable, closed []string
}

func sortBarriers(tables [][][]byte) (b postgresBarriers) {
	for _, table := range tables {
		name, own, hidesRows := string(table[0]), isTrue(table[1]), isTrue(table[4])
		readable, writable := isTrue(table[2]), isTrue(table[3])
		switch {
		case own && readable:
			b.own = name
		case !readable || len(b.readable) == otherBarriersMax:
			b.closed = append(b.closed, name)
		case writable && !hidesRows:
			b.readable, b.writable = append(b.readable, name), append(b.writable, name)
		default:
			b.readable, b.closed = append(b.readable, name), append(b.closed, name)
		}
	}
	return b
}

func (b *postgresBarriers) ignoreOthers() { *b = postgresBarriers{own: b.own} }

func isTrue(cell []byte) bool { return string(cell) == "t" }

// outranks says which of two tables' rows for one command counts.
func (r barrierRow) outranks(other barrierRow) bool {
	order := []string{rowNew, rowRefused, rowBlocked, rowApplied, rowUndone}
	if r.state == rowRefused && other.state == rowRefused {
		return r.round > other.round
	}
	return slices.Index(order, r.state) > slices.Index(order, other.state)
}

// lock copies what another barrier knows of the command into this one.
func (t *postgresTransaction) lock(ctx context.Context, key barrierKey) (barrierRow, error) {
	if len(t.readable)+len(t.closed) > 0 { // A row's lock would not hold up a delivery at another barrier.
		const takeTurns = `SELECT pg_catalog.pg_advisory_xact_lock(pg_catalog.hashtext('wasaga_barrier'), pg_catalog.hashtext($1))`
		if _, err := t.query(ctx, takeTurns, key.commandID); err != nil {
			return barrierRow{}, err
		}
	}
	row, err := t.lockIn(ctx, t.own, key)
	if err != nil {
		return row, err
	}
	others, err := t.find(ctx, t.readable, key)
	if err != nil {
		return row, err
	}
	best := row
	for _, other := range others {
		if other.outranks(best) {
			best = other.barrierRow
		}
	}
	if best == row {
		return row, nil
	}
	return best, t.write(ctx, key, best)
}

func (t *postgresTransaction) write(ctx context.Context, key barrierKey, row barrierRow) error {
	return t.writeIn(ctx, t.own, key, row)
}

func (t *postgresTransaction) blockElsewhere(ctx context.Context, action barrierKey, row barrierRow) (barrierRow, error) {
	for _, table := range t.writable {
		// The lock waits for an action that is running there.
		other, err := t.lockIn(ctx, table, action)
		if err != nil || other.hasApplied() {
			return other, barrierError(err)
		}
		other.state = rowBlocked
		if err := t.writeIn(ctx, table, action, other); err != nil {
			return row, barrierError(err)
		}
	}
	wasRefused := row.output != "" // So it is known where the action ran.
	if len(t.closed) == 0 || wasRefused {
		return row, nil
	}
	remedy := "grant this user USAGE on that schema and SELECT, INSERT and UPDATE on that table, with no row security"
	if len(t.readable) == otherBarriersMax {
		remedy = fmt.Sprintf("keep at most %d other barriers in the database", otherBarriersMax)
	}
	return row, executor.Invalid(fmt.Errorf("can't tell whether the action applied: %s has no record of it, and this undo can't check %s; %s, or set ignore_other_barriers if the action never runs there",
		t.own, t.closed[0], remedy))
}

// The columns undo and output travel as the bytes that are stored; see [postgresTransaction.storeText].
const (
	storedUndo    = `pg_catalog.convert_from(pg_catalog.decode($3, 'hex'), pg_catalog.getdatabaseencoding())`
	storedOutput  = `pg_catalog.convert_from(pg_catalog.decode($6, 'hex'), pg_catalog.getdatabaseencoding())`
	storedColumns = `state, round,
	pg_catalog.encode(pg_catalog.convert_to(output, pg_catalog.getdatabaseencoding()), 'hex'),
	pg_catalog.encode(pg_catalog.convert_to(undo, pg_catalog.getdatabaseencoding()), 'hex')`
)

func (t *postgresTransaction) lockIn(ctx context.Context, table string, key barrierKey) (barrierRow, error) {
	undo, err := t.undoIn(ctx, table, key)
	if err != nil {
		return barrierRow{}, err
	}
	// The idle update locks an existing row.
	rows, err := t.query(ctx, `INSERT INTO `+table+` AS b (tenant, command_id, undo, state, round, output) VALUES ($1, $2, `+storedUndo+`, 'new', 0, '')
	ON CONFLICT (tenant, command_id, undo) DO UPDATE SET state = b.state RETURNING `+storedColumns, key.tenant, key.commandID, undo)
	if err != nil {
		return barrierRow{}, err
	}
	if len(rows) == 0 {
		return barrierRow{}, errRowNotKept
	}
	return t.loadRow(ctx, rows[0])
}

var errRowNotKept = errors.New("it did not keep its row; remove its triggers and rules")

func (t *postgresTransaction) writeIn(ctx context.Context, table string, key barrierKey, row barrierRow) error {
	undo, err := t.undoIn(ctx, table, key)
	if err != nil {
		return err
	}
	rows, err := t.query(ctx, `UPDATE `+table+` SET state = $4, round = $5, output = `+storedOutput+`
	WHERE tenant = $1 AND command_id = $2 AND undo = `+storedUndo+` RETURNING 1`,
		key.tenant, key.commandID, undo, row.state, strconv.Itoa(row.round), t.storeText(row.output))
	if err == nil && len(rows) == 0 {
		return errRowNotKept
	}
	return err
}

// undoIn gives the key's undo as the table has it already, or as it will be stored.
func (t *postgresTransaction) undoIn(ctx context.Context, table string, key barrierKey) (string, error) {
	if t.needsEscaping(key.undo) {
		rows, err := t.find(ctx, []string{table}, key)
		if err != nil {
			return "", err
		}
		if len(rows) > 0 {
			return rows[0].storedUndo, nil
		}
	}
	return t.storeText(key.undo), nil
}

type foundRow struct {
	barrierRow
	storedUndo string
}

// find gives the tables' rows for a key, without locking them.
func (t *postgresTransaction) find(ctx context.Context, tables []string, key barrierKey) (found []foundRow, err error) {
	if len(tables) == 0 {
		return nil, nil
	}
	selects := make([]string, len(tables))
	for i, table := range tables {
		selects[i] = `SELECT ` + storedColumns + ` FROM ` + table + ` WHERE tenant = $1 AND command_id = $2`
	}
	rows, err := t.query(ctx, strings.Join(selects, " UNION ALL "), key.tenant, key.commandID)
	if err != nil {
		return nil, err
	}
	for _, cells := range rows {
		undo, err := t.loadText(ctx, cells[3])
		if err != nil {
			return nil, err
		}
		if undo != key.undo {
			continue
		}
		row, err := t.loadRow(ctx, cells)
		if err != nil {
			return nil, err
		}
		found = append(found, foundRow{row, string(cells[3])})
	}
	return found, nil
}

func (t *postgresTransaction) loadRow(ctx context.Context, cells [][]byte) (row barrierRow, err error) {
	row.state = string(cells[0])
	if row.round, err = strconv.Atoi(string(cells[1])); err != nil {
		return row, err
	}
	row.output, err = t.loadText(ctx, cells[2])
	return row, err
}
