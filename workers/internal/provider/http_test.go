package provider

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// echo answers with the request, as one line of text.
func echo(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	_, _ = fmt.Fprintf(w, "%s %s %v %s", r.Method, r.RequestURI, r.Header, strings.NewReplacer(`\"`, "`", `"`, "'").Replace(string(body)))
}

func TestHTTPDefaults(t *testing.T) {
	p := load(t, "", `effects: {pay.undo: {http: {url: "%s/pay"}}}`, serve(t, echo))
	c := command("pay.undo", `{"cents":9007199254740993}`)
	c.TenantID, c.Metadata.CorrelationID, c.Metadata.Compensates, c.Metadata.Traceparent = "acme", "a/b: é 5% ", "c-1", "00-ab-cd-01"
	p.expect(c, `ok "POST /pay `, "Content-Type:[application/json]", "Idempotency-Key:["+c.CommandID+"]", "Wasaga-Effect:[pay.undo]",
		"Wasaga-Saga-Id:[a/b: %C3%A9 5%25%20]", "Wasaga-Compensates:[c-1]", "X-Tenant-Id:[acme]", "Traceparent:[00-ab-cd-01]", "{'cents':9007199254740993}")
	if got := p.expect(command("pay.undo", "null"), "ok"); strings.Contains(got, "Compensates") {
		t.Errorf("a forward step sent %s", got)
	}
}

func TestHTTPTemplatesKeepDataInItsPlace(t *testing.T) {
	p := load(t, "", `
effects:
  e:
    http:
      method: "{{payload.verb}}"
      url: "%s/users/{{ payload.id }}/x?q={{payload.id}}&n={{payload.list.1}}"
      headers: {x-note: "note {{payload.id}}", idempotency-key: "{{saga_id}}"}`, serve(t, echo))
	p.expect(command("e", `{"verb":"put","id":"../a?b&c#{{tenant}}\r\nX: 1","list":[0,9007199254740993]}`),
		`ok "PUT /users/..%2Fa%3Fb&c%23%7B%7Btenant%7D%7D%0D%0AX:%201/x?q=..%2Fa%3Fb%26c%23%7B%7Btenant%7D%7D%0D%0AX%3A+1&n=9007199254740993 `,
		"X-Note:[note ../a?b&c#{{tenant}}%0D%0AX: 1]", "Idempotency-Key:[o-1]")
	p.expect(command("e", `{"verb":"GET","id":1,"list":[0,1]}`), `ok "GET /users/1/x`, `] "`)
	for payload, cause := range map[string]string{
		`{"verb":"PUT","id":"..","list":[0,1]}`:  `".."`,
		`{"verb":"PUT","id":"","list":[0,1]}`:    "empty",
		`{"verb":"PUT","id":null,"list":[0,1]}`:  "{{payload.id}} is null",
		`{"verb":"PUT","id":1,"list":[0]}`:       "{{payload.list.1}}",
		`{"verb":"CONNECT","id":1,"list":[0,1]}`: "use POST",
	} {
		p.expect(command("e", payload), "stop, not landed", cause)
	}
}

