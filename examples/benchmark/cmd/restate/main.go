// Command restate runs order-3 as a Restate Workflow, one Run per step.
package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	restate "github.com/restatedev/sdk-go"
	"github.com/restatedev/sdk-go/server"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/bench"
	"github.com/wasaga-runtime/wasaga/examples/benchmark/order3"
)

// Only addresses, telemetry and logging differ from the server's defaults.
const config = `
node-name = "bench"
listen-mode = "tcp"
bind-ip = "127.0.0.1"
advertised-host = "127.0.0.1"
bind-port = %d
default-num-partitions = %d
disable-telemetry = true
log-filter = "warn"

[admin]
bind-address = %q
disable-web-ui = true

[ingress]
bind-address = %q
`

func main() { bench.Main("restate", setup) }

func order(ctx restate.WorkflowContext, in order3.Input) (order3.Outcome, error) {
	return order3.Saga(in, func(c order3.Call) (order3.Result, error) {
		r, err := restate.Run(ctx, func(restate.RunContext) (order3.Result, error) {
			r, err := bench.Body(c)
			if err != nil {
				return r, restate.ToTerminalError(err)
			}
			return r, nil
		}, restate.WithName(c.Step))
		if err != nil {
			return r, err
		}
		return r, nil
	})
}

func setup(ctx context.Context, env *bench.Env) (bench.Submit, error) {
	admin, ingress := bench.Loopback(env.Port()), bench.Loopback(env.Port())
	file := filepath.Join(env.Dir, "restate.toml")
	if err := os.WriteFile(file, fmt.Appendf(nil, config, env.Port(), env.Knob("PARTITIONS", 24), admin, ingress), 0o600); err != nil {
		return nil, err
	}
	cmd := exec.Command("restate-server", "--no-logo", "--config-file", file)
	cmd.Env = []string{"DO_NOT_TRACK=1"}
	if err := env.Start("restate", cmd, syscall.SIGKILL); err != nil {
		return nil, err
	}
	service, err := serve(env)
	if err != nil {
		return nil, err
	}

	client := env.Client()
	if err := bench.Until(ctx, func() error {
		return client.Post(ctx, "http://"+admin+"/deployments", map[string]string{"uri": "http://" + service}, new(any))
	}); err != nil {
		return nil, err
	}
	// The ingress learns of the service a moment after the admin API does.
	if err := bench.Until(ctx, func() error {
		resp, err := client.Get("http://" + ingress + "/restate/health")
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		if body, _ := io.ReadAll(resp.Body); !bytes.Contains(body, []byte("Order")) {
			return fmt.Errorf("ingress: %s: %s", resp.Status, body)
		}
		return nil
	}); err != nil {
		return nil, err
	}
	return func(ctx context.Context, in order3.Input) (out order3.Outcome, err error) {
		err = client.Post(ctx, "http://"+ingress+"/Order/"+in.ID+"/run", in, &out)
		return out, err
	}, nil
}

// serve hosts the workflow in this process, over cleartext HTTP/2.
func serve(env *bench.Env) (address string, err error) {
	quiet := slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})
	handler, err := server.NewRestate().WithLogger(quiet, true).
		Bind(restate.NewWorkflow("Order").Handler("run", restate.NewWorkflowHandler(order))).Handler()
	if err != nil {
		return "", err
	}
	l, err := net.Listen("tcp", bench.Loopback(env.Port()))
	if err != nil {
		return "", err
	}
	s := &http.Server{Handler: handler, Protocols: new(http.Protocols)}
	s.Protocols.SetUnencryptedHTTP2(true)
	go func() { _ = s.Serve(l) }() // It ends with the run.
	env.Defer(func() { s.Close() })
	return l.Addr().String(), nil
}
