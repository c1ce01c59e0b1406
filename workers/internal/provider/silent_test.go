package provider

import (
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
)

// forgetfulRelay stands for a firewall that forgets its connections, and tells no one.
type forgetfulRelay struct {
	address string
	era     atomic.Int32
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(data []byte) (int, error) { return f(data) }

func relay(t *testing.T, to string) *forgetfulRelay {
	listener := listen(t)
	r := &forgetfulRelay{address: listener.Addr().String()}
	pipe := func(to, from net.Conn, era int32) {
		defer to.Close()
		context.AfterFunc(t.Context(), func() { _ = from.Close() })
		_, _ = io.Copy(writerFunc(func(data []byte) (int, error) {
			if r.era.Load() == era {
				return to.Write(data)
			}
			return len(data), nil
		}), from)
	}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			if server, err := net.Dial("tcp", to); err == nil {
				go pipe(server, client, r.era.Load())
				go pipe(client, server, r.era.Load())
			}
		}
	}()
	return r
}

func serveHTTP2(t *testing.T, dir string, handler http.HandlerFunc) string {
	server := httptest.NewUnstartedServer(handler)
	server.TLS, server.EnableHTTP2, server.Config.ErrorLog = serverTLS(t, dir), true, log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

// timeOut makes an attempt that gets no answer.
func (p providers) timeOut(effect string) {
	p.Helper()
	ctx, cancel := context.WithTimeout(p.Context(), 100*time.Millisecond)
	defer cancel()
	if got := p.attempt(ctx, command(effect, "null")); !strings.HasPrefix(got, "retry") {
		p.Fatalf("the attempt gave %s", got)
	}
}

func TestTheAttemptAfterATimeoutUsesANewConnection(t *testing.T) {
	dir := t.TempDir()
	for name, c := range map[string]struct{ server, entry string }{
		"HTTP/2": {serveHTTP2(t, dir, echo), `http: {url: "https://%s", tls: {ca: ca.pem}}`},
		"gRPC":   {serveBank(t, dir, "v1"), `grpc: {address: "%s", method: bank.Bank/Echo, plaintext: true}`},
	} {
		t.Run(name, func(t *testing.T) {
			r := relay(t, c.server)
			p := load(t, dir, "effects: {e: {"+c.entry+"}}", r.address)
			p.expect(command("e", "null"), "ok")
			r.era.Add(1)
			p.timeOut("e")
			p.succeedSoon("e")
		})
	}
}

func (p providers) succeedSoon(effect string) {
	p.Helper()
	ctx, cancel := context.WithTimeout(p.Context(), 3*time.Second) // Before an idle connection would be closed.
	defer cancel()
	if got := p.attempt(ctx, command(effect, "null")); !strings.HasPrefix(got, "ok") {
		p.Errorf("the next attempt gave %s", got)
	}
}

func TestATimeoutDropsTheOtherIdleConnectionsToo(t *testing.T) {
	arrived, answer, done := make(chan struct{}, 4), make(chan struct{}), make(chan string)
	r := relay(t, strings.TrimPrefix(serve(t, func(http.ResponseWriter, *http.Request) { arrived <- struct{}{}; <-answer }), "http://"))
	p := load(t, "", `effects: {e: {http: {url: "http://%s"}}}`, r.address)
	for range 2 {
		go func() { done <- p.expect(command("e", "null"), "ok") }()
		bustest.Receive(t, arrived)
	}
	close(answer)
	bustest.Receive(t, done)
	bustest.Receive(t, done)
	r.era.Add(1)
	p.timeOut("e")
	p.succeedSoon("e")
}

func TestATimeoutSparesTheSlowAttemptsOnItsConnection(t *testing.T) {
	dir, arrived, answer, done := t.TempDir(), make(chan struct{}, 4), make(chan struct{}), make(chan string)
	wait := func() { arrived <- struct{}{}; <-answer }
	p := load(t, dir, `
effects:
  http: {http: {url: "https://%s", tls: {ca: ca.pem}}}
  grpc: {grpc: {address: "%s", method: bank.Bank/Echo, plaintext: true}}`,
		serveHTTP2(t, dir, func(http.ResponseWriter, *http.Request) { wait() }), serveReplies(t, func([]byte) []byte { wait(); return nil }))
	for _, effect := range []string{"http", "grpc"} {
		go func() { done <- p.expect(command(effect, "null"), "ok") }()
		bustest.Receive(t, arrived)
	}
	p.timeOut("http")
	p.timeOut("grpc")
	close(answer)
	bustest.Receive(t, done)
	bustest.Receive(t, done)
}
