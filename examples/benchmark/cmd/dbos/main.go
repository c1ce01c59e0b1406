// Command dbos runs order-3 on DBOS Transact, a library over PostgreSQL.
package main

import (
	"context"
	"encoding/gob"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/dbos-inc/dbos-transact-golang/dbos"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/bench"
	"github.com/wasaga-runtime/wasaga/examples/benchmark/order3"
)

func main() { bench.Main("dbos", setup) }

func order(ctx dbos.Context, in order3.Input) (order3.Outcome, error) {
	return order3.Saga(in, func(c order3.Call) (order3.Result, error) {
		// A DBOS step is not retried unless it asks to be.
		return dbos.RunAsStep(ctx, func(context.Context) (order3.Result, error) {
			return bench.Body(c)
		}, dbos.WithStepName(c.Step))
	})
}

func setup(ctx context.Context, env *bench.Env) (bench.Submit, error) {
	gob.Register(order3.Declined{}) // DBOS stores step errors with gob
	port, err := env.Postgres(ctx, "dbos")
	if err != nil {
		return nil, err
	}
	app, err := dbos.NewContext(ctx, dbos.Config{
		AppName:            "order3",
		ApplicationVersion: "1",
		DatabaseURL:        fmt.Sprintf("%s&pool_max_conns=%d", bench.PostgresURL(port, "dbos"), env.Knob("POOL", 20)),
		Logger:             slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})),
	})
	if err != nil {
		return nil, err
	}
	env.Defer(func() { _ = dbos.Shutdown(app, 5*time.Second) })
	dbos.RegisterWorkflow(app, order)
	if err := dbos.Launch(app); err != nil {
		return nil, err
	}
	return func(_ context.Context, in order3.Input) (order3.Outcome, error) {
		h, err := dbos.RunWorkflow(app, order, in, dbos.WithWorkflowID(in.ID))
		if err != nil {
			return order3.Outcome{}, err
		}
		return h.GetResult()
	}, nil
}
