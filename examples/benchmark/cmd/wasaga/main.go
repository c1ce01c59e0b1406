// Command wasaga runs order-3 on the real binary with its default settings.
// $WASAGA_BINARY is the server and $WASAGA_SAGA the module or workflow. Sagas are
// started and awaited over HTTP, and their steps come back here through JetStream.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/bench"
	"github.com/wasaga-runtime/wasaga/examples/benchmark/order3"
	"github.com/wasaga-runtime/wasaga/workers/effect"
)

// Only addresses differ from the server's defaults.
const manifest = `
listen: %s
nats: {listen: %s}
sagas: [%q]
`

func main() { bench.Main("wasaga", setup) }

func setup(ctx context.Context, env *bench.Env) (bench.Submit, error) {
	api, nats := bench.Loopback(env.Port()), bench.Loopback(env.Port())
	text := fmt.Appendf(nil, manifest, api, nats, os.Getenv("WASAGA_SAGA"))
	if port := env.Knob("PPROF_PORT", 0); port != 0 {
		text = fmt.Appendf(text, "pprof: %s\n", bench.Loopback(port))
	}
	if err := os.WriteFile(filepath.Join(env.Dir, "wasaga.yaml"), text, 0o600); err != nil {
		return nil, err
	}
	if err := env.Start("wasaga", exec.Command(os.Getenv("WASAGA_BINARY"), "serve"), syscall.SIGKILL); err != nil {
		return nil, err
	}
	client := env.Client()
	if err := bench.Until(ctx, func() error {
		resp, err := client.Get("http://" + api + "/ready")
		if err != nil {
			return err
		}
		if resp.Body.Close(); resp.StatusCode != http.StatusOK {
			return fmt.Errorf("/ready: %s", resp.Status)
		}
		return nil
	}); err != nil {
		return nil, err
	}
	work(ctx, env, nats)
	return func(ctx context.Context, in order3.Input) (order3.Outcome, error) {
		var saga instance
		err := client.Post(ctx, "http://"+api+"/v1/sagas/order/"+in.ID+"?wait=1m", in, &saga)
		return saga.outcome(), err
	}, nil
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
