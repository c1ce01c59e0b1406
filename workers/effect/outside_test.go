//go:build sdks

package effect_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// The example is installed in a copy, which keeps its packages out of the checkout.
func TestNodeWorker(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"package.json", "package-lock.json", "worker.js"} {
		data, err := os.ReadFile(filepath.Join("../../examples/node-worker", name))
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name), data, 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	install := exec.CommandContext(t.Context(), "npm", "ci", "--omit=dev", "--no-audit", "--no-fund", "--prefer-offline")
	install.Dir = dir
	if output, err := install.CombinedOutput(); err != nil {
		t.Fatalf("npm ci: %v\n%s", err, output)
	}

	server := bustest.Broker(t)
	b := bustest.Connect(t, server.Client())
	early := bustest.Send(t, b, bustest.NewCommand("greeting.send", `{"name":"Zoë"}`))
	worker := exec.CommandContext(t.Context(), "node", "worker.js")
	worker.Dir, worker.Env, worker.Stderr = dir, append(os.Environ(), "NATS_URL="+server.URL()), os.Stderr
	if err := worker.Start(); err != nil {
		t.Fatal(err)
	}
	if r := bustest.Result(t, b, early); r.ResultType != wire.Succeeded || string(r.Payload) != `{"greeting":"Hello, Zoë"}` {
		t.Errorf("the greeting gave %s %s", r.ResultType, r.Payload)
	}
	nameless, late := bustest.NewCommand("greeting.send", "null"), bustest.NewCommand("greeting.send", `{"name":"Al"}`)
	late.Metadata.Round = 2
	late.Metadata.Deadline = time.Now().Add(-time.Second)
	for c, want := range map[*wire.Command]wire.ResultType{nameless: wire.Failed, late: wire.TimedOut} {
		if r := bustest.Result(t, b, bustest.Send(t, b, c)); r.ResultType != want || r.Round != c.Metadata.Round {
			t.Errorf("%s gave %s in round %d, want %s", c.Payload, r.ResultType, r.Round, want)
		}
	}
	if err := worker.Process.Signal(syscall.SIGTERM); err != nil {
		t.Error(err)
	}
	if err := worker.Wait(); err != nil {
		t.Errorf("it did not stop cleanly: %v", err)
	}
}
