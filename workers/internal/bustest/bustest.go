// Package bustest gives tests a real broker and connections to it.
package bustest

import (
	"log/slog"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
)

// Patience bounds every wait in a test, generously for a loaded machine.
const Patience = time.Minute

// Broker starts a server on a free loopback port until the test ends.
func Broker(t testing.TB) *broker.Broker {
	t.Helper()
	server, err := broker.Start(broker.Options{Dir: t.TempDir(), Listen: "127.0.0.1:0", Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return server
}

// Connect connects until the test ends, and makes the streams.
func Connect(t testing.TB, options bus.Options) *bus.Bus {
	t.Helper()
	b, err := bus.Connect(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Close)
	if err := b.Ensure(t.Context()); err != nil {
		t.Fatal(err)
	}
	return b
}

// Eventually polls until the condition holds.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Receive takes the next value from a channel.
func Receive[T any](t testing.TB, values <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-values:
	case <-time.After(Patience):
		t.Fatalf("gave up waiting for a %T", value)
	}
	return value
}
