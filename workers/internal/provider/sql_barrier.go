package provider

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// The barrier has a row for each action, whose undo column is empty, and one for
// each step that undoes it, under the action's command id.
const createBarrier = `CREATE TABLE IF NOT EXISTS wasaga_barrier (
	tenant     TEXT NOT NULL,
	command_id TEXT NOT NULL,
	undo       TEXT NOT NULL,
	state      TEXT NOT NULL,
	round      INTEGER NOT NULL,
	output     TEXT NOT NULL,
	created_at TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
	PRIMARY KEY (tenant, command_id, undo))`

// The states of a row.
const (
	rowNew     = "new"     // Only inside the transaction that adds it.
	rowRefused = "refused" // Until a later round. Its output is the reason.
	rowBlocked = "blocked" // Its undo came first.
	rowApplied = "applied"
	rowUndone  = "undone" // Applied, and an undo has run since.
)

// nothingToUndo is the output of an undo whose action never applied.
const nothingToUndo = `{"rows_affected":0,"skipped":true}`

type barrierKey struct{ tenant, commandID, undo string }

type barrierRow struct {
	state, output string
	round         int
}

func (r barrierRow) hasApplied() bool { return r.state == rowApplied || r.state == rowUndone }

// barrier is the table wasaga_barrier, as one transaction sees it.
type barrier interface {
	// lock adds the row if it is missing, and makes other deliveries wait for this one.
	lock(ctx context.Context, key barrierKey) (barrierRow, error)
	write(ctx context.Context, key barrierKey, row barrierRow) error
	// blockElsewhere keeps an action, whose row is given, from applying behind the database's
	// other barriers. If it turns out to have applied there, it gives that row instead.
	blockElsewhere(ctx context.Context, action barrierKey, row barrierRow) (barrierRow, error)
	// ignoreOthers treats this barrier as the database's only one.
	ignoreOthers()
}

// barrierError is never a refusal, whatever its code: an earlier attempt may have applied.
func barrierError(err error) error {
	if err == nil {
		return nil
	}
	return executor.NotLanded(fmt.Errorf("the table wasaga_barrier: %w", err))
}

// entry is a locked row whose statements should run.
type entry struct {
	key barrierKey
	old oldOutput // Of the action, if this is its undo.
}

// once runs the statements unless the barrier already has the command's outcome.
func (p *sqlProvider) once(ctx context.Context, c *wire.Command, run func(transaction, oldOutput) ([]byte, error)) ([]byte, error) {
	pass := func(settle func(transaction, *entry) ([]byte, error)) ([]byte, error) {
		return transact(ctx, p.db, false, func(tx transaction) ([]byte, error) {
			e, outcome, err := p.enter(ctx, tx, c)
			if e == nil {
				return outcome, err
			}
			return settle(tx, e)
		})
	}
	output, err := pass(func(tx transaction, e *entry) ([]byte, error) {
		output, err := run(tx, e.old)
		if err != nil {
			return nil, err
		}
		return output, barrierError(tx.write(ctx, e.key, barrierRow{rowApplied, string(output) + outputMark, c.Metadata.Round}))
	})
	reason, refused := errors.AsType[refusal](err)
	if !refused || c.Metadata.Compensates != "" { // An undo is wanted whenever it can apply.
		return output, err
	}
	// The rollback took the row with it. Without one, a second delivery might
	// apply after the saga has been told that nothing happened.
	output, err = pass(func(tx transaction, e *entry) ([]byte, error) {
		return nil, barrierError(tx.write(ctx, e.key, barrierRow{rowRefused, string(reason), c.Metadata.Round}))
	})
	if failure, failed := errors.AsType[*executor.Failure](err); failed {
		failure.NotLanded = true // This commit had none of the statements.
	}
	if output == nil && err == nil {
		return nil, reason
	}
	return output, err
}

// enter locks the command's row and returns it if the statements should run.
// Otherwise it returns the outcome.
func (p *sqlProvider) enter(ctx context.Context, b barrier, c *wire.Command) (*entry, []byte, error) {
	if p.IgnoreOtherBarriers {
		b.ignoreOthers()
	}
	e := &entry{key: barrierKey{tenant: c.TenantID, commandID: c.CommandID}}
	if undone := c.Metadata.Compensates; undone != "" {
		e.key.commandID = undone
		if !p.UndoesElsewhere {
			action, err := p.closeAction(ctx, b, e.key)
			if err != nil {
				return nil, nil, err
			}
			if !action.hasApplied() {
				return nil, []byte(nothingToUndo), nil
			}
			e.old = parseOldOutput(action.output)
		}
		// Not by the undo's own id: a late success has it sent again under a new one.
		e.key.undo = fmt.Sprintf("%s %s", wire.Token(c.EffectName), c.Metadata.Step)
	}
	switch row, err := b.lock(ctx, e.key); {
	case err != nil:
		return nil, nil, barrierError(err)
	case row.state == rowApplied:
		return nil, []byte(strings.TrimSuffix(row.output, outputMark)), nil
	case row.state == rowRefused && row.round >= c.Metadata.Round:
		return nil, nil, refusal(row.output)
	case row.state == rowUndone || row.state == rowBlocked:
		return nil, nil, refusal("the command arrived after its undo")
	}
	return e, nil, nil
}

// closeAction keeps an action from applying from now on, and gives its row.
func (p *sqlProvider) closeAction(ctx context.Context, b barrier, action barrierKey) (barrierRow, error) {
	row, err := b.lock(ctx, action)
	if err != nil {
		return row, barrierError(err)
	}
	if !row.hasApplied() {
		if row, err = b.blockElsewhere(ctx, action, row); err != nil {
			return row, err
		}
	}
	if row.hasApplied() {
		row.state = rowUndone
	} else {
		row.state = rowBlocked
	}
	return row, barrierError(b.write(ctx, action, row))
}
