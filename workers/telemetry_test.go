package workers

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	otlp "go.opentelemetry.io/proto/otlp/trace/v1"
	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/proto"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func TestDashboardAlertsAndManualNameRealMetrics(t *testing.T) {
	t.Parallel()
	s := greetSite(t, "").serve()
	s.await(s.begin(greeting("a"), "1").Ref, saga.Completed)
	var scraped string
	bustest.Eventually(t, "the saga is counted", func() bool {
		scraped = s.scrape()
		return strings.Contains(scraped, `wasaga_sagas_settled_total{saga="greet",status="COMPLETED",tenant=""} 1`) &&
			strings.Contains(scraped, `wasaga_sagas{saga="greet",status="COMPLETED",tenant=""} 1`)
	})
	name := regexp.MustCompile(`\bwasaga_[a-z_]+`)
	for file, parse := range map[string]func([]byte, any) error{"grafana-dashboard.json": json.Unmarshal, "alerts.yaml": yaml.Unmarshal} {
		text := must(os.ReadFile("../deploy/" + file))
		check(t, parse(text, new(any)))
		used := name.FindAllString(string(text), -1)
		for _, metric := range used {
			if !strings.Contains(scraped, "\n"+metric+"{") && !strings.Contains(scraped, "\n"+metric+" ") {
				t.Errorf("%s uses %s, which is not exported", file, metric)
			}
		}
		if len(used) == 0 {
			t.Errorf("%s uses no metric", file)
		}
	}
	manual := string(must(os.ReadFile("../docs/deploying.md")))
	for _, match := range regexp.MustCompile(`# TYPE (wasaga_\w+)`).FindAllStringSubmatch(scraped, -1) {
		if !strings.Contains(manual, "`"+match[1]+"`") {
			t.Errorf("docs/deploying.md lacks %s", match[1])
		}
	}
}

func TestOneTraceFromRequestToResult(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	spans := map[string]*otlp.Span{}
	mock := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var export collector.ExportTraceServiceRequest
		if err := proto.Unmarshal(must(io.ReadAll(r.Body)), &export); err != nil || r.URL.Path != "/v1/traces" || r.Header.Get("X-Key") != "k" {
			t.Errorf("the collector got %s %v: %v", r.URL, r.Header, err)
		}
		mu.Lock()
		defer mu.Unlock()
		for _, resource := range export.ResourceSpans {
			for _, span := range resource.ScopeSpans[0].Spans {
				spans[span.Name] = span
			}
		}
		w.Header().Set("Content-Type", "application/x-protobuf")
	}))
	defer mock.Close()
	site := greetSite(t, "tracing: {endpoint: \""+mock.URL+"\", headers: {X-Key: k}}\n")
	s := site.serve()
	const trace = "0af7651916cd43dd8448eb211c80319c"
	parent := "b7ad6b7169203331"
	start := must(http.NewRequest("POST", s.addresses.HTTP+"/v1/sagas/greet/a?wait=1m", strings.NewReader("1")))
	start.Header.Set("traceparent", "00-"+trace+"-"+parent+"-01")
	check(t, must(http.DefaultClient.Do(start)).Body.Close())
	s.stop()

	mu.Lock()
	defer mu.Unlock()
	for _, name := range []string{"POST /v1/sagas", "start greet", "effect say.hello", "result greet"} {
		span := spans[name]
		if hex.EncodeToString(span.GetTraceId()) != trace || hex.EncodeToString(span.GetParentSpanId()) != parent {
			t.Fatalf("the span %q is %v, and should follow %s", name, span, parent)
		}
		if parent = hex.EncodeToString(span.SpanId); name == "effect say.hello" && site.called()[0].traceparent != "00-"+trace+"-"+parent+"-01" {
			t.Errorf("the service got %v", site.called())
		}
	}
}

func TestSecretsStayOutOfLogsAndProbes(t *testing.T) {
	t.Setenv("WASAGA_TEST_SECRET", "hunter2")
	const manifest = `sagas: [greet.yaml]
log: {level: debug}
tokens: [{token: "${WASAGA_TEST_SECRET}", tenant: "*", role: admin}]
effects:
  "*":
    http: {url: "http://%[1]s/?key=${WASAGA_TEST_SECRET}", headers: {Authorization: "${WASAGA_TEST_SECRET}"}}
    retry: {attempts: 1}
nats: %[2]s
`
	closed := freeAddress(t)
	site := newSite(t, fmt.Sprintf(manifest, closed, `{url: "nats://user:${WASAGA_TEST_SECRET}@`+closed+`"}`), "greet.yaml", greet("one"))
	var shown []any
	look := func(s *server) {
		shown = append(shown, s.Info(service.AllTenants), s.Ready(), s.Breakers(service.AllTenants), s.Access(), s.scrape())
	}
	s := site.serve()
	look(s)
	s.stop()

	site.manifest(fmt.Sprintf(manifest, closed, `{listen: "127.0.0.1:0", token: "${WASAGA_TEST_SECRET}"}`))
	s = site.serve()
	shown = append(shown, s.await(s.begin(greeting("a"), "1").Ref, saga.Compensated), must(s.sagas.service.History(t.Context(), greeting("a"), 0, 0)))
	site.manifest("limits: {tenants: \"${WASAGA_TEST_SECRET}\"}\n")
	_, err := s.Reload(t.Context())
	wantCode(t, err, service.Invalid, "WASAGA_TEST_SECRET")
	look(s)
	s.stop()
	if all := string(must(json.Marshal(shown))) + site.log.String(); strings.Contains(all, "hunter2") {
		t.Errorf("the secret shows in %s", regexp.MustCompile(`.{0,200}hunter2`).FindString(all))
	}
	for line := range strings.Lines(site.log.String()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("the log has the line %q", line)
		}
	}
}
