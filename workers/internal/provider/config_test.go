package provider

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

func TestCheckNamesTheLineAndCauseButNoSecret(t *testing.T) {
	const url, mail = `http: {url: "http://127.0.0.1/"}`, `address: "127.0.0.1:25", to: a@b.test, subject: s`
	for entry, want := range map[string]string{
		`e: {timeout: 1s}`:                                "exactly one of",
		`e: {outside: true, ` + url + `}`:                 "exactly one of",
		`a*b: {` + url + `}`:                              `"*" before its end`,
		`$gateway: {` + url + `}`:                         "reserved",
		`e: {concurrency: -1, ` + url + `}`:               "concurrency is -1",
		`e: {burst: 2, ` + url + `}`:                      "together with a rate",
		`e: {retry: {initial: 2s, max: 1s}, ` + url + `}`: "longer than retry.max",

		`e: {http: {url: "http://u:hunter2%zz@h/"}}`:                       "URL is not valid",
		`e: {http: {url: "file:///hunter2"}}`:                              "URL is not valid",
		`e: {http: {url: "http://{{payload.host}}/"}}`:                     "in its host",
		`e: {http: {url: "http://h:80{{payload.x}}"}}`:                     "in its host",
		`e: {http: {url: "http://h/{{hunter2}}"}}`:                         "not known",
		`e: {http: {url: "http://h/{{payload"}}`:                           "close it",
		`e: {http: {url: "http://h/", method: FETCH}}`:                     "use POST",
		`e: {http: {url: "http://h/", headers: {A: "hunter2\nB: c"}}}`:     "control character",
		`e: {http: {url: "http://h/", tls: {key: hunter2, cert: a.pem}}}`:  "can't be read",
		`e: {grpc: {address: h, method: a.B/C}}`:                           "HOST:PORT",
		`e: {grpc: {address: "h:1", method: C}}`:                           "package.Service/Method",
		`e: {grpc: {address: "h:1", method: a.B/C, descriptors: none.pb}}`: "protoc",

		`e: {smtp: {from: "{{payload.x}}@b.test", text: t, ` + mail + `}}`:           "fixed mail address",
		`e: {smtp: {from: a@b.test, ` + mail + `}}`:                                  `"text" or "html"`,
		`e: {sql: {postgres: "postgres://u:hunter2@h:x", statements: [{query: q}]}}`: "connection string is not valid",
		`e: {sql: {sqlite: a.db, statements: [{query: "SELECT {{payload.x}}"}]}}`:    "write $1",
	} {
		err := parse(t, "effects:\n  %s", entry).Check(t.TempDir())
		if err == nil || !strings.HasPrefix(err.Error(), "wasaga.yaml:2:") || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gave %v, want %q", entry, err, want)
		}
	}
}

func TestServiceServesTenantsAndSurvivesABadReload(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.URL.Path) }))
	defer server.Close()
	b := bustest.Connect(t, bustest.Broker(t).Client())
	service := NewService(b, executor.Options{})
	defer service.Close()
	const manifest = `effects: {"*": {http: {url: "%s/%s/{{effect}}"}}}`
	must(t, service.Configure("", map[string]Config{"*": parse(t, manifest, server.URL, "all"), "acme": parse(t, manifest, server.URL, "acme")}))
	if service.Configure("", map[string]Config{"*": parse(t, manifest, "nowhere", "")}) == nil {
		t.Error("a bad configuration was taken")
	}
	for tenant, want := range map[string]string{"": `"/all/pay"`, "acme": `"/acme/pay"`} {
		c := command("pay", "{}")
		c.TenantID = tenant
		if got := bustest.Result(t, b, bustest.Send(t, b, c)); got.ResultType != wire.Succeeded || string(got.Payload) != want {
			t.Errorf("tenant %q got %s %s", tenant, got.ResultType, got.Payload)
		}
	}
}
