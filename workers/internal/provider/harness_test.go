package provider

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parse(t *testing.T, manifest string, args ...any) (c Config) {
	t.Helper()
	must(t, yamlfile.Decode("wasaga.yaml", fmt.Appendf(nil, manifest, args...), &c))
	return c
}

// providers calls handlers as the executor does, one attempt at a time.
type providers struct {
	*testing.T
	handlers map[string]executor.Handler
}

func load(t *testing.T, dir, manifest string, args ...any) providers {
	t.Helper()
	b := newBuilder(dir)
	t.Cleanup(b.close)
	b.add("", parse(t, manifest, args...))
	must(t, b.problems.Err())
	p := providers{t, map[string]executor.Handler{}}
	for _, r := range b.routes {
		p.handlers[r.Pattern] = r.Handler
	}
	return p
}

// attempt says in words how the attempt ended.
func (p providers) attempt(ctx context.Context, c *wire.Command) string {
	output, err := p.handlers[c.EffectName](ctx, &executor.Attempt{Command: c, Number: 1, Traceparent: c.Metadata.Traceparent})
	f, failed := errors.AsType[*executor.Failure](err)
	if !failed {
		payload, _ := wire.Output(output)
		return "ok " + string(payload)
	}
	if f.Refused {
		return fmt.Sprintf("refused: %v %s", err, f.Output)
	}
	if f.Rejected {
		return fmt.Sprintf("rejected: %v %s", err, f.Output)
	}
	next, landed := "retry", "maybe landed"
	if f.Final {
		next = "stop"
	}
	if f.After > 0 {
		next += " after " + f.After.String()
	}
	if f.NotLanded {
		landed = "not landed"
	}
	return fmt.Sprintf("%s, %s: %v %s", next, landed, err, f.Output)
}

// expect checks how the outcome starts, and that it has each further text.
func (p providers) expect(c *wire.Command, start string, texts ...string) string {
	p.Helper()
	got := p.attempt(p.Context(), c)
	ok := strings.HasPrefix(got, start)
	for _, text := range texts {
		ok = ok && strings.Contains(got, text)
	}
	if !ok {
		p.Errorf("%s %.100s gave %.300q, want %q with %q", c.EffectName, c.Payload, got, start, texts)
	}
	return got
}

var command = bustest.NewCommand

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// closedAddress is a loopback port that the test had and gave up.
func closedAddress(t *testing.T) string {
	listener := listen(t)
	must(t, listener.Close())
	return listener.Addr().String()
}

// serverTLS has a certificate for 127.0.0.1, which it saves in dir as ca.pem.
func serverTLS(t *testing.T, dir string) *tls.Config {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	must(t, os.WriteFile(filepath.Join(dir, "ca.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	return &tls.Config{Certificates: server.TLS.Certificates}
}
