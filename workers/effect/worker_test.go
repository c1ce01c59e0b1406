package effect_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/effect"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

func TestWorker(t *testing.T) {
	server := bustest.Broker(t)
	b := bustest.Connect(t, server.Client())
	worker := effect.Worker{URL: server.URL(), Tenant: "acme", Logger: slog.New(slog.DiscardHandler)}
	worker.Handle("payments.charge", charge)
	ctx, stop := context.WithCancel(t.Context())
	busy := errors.New("busy")
	worker.HandleWith("test.*", effect.Policy{Attempts: 2, RetryInitial: time.Millisecond}, func(attempt context.Context, c effect.Command) (any, error) {
		switch c.Effect {
		case "test.plain":
			return nil, busy
		case "test.busy":
			return nil, fmt.Errorf("bank: %w", effect.RetryAfter(effect.NotApplied(busy), time.Millisecond))
		case "test.nil":
			return nil, effect.Refuse(nil)
		case "test.odd":
			return make(chan int), nil
		case "test.stop":
			stop()
			time.Sleep(50 * time.Millisecond)
			return "finished", attempt.Err()
		}
		return fmt.Sprint(c.Tenant, c.Saga, c.SagaID, c.Step, c.Compensates, c.Attempt), nil
	})
	stopped := make(chan error)
	go func() { stopped <- worker.Run(ctx) }()

	foreign := bustest.Send(t, b, bustest.NewCommand("test.who", "null"))
	for _, c := range [][3]string{
		{"payments.charge", `{"cents":1}`, `Succeeded {"receipt":`},
		{"payments.charge", `{"cents":10001}`, "Failed null over the limit"},
		{"test.who", "null", `Succeeded "acmeordero-1stepc-01"`},
		{"test.plain", "null", "TimedOut null gave up after attempt 2: busy"},
		{"test.busy", "null", "Failed null gave up after attempt 2: bank: busy"},
		{"test.nil", "null", "Failed null the handler gave no reason"},
		{"test.odd", "null", `Succeeded {"output_dropped":`},
		{"test.stop", "null", `Succeeded "finished"`},
	} {
		command := bustest.NewCommand(c[0], c[1])
		command.TenantID, command.Metadata.Compensates = "acme", "c-0"
		r := bustest.Result(t, b, bustest.Send(t, b, command))
		if got := fmt.Sprintf("%s %s %s", r.ResultType, r.Payload, r.Reason); !strings.HasPrefix(got, c[2]) {
			t.Errorf("%s gave %s, want %s", c[0], got, c[2])
		}
	}
	if err := bustest.Receive(t, stopped); err != nil {
		t.Error(err)
	}
	if data, err := b.Last(t.Context(), wire.StreamCommands, foreign.Subject()); data == nil {
		t.Errorf("another tenant's command is gone: %v", err)
	}
}

func TestRunNamesWhatIsWrong(t *testing.T) {
	for cause, prepare := range map[string]func(*effect.Worker){
		"no handler":     func(*effect.Worker) {},
		"is nil":         func(w *effect.Worker) { w.Handle("a", nil) },
		"two handlers":   func(w *effect.Worker) { w.Handle("a", charge); w.Handle("a", charge) },
		"before its end": func(w *effect.Worker) { w.Handle("*.a", charge) },
		"negative":       func(w *effect.Worker) { w.HandleWith("a", effect.Policy{Timeout: -1}, charge) },
		"the tenant":     func(w *effect.Worker) { w.Handle("a", charge); w.Tenant = "a b" },
		"no NATS server": func(w *effect.Worker) { w.Handle("a", charge) },
	} {
		var worker effect.Worker
		prepare(&worker)
		if err := worker.Run(t.Context()); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestImportsNoCgoAndNoServer(t *testing.T) {
	list := exec.Command("go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{if .CgoFiles}} needs cgo{{end}}{{end}}", ".")
	list.Env = append(os.Environ(), "CGO_ENABLED=1")
	packages, err := list.CombinedOutput()
	if err != nil || strings.Contains(string(packages), "needs cgo") || strings.Contains(string(packages), "nats-server") {
		t.Errorf("%v\n%s", err, packages)
	}
}
