package api_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
)

// workflows has a saga for each way of getting stuck.
const workflows = `workflows:
  echo:
    trigger: {type: Ping, subject: aggregate.Pinger.*}
    steps:
      - {name: echo, command: shop.echo, read_only: true, input: "{{payload}}"}
    output: "{{steps.echo.output}}"
  order:
    version: one
    steps:
      - {name: charge, command: shop.charge, input: "{{payload}}", compensate: {name: refund, command: shop.refund}}
      - {name: approval, wait: {event: approved, subject: aggregate.Order.*}}
      - {name: ship, command: shop.ship, pivot: true}
      - {name: notify, command: shop.notify}
    output: "{{steps.approval.output}}"
`

const sharedManifest = `sagas: [sagas.yaml]
effects:
  shop.*: {http: {url: "UPSTREAM"}, retry: {attempts: 1}, breaker: {off: true}}
`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func decode[T any](text []byte) (value T) {
	must(0, json.Unmarshal(text, &value))
	return value
}

// site is a real server, and the service that its effects call.
type site struct {
	t *testing.T
	workers.Addresses
	dir      string
	upstream *httptest.Server
	ended    chan struct{}

	mu sync.Mutex
	// statuses has the service's answer to an effect. By default it sends the payload back.
	statuses map[string]int
	calls    []http.Header
}

func serve(t *testing.T, manifest string) *site { return serveIn(t, "", manifest) }

func serveIn(t *testing.T, mode, manifest string) *site {
	s := &site{t: t, dir: t.TempDir(), statuses: map[string]int{}, ended: make(chan struct{})}
	s.upstream = httptest.NewServer(http.HandlerFunc(s.perform))
	t.Cleanup(s.upstream.Close)
	s.write("sagas.yaml", workflows)
	s.write("wasaga.yaml", "listen: 127.0.0.1:0\n"+manifest)
	log := must(os.Create(filepath.Join(s.dir, "log")))
	ready := make(chan workers.Addresses, 1)
	go func() {
		defer close(s.ended)
		options := workers.Options{Config: filepath.Join(s.dir, "wasaga.yaml"), Mode: mode, Log: log, OnReady: func(a workers.Addresses) { ready <- a }}
		if err := cmp.Or(workers.Run(t.Context(), options), log.Close()); err != nil {
			t.Error(err)
		}
	}()
	t.Cleanup(func() { <-s.ended })
	select {
	case s.Addresses = <-ready:
	case <-s.ended:
		t.FailNow()
	}
	return s
}

func (s *site) write(name, text string) {
	must(0, os.WriteFile(filepath.Join(s.dir, name), []byte(strings.ReplaceAll(text, "UPSTREAM", s.upstream.URL)), 0o600))
}

func (s *site) log() string { return string(must(os.ReadFile(filepath.Join(s.dir, "log")))) }

func (s *site) perform(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	s.mu.Lock()
	status := s.statuses[r.Header.Get("Wasaga-Effect")]
	s.calls = append(s.calls, r.Header)
	s.mu.Unlock()
	if status != 0 {
		http.Error(w, fmt.Sprintf("no, to %s with the key %s", r.URL, r.Header.Get("X-Key")), status)
		return
	}
	_, _ = w.Write(body)
}

func (s *site) answerWith(effect string, status int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.statuses[effect] = status
}

// keys lists the idempotency keys with which an effect was called for a saga.
func (s *site) keys(effect, id string) (keys []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, header := range s.calls {
		if header.Get("Wasaga-Effect") == effect && must(url.PathUnescape(header.Get("Wasaga-Saga-Id"))) == id {
			keys = append(keys, header.Get("Idempotency-Key"))
		}
	}
	return keys
}

func (s *site) publish(subject, body string) {
	conn := must(nats.Connect(s.NATS))
	defer conn.Close()
	must(conn.Request(subject, []byte(body), bustest.Patience))
}

// user sends requests with some headers.
type user struct {
	*site
	headers []string // Names and values.
}

func (s *site) anyone() user { return user{site: s} }

func (u user) with(name, value string) user {
	return user{u.site, append(slices.Clone(u.headers), name, value)}
}

func (s *site) as(token string) user { return s.anyone().with("Authorization", "Bearer "+token) }

type answer struct {
	t       *testing.T
	request string
	status  int
	header  http.Header
	body    []byte
}

// do sends "METHOD /path?query" exactly as it is written.
func (u user) do(line, body string) answer {
	u.t.Helper()
	method, target, _ := strings.Cut(line, " ")
	request := must(http.NewRequestWithContext(u.t.Context(), method, u.HTTP, strings.NewReader(body)))
	request.URL.Opaque, request.URL.RawQuery, _ = strings.Cut(target, "?")
	for pair := range slices.Chunk(u.headers, 2) {
		switch pair[0] {
		case "Host":
			request.Host = pair[1]
		case "Transfer-Encoding":
			request.ContentLength = -1
		default:
			request.Header.Add(pair[0], pair[1])
		}
	}
	response := must(http.DefaultTransport.RoundTrip(request))
	defer response.Body.Close()
	a := answer{u.t, line, response.StatusCode, response.Header, must(io.ReadAll(response.Body))}
	if err := theContract().check(method, request.URL.Opaque, body, a); err != nil {
		u.t.Errorf("%.200s departs from openapi.yaml: %v\n%.500s", line, err, a.body)
	}
	return a
}

func (u user) get(path string) answer { u.t.Helper(); return u.do("GET "+path, "") }

func (a answer) want(status int, parts ...string) answer {
	a.t.Helper()
	if a.status != status || slices.ContainsFunc(parts, func(part string) bool { return !bytes.Contains(a.body, []byte(part)) }) {
		a.t.Errorf("%.200s: got %d, want %d with %.200q\n%.1500s", a.request, a.status, status, parts, a.body)
	}
	return a
}

func (a answer) without(parts ...string) answer {
	a.t.Helper()
	for _, part := range parts {
		if bytes.Contains(a.body, []byte(part)) {
			a.t.Errorf("%s shows %q:\n%.1500s", a.request, part, a.body)
		}
	}
	return a
}

// until polls a path until its answer has the text.
func (u user) until(path, text string) (a answer) {
	u.t.Helper()
	bustest.Eventually(u.t, path+" has "+text, func() bool {
		a = u.get(path)
		return bytes.Contains(a.body, []byte(text))
	})
	return a
}

// order starts one and leaves it waiting for its approval.
func (u user) order(id, input string) (path string) {
	u.t.Helper()
	path = "/v1/sagas/order/" + id
	u.do("POST "+path, input).want(201)
	u.until(path, `"result":"succeeded"`)
	return path
}

func status(s saga.Status) string { return `"status":"` + string(s) + `"` }

// ids follows a listing or a bulk action to its end.
func (u user) ids(line, body string) (ids []string) {
	u.t.Helper()
	for cursor := ""; ; {
		page := decode[client.Page[struct{ ID string }]](u.do(line+"&cursor="+cursor, body).want(200).body)
		for _, item := range page.Items {
			ids = append(ids, item.ID)
		}
		if cursor = page.Next; cursor == "" {
			return ids
		}
	}
}

func (u user) wantIDs(line, body string, want ...string) {
	u.t.Helper()
	if got := u.ids(line, body); !slices.Equal(got, want) {
		u.t.Errorf("%s gave %q, want %q", line, got, want)
	}
}
