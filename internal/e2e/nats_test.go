//go:build nats

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const (
	// oldNATS is Debian 12's, of version 2.9.
	oldNATS     = "/usr/sbin/nats-server"
	oneNode     = "cluster: {node: a, replicas: 1}\nstore: {partitions: 2}\n"
	streamSizes = ", commands: {max_size: 8MiB}, events: {max_size: 8MiB}, aggregates: {max_size: 8MiB}"
)

func currentNATS(t *testing.T) string {
	binary := filepath.Join(t.TempDir(), "nats-server")
	if out, err := exec.Command("go", "build", "-o", binary, "github.com/nats-io/nats-server/v2").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return binary
}

// releasedNATS builds a release of the server from the module proxy.
func releasedNATS(t *testing.T, version string) string {
	dir := t.TempDir()
	install := exec.Command("go", "install", "github.com/nats-io/nats-server/v2@"+version)
	install.Env = append(os.Environ(), "GOBIN="+dir)
	if out, err := install.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return filepath.Join(dir, "nats-server")
}

// natsSettings are parts of a server's configuration file.
type natsSettings struct{ limits, account, user string }

// startNATS runs the program until the test ends, and returns its URL.
func startNATS(t *testing.T, binary string, s natsSettings) string {
	dir := t.TempDir()
	config := fmt.Sprintf(`listen: "127.0.0.1:-1"
ports_file_dir: %[1]q
jetstream: {store_dir: %[1]q, limits: {%[2]s}}
accounts: {shop: {jetstream: {%[3]s}, users: [{user: u, password: p%[4]s}]}}
no_auth_user: u
`, dir, s.limits, s.account, s.user)
	check(t, os.WriteFile(filepath.Join(dir, "config"), []byte(config), 0o600))
	process := exec.Command(binary, "-c", filepath.Join(dir, "config"))
	process.SysProcAttr = processes
	check(t, process.Start())
	t.Cleanup(func() { check(t, process.Process.Kill()); _ = process.Wait() })
	var ports struct{ NATS []string }
	eventually(t, "NATS listens", func() bool {
		text, _ := os.ReadFile(filepath.Join(dir, fmt.Sprintf("%s_%d.ports", filepath.Base(binary), process.Process.Pid)))
		return json.Unmarshal(text, &ports) == nil
	})
	return ports.NATS[0]
}

func TestNATSWithLimitsWorks(t *testing.T) {
	binary := currentNATS(t)
	for name, c := range map[string]struct {
		natsSettings
		keys, more string
	}{
		"max_request_batch":        {natsSettings: natsSettings{limits: "max_request_batch: 200"}},
		"max_request_batch of 1":   {natsSettings: natsSettings{limits: "max_request_batch: 1"}},
		"max_ack_pending":          {natsSettings: natsSettings{limits: "max_ack_pending: 1000"}},
		"max_ack_pending of 1":     {natsSettings: natsSettings{account: "max_ack_pending: 1"}},
		"duplicate_window":         {natsSettings: natsSettings{limits: `duplicate_window: "5s"`}},
		"max_bytes_required":       {natsSettings: natsSettings{account: "max_bytes_required: true"}, keys: streamSizes},
		"all of them in a cluster": {natsSettings: natsSettings{limits: `max_request_batch: 20, max_ack_pending: 50, duplicate_window: "5s"`}, more: oneNode},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const orders = 100
			url := startNATS(t, binary, c.natsSettings)
			s := newShop(t, fmt.Sprintf("nats: {url: %q%s}\n%s", url, c.keys, c.more))
			eventually(t, "the server is ready", s.start().ready)
			js := connect(t, url)
			for n := range int64(orders) {
				check(t, emit(t.Context(), js, "Order."+loadID(n), "OrderPlaced", orderInput(n)))
			}
			for n := range int64(orders) {
				s.expectOrder(loadID(n), shipFails(n))
			}
			s.expectNoDeadLetters()
		})
	}
}

// These releases lose the acknowledgements of a consumer with "%" in its name, unless that is doubled.
func TestNATSOfTheOldestReleasesWorks(t *testing.T) {
	for version, more := range map[string]string{"v2.10.7": "", "v2.11.0": oneNode} {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			const orders = 20
			url := startNATS(t, releasedNATS(t, version), natsSettings{})
			s := newShop(t, fmt.Sprintf("nats: {url: %q}\n%s", url, more))
			check(t, s.start().deploy("take.nap", []byte("workflows: {take.nap: {trigger: OrderPlaced, steps: [{sleep: 10ms}]}}")))
			js := connect(t, url)
			for n := range int64(orders) {
				check(t, emit(t.Context(), js, "Order."+loadID(n), "OrderPlaced", orderInput(n)))
			}
			for n := range int64(orders) {
				s.expectOrder(loadID(n), shipFails(n))
				s.expect("take.nap", "Order."+loadID(n)+" OrderPlaced", saga.Completed)
			}
			eventually(t, "every command and event is acknowledged", func() bool {
				commands := must(js.Stream(t.Context(), "WORKFLOW_COMMANDS")).CachedInfo().State.Msgs
				events := must(js.Consumer(t.Context(), "AGGREGATE_EVENTS", "wasaga~trigger~~take%2Enap")).CachedInfo().NumAckPending
				return commands == 0 && events == 0
			})
		})
	}
}

