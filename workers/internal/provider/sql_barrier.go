package provider

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// The barrier has a row for each action, whose undo column is empty, and one for
// each step that undoes it, under the action's command id.
const (
	createBarrier = `CREATE TABLE IF NOT EXISTS wasaga_barrier (
	tenant     TEXT NOT NULL,
	command_id TEXT NOT NULL,
	undo       TEXT NOT NULL,
	state      TEXT NOT NULL,
	round      INTEGER NOT NULL,
	output     TEXT NOT NULL,
	created_at TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
	PRIMARY KEY (tenant, command_id, undo))`
	// The idle update locks an existing row, so that deliveries take turns.
	lockRow = `INSERT INTO wasaga_barrier (tenant, command_id, undo, state, round, output) VALUES ($1, $2, $3, 'new', 0, '')
	ON CONFLICT (tenant, command_id, undo) DO UPDATE SET state = wasaga_barrier.state RETURNING state, round, output`
	writeRow = `UPDATE wasaga_barrier SET state = $4, round = $5, output = $6 WHERE tenant = $1 AND command_id = $2 AND undo = $3`
)

// The states of a row. A row is "new" only inside the transaction that adds it.
const (
	rowApplied = "applied"
	rowRefused = "refused" // Until a later round. Its output is the reason.
	rowUndone  = "undone"  // Applied, and an undo has run since.
	rowBlocked = "blocked" // Its undo came first.
)

// nothingToUndo is the output of an undo whose action never applied.
const nothingToUndo = `{"rows_affected":0,"skipped":true}`

type barrierRow struct {
	tenant, commandID, undo string
	state, output           string
	round                   int
}

func (r *barrierRow) lock(ctx context.Context, tx *sql.Tx) error {
	return barrierError(tx.QueryRowContext(ctx, lockRow, r.tenant, r.commandID, r.undo).Scan(&r.state, &r.round, &r.output))
}

func (r *barrierRow) write(ctx context.Context, tx *sql.Tx, state string, round int, output string) error {
	_, err := tx.ExecContext(ctx, writeRow, r.tenant, r.commandID, r.undo, state, round, output)
	return barrierError(err)
}

// barrierError hides the cause's type, so that it is never taken for a refusal.
func barrierError(err error) error {
	if err == nil {
		return nil
	}
	return errors.New("the table wasaga_barrier: " + err.Error())
}

// ensureBarrier looks before it creates, so that a user who may not create tables will do.
func (db *database) ensureBarrier(ctx context.Context) error {
	if db.hasBarrier.Load() {
		return nil
	}
	execute := func(query string) error {
		_, err := db.transact(ctx, false, func(tx *sql.Tx) ([]byte, error) {
			_, err := tx.ExecContext(ctx, query)
			return nil, barrierError(err)
		})
		return err
	}
	const look = "SELECT 1 FROM wasaga_barrier LIMIT 0"
	if execute(look) != nil {
		// Another worker may win the race to create it.
		if err := execute(createBarrier); err != nil && execute(look) != nil {
			return executor.NotLanded(err)
		}
	}
	db.hasBarrier.Store(true)
	return nil
}

// once runs the statements unless the barrier already has the command's outcome.
func (db *database) once(ctx context.Context, c *wire.Command, undoesElsewhere bool, run func(*sql.Tx) ([]byte, error)) ([]byte, error) {
	if err := db.ensureBarrier(ctx); err != nil {
		return nil, err
	}
	pass := func(settle func(*sql.Tx, *barrierRow) ([]byte, error)) ([]byte, error) {
		return db.transact(ctx, false, func(tx *sql.Tx) ([]byte, error) {
			row, outcome, err := enter(ctx, tx, c, undoesElsewhere)
			if row == nil {
				return outcome, err
			}
			return settle(tx, row)
		})
	}
	output, err := pass(func(tx *sql.Tx, row *barrierRow) ([]byte, error) {
		output, err := run(tx)
		if err != nil {
			return nil, err
		}
		return output, row.write(ctx, tx, rowApplied, c.Metadata.Round, string(output))
	})
	reason, refused := errors.AsType[refusal](err)
	if !refused {
		db.hasBarrier.CompareAndSwap(true, err == nil) // After trouble, look again.
		return output, err
	}
	if c.Metadata.Compensates != "" { // An undo is wanted whenever it can apply.
		return nil, err
	}
	// The rollback took the row with it. Without one, a second delivery might
	// apply after the saga has been told that nothing happened.
	output, err = pass(func(tx *sql.Tx, row *barrierRow) ([]byte, error) {
		return nil, row.write(ctx, tx, rowRefused, c.Metadata.Round, string(reason))
	})
	if output == nil && err == nil {
		return nil, reason
	}
	return output, err
}

// enter locks the command's row and returns it if the statements should run.
// Otherwise it returns the outcome.
func enter(ctx context.Context, tx *sql.Tx, c *wire.Command, undoesElsewhere bool) (*barrierRow, []byte, error) {
	row := &barrierRow{tenant: c.TenantID, commandID: c.CommandID}
	if undone := c.Metadata.Compensates; undone != "" {
		if !undoesElsewhere {
			if applied, err := closeAction(ctx, tx, &barrierRow{tenant: c.TenantID, commandID: undone}); !applied {
				return nil, []byte(nothingToUndo), err
			}
		}
		// Not by the undo's own id: a late success has it sent again under a new one.
		row.commandID, row.undo = undone, fmt.Sprintf("%s %s", wire.Token(c.EffectName), c.Metadata.Step)
	}
	switch err := row.lock(ctx, tx); {
	case err != nil:
		return nil, nil, err
	case row.state == rowApplied:
		return nil, []byte(row.output), nil
	case row.state == rowRefused && row.round >= c.Metadata.Round:
		return nil, nil, refusal(row.output)
	case row.state == rowUndone || row.state == rowBlocked:
		return nil, nil, refusal("the command arrived after its undo")
	}
	return row, nil, nil
}

// closeAction keeps an action from applying from now on, and reports whether it had.
func closeAction(ctx context.Context, tx *sql.Tx, action *barrierRow) (applied bool, err error) {
	if err := action.lock(ctx, tx); err != nil {
		return false, err
	}
	state := rowBlocked
	if action.state == rowApplied || action.state == rowUndone {
		state = rowUndone
	}
	err = action.write(ctx, tx, state, action.round, action.output)
	return state == rowUndone && err == nil, err
}
