package bustest

import (
	"crypto/rand"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// NewCommand makes a command with a new id, for the empty tenant.
func NewCommand(effect, payload string) *wire.Command {
	return &wire.Command{CommandID: rand.Text(), EffectName: effect, Payload: []byte(payload),
		Metadata: wire.CommandMetadata{Saga: "order", CorrelationID: "o-1", Step: "step", Round: 1}}
}

// Send publishes a command, as a saga server does, but past the duplicate window.
func Send(t testing.TB, b *bus.Bus, c *wire.Command) *wire.Command {
	t.Helper()
	if err := b.Publish(t.Context(), c.Subject(), "", c.Encode()); err != nil {
		t.Fatal(err)
	}
	return c
}

// Result waits until the command has left its stream, and returns its newest result.
func Result(t testing.TB, b *bus.Bus, c *wire.Command) *wire.Result {
	t.Helper()
	Eventually(t, c.Subject()+" is acknowledged", func() bool {
		data, err := b.Last(t.Context(), wire.StreamCommands, c.Subject())
		return err == nil && data == nil
	})
	data, err := b.Last(t.Context(), wire.StreamEvents, c.ResultSubject())
	if err != nil || data == nil {
		t.Fatalf("%s was acknowledged without a result: %v", c.Subject(), err)
	}
	result, err := wire.DecodeResult(wire.Subject{Tenant: c.TenantID, Name: c.EffectName, ID: c.CommandID}, data)
	if err != nil {
		t.Fatal(err)
	}
	return result
}
