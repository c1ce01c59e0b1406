package server

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/bench"
	"github.com/wasaga-runtime/wasaga/examples/benchmark/order3"
	"github.com/wasaga-runtime/wasaga/workers/effect"
)

// Orders gives the way to run order-3 on the server: sagas are started and awaited
// over HTTP, and their steps come back to this process through JetStream.
func (s *Server) Orders(ctx context.Context) bench.Submit {
	work(ctx, s.Env, s.NATS)
	return func(ctx context.Context, in order3.Input) (order3.Outcome, error) {
		var saga instance
		err := s.Client.Post(ctx, s.URL+"/v1/sagas/order/"+in.ID+"?wait=1m", in, &saga)
		return saga.outcome(), err
	}
}

// work runs the steps in this process, as the other systems do.
func work(ctx context.Context, env *bench.Env, nats string) {
	worker := effect.Worker{URL: "nats://" + nats, Logger: slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))}
	for _, name := range []string{"inventory.reserve", "payments.charge", "shipping.ship", "payments.refund", "inventory.release"} {
		worker.Handle(name, step)
	}
	ctx, stop := context.WithCancel(ctx)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		if err := worker.Run(ctx); err != nil {
			fmt.Fprintln(os.Stderr, "effect worker:", err)
		}
	}()
	env.Defer(func() { stop(); <-stopped })
}

func step(_ context.Context, command effect.Command) (any, error) {
	var call order3.Call
	if err := json.Unmarshal(command.Payload, &call); err != nil {
		return nil, err
	}
	result, err := bench.Body(call)
	if err != nil {
		return nil, effect.Refuse(err)
	}
	return result, nil
}

type instance struct {
	Status string         `json:"status"`
	Output order3.Outcome `json:"output"`
	Steps  []struct {
		Result string `json:"result"`
		Output struct {
			Token string `json:"token"`
		} `json:"output"`
	} `json:"steps"`
}

// outcome reads a rolled-back saga's tokens from its ledger, as it has no output.
func (in *instance) outcome() order3.Outcome {
	if in.Status == "COMPLETED" {
		return in.Output
	}
	out := order3.Outcome{Status: strings.ToLower(in.Status)}
	for _, step := range in.Steps {
		if step.Result == "succeeded" {
			out.Tokens = append(out.Tokens, step.Output.Token)
		}
	}
	return out
}
