package api_test

import (
	"bytes"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/api"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const tenantsManifest = sharedManifest + `nats: {listen: "127.0.0.1:0"}
log: {level: debug}
tenants:
  acme:
    effects:
      shop.charge: {http: {url: "UPSTREAM/pay?key=hush-query", headers: {X-Key: hush-header}}, upstream: acme-bank}
    schedules: [{name: acme-nightly, saga: echo, cron: "0 3 29 2 *"}]
tokens:
  - {name: root, token: hush-root, tenant: "*", role: admin}
  - {name: watcher, token: hush-watcher, tenant: "*", role: read}
  - {name: ann, token: hush-admin, tenant: acme, role: admin}
  - {name: wil, token: hush-write, tenant: acme, role: write}
  - {name: ray, token: hush-read, tenant: acme, role: read}
  - {name: gil, token: hush-globex, tenant: globex, role: admin}
`

// furnish gives acme a saga, a module of its own and a dead letter, and returns what fills a route's path with them.
func furnish(s *site) *strings.Replacer {
	acme := s.as("hush-admin")
	acme.do("PUT /admin/modules/acme-plan", strings.Replace(workflows, "order:", "acme-plan:", 1)).want(200)
	acme.do("POST /v1/sagas/acme-plan/acme-1", `"acme-data"`).want(201)
	acme.until("/v1/sagas/acme-plan/acme-1", `"result":"succeeded"`)
	s.publish("tenant.acme.aggregate.Pinger.p", "acme-garbage")
	acme.until("/admin/deadletters", "acme-garbage")
	letter := acme.ids("GET /admin/deadletters?", "")[0]
	return strings.NewReplacer("{name}", "acme-plan", "{id}", "acme-1", "{event}", "approved", "{version}", "one", "{letter}", letter)
}

func TestEveryRouteTurnsAwayTheWrongToken(t *testing.T) {
	t.Parallel()
	s := serve(t, tenantsManifest)
	fill := furnish(s)
	before := s.as("hush-read").get("/v1/sagas/acme-plan/acme-1/history").body
	weaker := map[service.Role][]string{service.RoleWrite: {"hush-read", "hush-watcher"}, service.RoleAdmin: {"hush-read", "hush-write", "hush-watcher"}}
	for _, route := range api.Routes() {
		line := route.Method + " " + fill.Replace(route.Path)
		if route.Role == "" {
			s.anyone().do(line, "").want(200).without("acme", "hush", s.dir)
			continue
		}
		if route.Role == service.RoleRead && route.Method != http.MethodGet {
			t.Errorf("%s lets a reader act", line)
		}
		for _, stranger := range []user{s.anyone(), s.as(""), s.as("hush-roo"), s.as("hush-root2"), s.anyone().with("Authorization", "Basic hush-root")} {
			if a := stranger.do(line, "").want(401).without("hush"); a.header.Get("WWW-Authenticate") != "Bearer" {
				t.Errorf("%s does not name the scheme", line)
			}
		}
		for _, token := range weaker[route.Role] {
			s.as(token).do(line, "").want(403, "role")
		}
		other := s.as("hush-globex")
		other.with("X-Tenant-Id", "acme").do(line, "").want(403)
		other.with("X-Tenant-Id", "").do(line, "").want(403)
		other.with("X-Tenant-Id", "globex").with("X-Tenant-Id", "acme").do(line, "").want(400)
		switch a := other.do(line, ""); {
		case route.ProcessWide:
			a.want(403, "every tenant")
		case strings.Contains(route.Path, "{"):
			// Some want a body first. None finds what is acme's.
			if a.without("acme-data", "acme-garbage"); a.status != 400 {
				a.want(404)
			}
		default:
			a.without("acme")
		}
		if route.Method == http.MethodGet {
			token := map[service.Role]string{service.RoleRead: "hush-watcher", service.RoleAdmin: "hush-root"}[route.Role]
			s.as(token).with("X-Tenant-Id", "acme").do(line, "").want(200)
		}
	}
	if after := s.as("hush-read").get("/v1/sagas/acme-plan/acme-1/history").body; !bytes.Equal(before, after) {
		t.Errorf("a refused request changed the saga:\n%s", after)
	}
}

func TestATenantSeesAndTouchesOnlyItsOwn(t *testing.T) {
	t.Parallel()
	s := serve(t, tenantsManifest)
	furnish(s)
	acme, globex := s.as("hush-admin"), s.as("hush-globex")
	acme.until("/v1/series", `"started":1`)
	globex.get("/v1/series").want(200).without(`"started":1`)
	for path, secrets := range map[string][]string{
		"/info": {"acme-plan", "acme-nightly", "shop.charge"}, "/admin/breakers": {"acme-bank"}, "/admin/modules": {"acme-plan"},
		"/v1/counts": {"acme-plan"}, "/v1/sagas": {"acme-1"}, "/admin/deadletters": {"acme-garbage"},
	} {
		acme.get(path).want(200, secrets...)
		globex.get(path).want(200).without("acme").without(secrets...)
	}
	s.as("hush-root").get("/info").want(200, "acme-plan")
	s.as("hush-root").get("/v1/sagas").want(200).without("acme")
	s.as("hush-root").with("X-Tenant-Id", "a.*").get("/v1/sagas").want(400, "not valid")

	path := acme.order("same", `"of acme"`)
	globex.order("same", `"of globex"`)
	globex.wantIDs("POST /v1/bulk/terminate?status=EXECUTING", "", "same")
	acme.get(path).want(200, "of acme", status(saga.Executing))
	acme.get("/v1/whoami").want(200, `"name":"ann"`, `"tenant":"acme"`)
}

func TestActionsAreRecordedAndSecretsAreNot(t *testing.T) {
	t.Parallel()
	s := serve(t, tenantsManifest)
	root, path := s.as("hush-root").with("X-Tenant-Id", "acme"), s.as("hush-write").order("o-1", "1")
	s.as("hush-write").do("POST "+path+"/pause", `{"reason":"lunch"}`).want(200, "paused by wil: lunch")
	s.as("hush-admin").wantIDs("POST /v1/bulk/resume?name=order", "", "o-1")
	root.do("POST "+path+"/terminate", "").want(200)
	root.get(path+"/history").want(200, `"actor":"wil"`, `"actor":"ann"`, `"actor":"root"`)

	s.answerWith("shop.charge", 400) // Its refusal quotes the URL and the header.
	root.do("POST /v1/sagas/order/o-2?wait=1m", "1").want(201, status(saga.Compensated), "[secret]")
	s.as("hush-wrong").get("/info").want(401)
	root.do("POST /admin/reload", "").want(200)
	for _, path := range []string{"/v1/sagas/order/o-2", "/v1/sagas/order/o-2/history", "/v1/sagas", "/info", "/metrics", "/admin/breakers", "/admin/backup"} {
		root.get(path).want(200).without("hush")
	}
	if log := s.log(); strings.Contains(log, "hush") || !strings.Contains(log, `"path":"/admin/reload","tenant":"acme","actor":"root"`) {
		t.Errorf("the log has a secret, or lacks the reload:\n%s", log)
	}
}

func TestAReloadRevokesAToken(t *testing.T) {
	t.Parallel()
	s := serve(t, tenantsManifest)
	s.write("wasaga.yaml", "tokens: 7")
	s.as("hush-root").do("POST /admin/reload", "").want(400, "wasaga.yaml")
	s.as("hush-read").get("/info").want(200)
	s.write("wasaga.yaml", "listen: 127.0.0.1:0\n"+strings.Replace(tenantsManifest, "hush-read", "hush-new", 1))
	s.as("hush-root").do("POST /admin/reload", "").want(200, `"changed":["tokens"]`)
	s.as("hush-read").get("/info").want(401)
	s.as("hush-new").get("/info").want(200)
}

func TestAProbeTellsItsCausesOnlyToAnOperator(t *testing.T) {
	t.Parallel()
	broker := bustest.Broker(t)
	s := serve(t, strings.Replace(tenantsManifest, `listen: "127.0.0.1:0"`, "url: "+strconv.Quote(broker.URL()), 1))
	broker.Close()
	s.anyone().until("/health", `"ok":false`)
	for _, path := range []string{"/health", "/ready"} {
		for _, u := range []user{s.anyone(), s.as("hush-globex"), s.as("hush-wrong")} {
			for part, state := range decode[service.Checks](u.get(path).want(503, `"nats":"failing"`).body).Checks {
				if state != "ok" && state != "failing" {
					t.Errorf("%s tells a stranger that %s is %q", path, part, state)
				}
			}
		}
		s.as("hush-watcher").get(path).want(503).without("failing")
	}
}

func TestWithoutTokensOnlyThisMachineIsServed(t *testing.T) {
	t.Parallel()
	s := serve(t, sharedManifest+"hosts: [wasaga.test]\n")
	u := s.anyone()
	for _, route := range api.Routes() {
		line := route.Method + " " + strings.NewReplacer("{name}", "order", "{", "", "}", "").Replace(route.Path)
		for _, host := range []string{"shop.example", "127.0.0.1.shop.example:80", "localhost.shop.example"} {
			u.with("Host", host).do(line, "").want(403, "Host")
		}
		for _, header := range [][2]string{{"Origin", "https://shop.example"}, {"Origin", "null"}, {"Origin", "http://127.0.0.1:1"}, {"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}} {
			if route.Role != "" {
				u.with(header[0], header[1]).do(line, "").want(403, "another site")
			}
		}
	}
	for _, local := range []user{
		u.with("Host", "localhost:7280"), u.with("Host", "[::1]:7280"), u.with("Host", "Wasaga.test"), u.with("Origin", s.HTTP),
		u.with("Sec-Fetch-Site", "none"), u.with("Sec-Fetch-Site", "same-origin").with("Origin", "https://gateway.example"),
	} {
		local.get("/v1/sagas").want(200, `"items":[]`)
	}
}

func TestAnEffectWorkerServesOnlyWhatItHas(t *testing.T) {
	t.Parallel()
	u := serveIn(t, "effect", sharedManifest+"nats: {url: "+strconv.Quote(bustest.Broker(t).URL())+"}\n").anyone()
	for _, route := range api.Routes() {
		if route.Path == "/admin/drain" {
			continue
		}
		if a := u.do(route.Method+" "+strings.NewReplacer("{", "", "}", "").Replace(route.Path), ""); a.status != 200 && a.status != 503 {
			a.want(404, "effect mode")
		}
	}
	u.get("/info").want(200, `"mode":"effect"`)
	u.do("POST /admin/drain", "").want(202)
	bustest.Receive(t, u.ended)
}