func TestHTTPOutcomes(t *testing.T) {
	var strayed, dropped atomic.Int32
	other := serve(t, func(http.ResponseWriter, *http.Request) { strayed.Add(1) })
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		status, body, _ := strings.Cut(r.URL.Query().Get("answer"), " ")
		switch body {
		case "drop":
			dropped.Add(1)
			panic(http.ErrAbortHandler)
		case "short":
			w.Header().Set("Content-Length", "100")
		case "large":
			body = strings.Repeat("x", 1001)
		case "wait":
			w.Header().Set("Retry-After", "7")
		case "here":
			w.Header().Set("Location", "/?answer=200+moved")
		case "loop":
			w.Header().Set("Location", r.RequestURI)
		case "away":
			w.Header().Set("Location", other)
		}
		code, _ := strconv.Atoi(status)
		w.WriteHeader(code)
		_, _ = io.WriteString(w, body)
	})
	p := load(t, "", `
effects:
  e: {http: {url: "%s/?answer={{payload}}", max_response_bytes: 1000, success_statuses: [410], retry_statuses: [423]}}
  down: {http: {url: "http://%s/"}}`, url, closedAddress(t))
	for answer, want := range map[string]string{
		"201 [1.10]": "ok [1.10]", "204": "ok null", "200 fine": `ok "fine"`, "200 large": `ok {"output_dropped"`, "410": "ok null",
		"402 no funds": "refused: HTTP 402 Payment Required: no funds", "404": "rejected", "409": "rejected",
		"401": "stop, not landed", "407": "stop, not landed",
		"408": "retry, not landed", "425": "retry, not landed", "429 wait": "retry after 7s, not landed",
		"423": "retry, maybe landed", "500": "retry, maybe landed", "503 wait": "retry after 7s, maybe landed", "200 short": "retry, maybe landed",
		"307 here": `ok "moved"`, "307 away": "stop, not landed", "308 loop": "stop, not landed", "302 here": "stop, maybe landed",
	} {
		p.expect(command("e", strconv.Quote(answer)), want)
	}
	p.expect(command("e", `"200"`), "ok") // Leaves a connection to reuse, on which Go would repeat a request.
	p.expect(command("e", `"200 drop"`), "retry, maybe landed")
	p.expect(command("down", "1"), "retry, not landed")
	if strayed.Load() > 0 || dropped.Load() != 1 {
		t.Errorf("%d requests reached the other server, and %d were dropped", strayed.Load(), dropped.Load())
	}
}

func TestHTTPStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	p := load(t, "", `effects: {e: {http: {url: "%s"}}}`, serve(t, func(http.ResponseWriter, *http.Request) {
		cancel()
		<-t.Context().Done()
	}))
	if got := p.attempt(ctx, command("e", "1")); !strings.HasPrefix(got, "retry, maybe landed") {
		t.Error(got)
	}
}

func TestHTTPKeepsSecretsOutOfFailures(t *testing.T) {
	echoing := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusUnauthorized)
		user, password, _ := r.BasicAuth()
		_, _ = fmt.Fprintln(w, user, password, strings.TrimPrefix(r.Header.Get("X-Key"), "Bearer "), r.RequestURI, r.Header.Get("Authorization"))
	})
	for host, want := range map[string]string{strings.TrimPrefix(echoing, "http://"): "stop, not landed: HTTP 401 Unauthorized: u [secret] [secret] /hook/[secret]?key=[secret] Basic [secret]", closedAddress(t): ""} {
		p := load(t, "", `effects: {e: {http: {url: "http://u:hunter2a@%s/hook/hunter2hunter2hunter2?key=hunter2b", headers: {X-Key: "Bearer hunter2c"}}}}`, host)
		if got := p.expect(command("e", "1"), cmp.Or(want, "retry")); strings.Contains(got, "hunter2") {
			t.Error(got)
		}
	}
}

func TestHTTPS(t *testing.T) {
	dir := t.TempDir()
	server := httptest.NewUnstartedServer(http.HandlerFunc(echo))
	server.TLS, server.EnableHTTP2, server.Config.ErrorLog = serverTLS(t, dir), true, log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	p := load(t, dir, `effects: {trusted: {http: {url: "%[1]s", tls: {ca: ca.pem}}}, unknown: {http: {url: "%[1]s"}}}`, server.URL)
	p.expect(command("trusted", "1"), `ok "POST / `)
	p.expect(command("unknown", "1"), "retry, not landed", "certificate")
}

func aggregateCommand() *wire.Command {
	c := command(wire.GatewayEffect, `{"cents":9007199254740993}`)
	c.TenantID, c.CommandID, c.Metadata.AggregateType, c.Metadata.AggregateID, c.Metadata.TraceID = "acme", "c-1", "Account", "a-1", "t-1"
	return c
}

func TestGatewayOverHTTP(t *testing.T) {
	p := load(t, "", `gateway: {http: {url: "%s/v1/{{aggregate_type}}/{{aggregate_id}}"}}`, serve(t, echo))
	p.expect(aggregateCommand(), `ok "POST /v1/Account/a-1 `, "X-Tenant-Id:[acme]",
		"{'tenant_id':'acme','command_id':'c-1','aggregate_id':'a-1','aggregate_type':'Account','payload_json':'{`cents`:9007199254740993}',"+
			"'metadata':{'correlation_id':'o-1','saga':'order','step':'step','trace_id':'t-1'}}")
	p.expect(command(wire.GatewayEffect, "1"), "stop, not landed")
}
