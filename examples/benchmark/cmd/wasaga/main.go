// Command wasaga runs order-3, as the module $WASAGA_SAGA, on the real binary with
// its default settings.
package main

import (
	"context"
	"os"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/bench"
	"github.com/wasaga-runtime/wasaga/examples/benchmark/server"
)

func main() { bench.Main("wasaga", setup) }

func setup(ctx context.Context, env *bench.Env) (bench.Submit, error) {
	s, err := server.Start(ctx, env, "", os.Getenv("WASAGA_SAGA"))
	if err != nil {
		return nil, err
	}
	return s.Orders(ctx), nil
}
