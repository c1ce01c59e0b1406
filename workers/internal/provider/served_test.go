package provider

import (
	"cmp"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// quickly is the policy of an entry that makes three attempts with no wait.
const quickly = `retry: {attempts: 3, initial: 1ms}, breaker: {off: true}`

// served is a whole worker on a broker, which turns commands into results.
type served struct {
	*testing.T
	bus *bus.Bus
}

func parseWithEnv(t *testing.T, env map[string]string, manifest string, args ...any) (c Config) {
	t.Helper()
	root, err := yamlfile.Parse("wasaga.yaml", fmt.Appendf(nil, manifest, args...))
	must(t, err)
	must(t, root.ExpandEnv(func(name string) (string, bool) { value, set := env[name]; return value, set }))
	must(t, root.Decode(&c))
	return c
}

func startWorker(t *testing.T, dir string, c Config) served {
	t.Helper()
	options := bustest.Broker(t).Client()
	options.Log = slog.New(slog.DiscardHandler)
	b := bustest.Connect(t, options)
	service := NewService(b, executor.Options{})
	t.Cleanup(service.Close)
	must(t, service.Configure(dir, map[string]Config{executor.AnyTenant: c}))
	return served{t, b}
}

// expect checks how "TYPE after ATTEMPTS: PAYLOAD REASON" starts, and gives it.
func (s served) expect(c *wire.Command, start string) string {
	s.Helper()
	results := make(chan *nats.Msg, 1)
	subscription, err := s.bus.Conn.ChanSubscribe(c.ResultSubject(), results)
	must(s.T, err)
	bustest.Send(s, s.bus, c)
	r, err := wire.DecodeResult(wire.Subject{Tenant: c.TenantID, Name: c.EffectName, ID: c.CommandID}, bustest.Receive(s, results).Data)
	must(s.T, cmp.Or(err, subscription.Unsubscribe()))
	got := fmt.Sprintf("%s after %d: %s %s", r.ResultType, r.Attempts, r.Payload, r.Reason)
	if !strings.HasPrefix(got, start) {
		s.Errorf("%s %.100s gave %.300q, want %q", c.EffectName, c.Payload, got, start)
	}
	return got
}
