package provider

import (
	"context"
	"errors"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// database is a pool that connects on first use.
type database interface {
	identity() (name, password string)
	// begin makes sure of the barrier's table, unless the transaction is read-only.
	begin(ctx context.Context, readOnly bool) (transaction, error)
	// judge reads the error of a statement or of a commit.
	judge(err error) sqlVerdict
	Close() error
}

// transaction holds its connection until it is closed.
type transaction interface {
	barrier
	// execute gives the number of rows that a statement changed or returned. rows may be nil.
	execute(ctx context.Context, query string, args []argument, rows *outputRows) (int64, error)
	commit(ctx context.Context) error
	// close rolls back what was not committed.
	close(ctx context.Context)
}

// sqlVerdict is what an error says of a transaction.
type sqlVerdict int

const (
	// sqlTrouble is of the database or the way to it. A commit that ends so may have held.
	sqlTrouble sqlVerdict = iota
	// sqlRolledBack is a working database's no to this try, as after a deadlock or without a table.
	sqlRolledBack
	// sqlRefused is its no to this data.
	sqlRefused
)

// refusal is the database's word that the statements must not apply.
type refusal string

func (r refusal) Error() string { return string(r) }

// transact commits if body succeeds. Its error is a [refusal], or a failure that
// may have landed only if the commit itself went unanswered.
func transact(ctx context.Context, db database, readOnly bool, body func(transaction) ([]byte, error)) ([]byte, error) {
	tx, err := db.begin(ctx, readOnly)
	if err != nil { // Whatever its code, it is no refusal: the barrier has not been read.
		return nil, executor.NotLanded(err)
	}
	defer tx.close(ctx)
	output, err := body(tx)
	if err != nil {
		return nil, sqlFailure(db, err, true)
	}
	if err := tx.commit(ctx); err != nil {
		return nil, sqlFailure(db, err, readOnly)
	}
	return output, nil
}

func sqlFailure(db database, err error, notLanded bool) error {
	if judged, ok := errors.AsType[*executor.Failure](err); ok {
		failure := *judged
		failure.Err = err
		return &failure
	}
	if _, refused := errors.AsType[refusal](err); refused {
		return refusal(err.Error())
	}
	switch db.judge(err) {
	case sqlRefused:
		return refusal(err.Error())
	case sqlRolledBack:
		return &executor.Failure{Err: err, NotLanded: true, Healthy: true}
	}
	return &executor.Failure{Err: err, NotLanded: notLanded}
}