func TestNATSThatCannotWorkFailsTheStart(t *testing.T) {
	binary := currentNATS(t)
	for name, c := range map[string]struct {
		binary string
		natsSettings
		keys, more, mode, want string
	}{
		"too old":                  {binary: oldNATS, mode: "combined", want: "needs 2.10 or later"},
		"too old for effects":      {binary: oldNATS, mode: "effect", want: "needs 2.10 or later"},
		"too old for a cluster":    {binary: oldNATS, mode: "combined", more: oneNode, want: "needs 2.11 or later"},
		"max_bytes_required":       {binary, natsSettings{account: "max_bytes_required: true"}, "", "", "combined", "nats.commands.max_size"},
		"the same in a cluster":    {binary, natsSettings{account: "max_bytes_required: true"}, streamSizes, oneNode, "combined", "turn off the NATS account's max_bytes_required"},
		"max_streams":              {binary, natsSettings{account: "max_streams: 2"}, "", "", "combined", "max_streams"},
		"max_streams in a cluster": {binary, natsSettings{account: "max_streams: 5"}, "", oneNode, "combined", "max_streams"},
		"disk_max_stream_bytes":    {binary, natsSettings{account: "disk_max_stream_bytes: 1MB"}, streamSizes, "", "combined", "disk_max_stream_bytes"},
		"max_file":                 {binary, natsSettings{account: "max_file: 10MB"}, streamSizes, "", "combined", "max_file"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newShop(t, fmt.Sprintf("nats: {url: %q%s}\n%s", startNATS(t, c.binary, c.natsSettings), c.keys, c.more))
			ctx, cancel := context.WithTimeout(t.Context(), patience/4)
			defer cancel()
			serve := s.command(ctx, "serve", "--listen", "127.0.0.1:0", "--mode", c.mode)
			if out, _ := serve.CombinedOutput(); serve.ProcessState.ExitCode() != 1 || !strings.Contains(string(out), c.want) {
				t.Errorf("the server ended with %s, want status 1 and %q:\n%.2000s", serve.ProcessState, c.want, out)
			}
		})
	}
}

func TestNATSThatStallsStepsFailsReady(t *testing.T) {
	binary := currentNATS(t)
	deny := func(subject string) natsSettings {
		return natsSettings{user: fmt.Sprintf(", permissions: {publish: {deny: [%q]}}", subject)}
	}
	for name, c := range map[string]struct {
		natsSettings
		keys, want string
	}{
		"no room for an effect's consumer": {natsSettings: natsSettings{account: "max_consumers: 2"}, want: "max_consumers"},
		"no room for a command":            {keys: ", commands: {max_size: 100B}", want: "nats.commands.max_size"},
		"commands may not be published":    {natsSettings: deny("effect.>"), want: "takes no commands"},
		"results may not be published":     {natsSettings: deny("effect_result.>"), want: "takes no results"},
		"commands may not be pulled":       {natsSettings: deny("$JS.API.CONSUMER.MSG.NEXT.WORKFLOW_COMMANDS.>"), want: "does not answer its pulls"},
		"events may not be pulled":         {natsSettings: deny("$JS.API.CONSUMER.MSG.NEXT.AGGREGATE_EVENTS.>"), want: "does not answer its pulls"},
		"results may not be pulled":        {natsSettings: deny("$JS.API.CONSUMER.MSG.NEXT.WORKFLOW_EVENTS.>"), want: "does not answer its pulls"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := startNATS(t, binary, c.natsSettings)
			s := newShop(t, fmt.Sprintf("nats: {url: %q%s}\n", url, c.keys))
			check(t, s.start().startSaga("order", "o", orderInput(1)))
			check(t, emit(t.Context(), connect(t, url), "Order.1", "OrderPlaced", orderInput(1)))
			eventually(t, "/ready says "+c.want, func() bool {
				answer := must(http.Get(s.addresses.Load().HTTP + "/ready"))
				defer answer.Body.Close()
				return answer.StatusCode == http.StatusServiceUnavailable && strings.Contains(string(must(io.ReadAll(answer.Body))), c.want)
			})
		})
	}
}
