package workers

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantCode(t testing.TB, err error, code service.Code, text string) {
	t.Helper()
	if service.CodeOf(err) != code || !strings.Contains(fmt.Sprint(err), text) {
		t.Fatalf("got the error %v, want one of code %q with %q", err, code, text)
	}
}

// lockedText is a log that a test may read while it is written.
type lockedText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *lockedText) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *lockedText) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// site is a folder with a manifest, and a service that its effects call.
type site struct {
	testing.TB
	dir      string
	upstream *httptest.Server
	log      lockedText

	mu    sync.Mutex
	calls []upstreamCall
	hold  chan struct{} // If not nil, calls wait until it is closed.
}

type upstreamCall struct{ effect, id, key, traceparent string }

const effectsYAML = "effects:\n  \"*\": {http: {url: \"UPSTREAM\"}}\n"

func newSite(t testing.TB, manifest string, files ...string) *site {
	s := &site{TB: t, dir: t.TempDir()}
	s.upstream = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		s.mu.Lock()
		s.calls = append(s.calls, upstreamCall{r.Header.Get("Wasaga-Effect"), r.Header.Get("Wasaga-Saga-Id"), r.Header.Get("Idempotency-Key"), r.Header.Get("Traceparent")})
		hold := s.hold
		s.mu.Unlock()
		if hold != nil {
			select {
			case <-hold:
			case <-r.Context().Done():
			}
		}
		_, _ = w.Write(body)
	}))
	t.Cleanup(func() {
		if s.upstream.Close(); t.Failed() {
			text := s.log.String()
			t.Log(text[max(0, len(text)-6000):])
		}
	})
	s.manifest(manifest)
	for i := 0; i < len(files); i += 2 {
		s.write(files[i], files[i+1])
	}
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) write(name, content string) {
	check(s, os.WriteFile(s.path(name), []byte(content), 0o600))
}

func (s *site) manifest(text string) {
	s.write("wasaga.yaml", "listen: 127.0.0.1:0\n"+strings.ReplaceAll(text, "UPSTREAM", s.upstream.URL))
}

func (s *site) called() []upstreamCall {
	s.mu.Lock()
	defer s.mu.Unlock()
	return append([]upstreamCall{}, s.calls...)
}

// holdCalls makes the service slow until release.
func (s *site) holdCalls() (release func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	hold := make(chan struct{})
	s.hold = hold
	return sync.OnceFunc(func() { close(hold) })
}

// server is a running node.
type server struct {
	*node
	t     testing.TB
	ended chan struct{}
	stop  func()
}

func (s *site) serve() *server { return s.serveWith(Options{}) }

func (s *site) serveWith(options Options) *server {
	s.Helper()
	ready := make(chan struct{})
	options.Config, options.Log, options.OnReady = cmp.Or(options.Config, s.path("wasaga.yaml")), &s.log, func(Addresses) { close(ready) }
	n, err := newNode(options, cmp.Or(service.Mode(options.Mode), service.ModeCombined))
	check(s, err)
	ctx, cancel := context.WithCancel(context.Background())
	running := &server{node: n, t: s, ended: make(chan struct{})}
	go func() {
		defer close(running.ended)
		if err := n.run(ctx); err != nil {
			s.Error(err)
		}
	}()
	running.stop = func() { cancel(); <-running.ended }
	s.Cleanup(running.stop)
	select {
	case <-ready:
	case <-running.ended:
		s.FailNow()
	}
	return running
}

func (s *server) submit(ref abi.Ref, input saga.Input) (*saga.Instance, error) {
	receipt, err := intakeGate{s.sagas.service, s.intake}.Submit(context.Background(), service.Request{Ref: ref, Input: input})
	return receipt.Instance, err
}

func (s *server) begin(ref abi.Ref, payload string) *saga.Instance {
	s.t.Helper()
	in, err := s.submit(ref, saga.Input{Kind: saga.InputStart, Payload: json.RawMessage(payload)})
	check(s.t, err)
	return in
}

func (s *server) send(ref abi.Ref, event string) {
	s.t.Helper()
	_, err := s.submit(ref, saga.Input{Kind: saga.InputEvent, Name: event})
	check(s.t, err)
}

func (s *server) await(ref abi.Ref, status saga.Status) (in *saga.Instance) {
	s.t.Helper()
	bustest.Eventually(s.t, fmt.Sprintf("%v is %s", ref, status), func() bool {
		in, _ = s.sagas.service.Get(context.Background(), ref, 0)
		return in != nil && in.Status == status
	})
	return in
}

func (s *server) exists(ref abi.Ref) bool {
	_, err := s.sagas.service.Get(context.Background(), ref, 0)
	return err == nil
}

func (s *server) letters(tenant string, count int) (letters []service.DeadLetter) {
	s.t.Helper()
	bustest.Eventually(s.t, fmt.Sprintf("there are %d dead letters", count), func() bool {
		letters = must(s.sagas.service.DeadLetters(context.Background(), tenant, 0, service.PageMax)).Items
		return len(letters) == count
	})
	return letters
}

func (s *server) deploy(d service.Deploy) service.Deployed {
	s.t.Helper()
	done, err := s.sagas.catalog.Deploy(context.Background(), d)
	check(s.t, err)
	return done
}

func (s *server) scrape() string {
	answer := httptest.NewRecorder()
	s.Metrics().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return answer.Body.String()
}

func freeAddress(t testing.TB) string {
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	check(t, l.Close())
	return l.Addr().String()
}

// greet is a workflow of one step whose output says which edition it is.
func greet(edition string) string {
	return "workflows:\n  greet:\n    version: " + edition + "\n    steps:\n      - {name: hello, command: say.hello, read_only: true, input: \"{{payload}}\"}\n    output: " + edition + "\n"
}

func greeting(id string) abi.Ref { return abi.Ref{Name: "greet", ID: id} }
