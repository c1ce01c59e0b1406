package api_test

import (
	"encoding/json"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func TestStartAndSend(t *testing.T) {
	t.Parallel()
	u := serve(t, sharedManifest).anyone()
	const path = "/v1/sagas/order/o-1"
	u.get(path).want(404, "no saga")
	u.do("POST "+path, `{"a":1,"b":2}`).want(201, status(saga.Executing))
	u.do("POST "+path, "\ufeff"+`{"b":2, "a":1}`).want(200)
	u.do("POST "+path, `{"a":2}`).want(409, "another input")
	u.do("POST /v1/sagas/ordre/o-1", "").want(404, "ordre")
	u.get(path+"?wait=20ms").want(200, status(saga.Executing))

	once := u.with("Idempotency-Key", "e-1")
	once.do("POST "+path+"/events/approved?wait=1m", `"fine"`).want(202, status(saga.Completed), `"output":"fine"`)
	once.do("POST "+path+"/events/approved", `"fine"`).want(200)
	u.do("POST "+path+"/events/approved", "").want(409, "no more events")
	u.get(path+"/history?limit=2").want(200, `"seq":2`, `"fuel"`).without(`"seq":3`, `"next":""`)
	u.get(path+"/export?mask=a").want(200, "succeed: charge")
	if keys := u.keys("shop.charge", "o-1"); len(keys) != 1 {
		t.Errorf("charged with %v", keys)
	}

	u.do("POST /v1/sagas/order/early/events/approved", "7").want(202, status(saga.Pending))
	u.do("POST /v1/sagas/order/early?wait=1m", "").want(201, `"output":7`)

	u.do("PUT /admin/modules/picky", "workflows: {picky: {condition: payload > 1, steps: [{sleep: 1h}]}}").want(200)
	u.do("POST /v1/sagas/picky/p", "1").want(422, "condition")
	u.do("POST /v1/sagas/picky/p", "2").want(201, `"timers"`)
	u.get("/openapi.yaml").want(200, string(must(os.ReadFile("openapi.yaml"))))
}

func TestAnyTextIsAnID(t *testing.T) {
	t.Parallel()
	s := serve(t, sharedManifest)
	c, u := &client.Client{URL: s.HTTP}, s.anyone()
	ids := []string{
		"a.b", "a:b", "a/b", "a b", " a ", "*", ">", "a.>", "%", "%2F", "a%2Fb", "a+b", "?x=1#y", `"'\`, "заказ/注文/طلب", "🧾", "/", "//", ".", "..",
		"../..", "a/cancel", "history", "{id}", "é", "e\u0301", strings.Repeat("/", abi.IDBytesMax),
	}
	for _, id := range ids {
		must(c.Start(t.Context(), "order", id, must(json.Marshal(id)), 0))
	}
	for _, id := range ids {
		in := must(c.Send(t.Context(), "order", id, "approved", id, must(json.Marshal(id)), bustest.Patience))
		if in.Status != saga.Completed || in.ID != id || decode[string](in.Output) != id || decode[string](in.Steps[0].Output) != id {
			t.Errorf("%q: %s", id, in.JSON)
		}
		if keys := s.keys("shop.ship", id); len(keys) != 1 || keys[0] != in.Steps[1].CommandID {
			t.Errorf("%q was shipped under %v", id, keys)
		}
		u.wantIDs("GET /v1/sagas?id="+url.QueryEscape(id), "", id)
	}
	// As curl sends them: the slash escaped, and the rest as typed.
	u.do("POST /v1/sagas/order/é%2Fpause", "").want(201, `"id":"é/pause"`)
	u.get("/v1/sagas/order/..").want(200, `"id":".."`)
	for _, id := range []string{"%00", "a%0Ab", "%FF", strings.Repeat("x", abi.IDBytesMax+1)} {
		u.do("POST /v1/sagas/order/"+id, "").want(400, "id")
	}
}

func TestPayloadsPassUnchanged(t *testing.T) {
	t.Parallel()
	u := serve(t, sharedManifest).anyone()
	for id, payload := range map[string]string{
		"digits": `{"cents":9007199254740993,"more":123456789012345678901234567890,"rate":0.10,"html":"<&>"}`,
		"large":  `"` + strings.Repeat("x", 512<<10) + `"`,
		"deep":   strings.Repeat("[", abi.JSONDepthMax) + strings.Repeat("]", abi.JSONDepthMax),
	} {
		u.do("POST /v1/sagas/echo/"+id+"?wait=1m", payload).want(201, status(saga.Completed), `"output":`+payload+`,"steps"`)
		u.get("/v1/sagas/echo/"+id+"/history").want(200, `"payload":`+payload)
	}
	const filter = "GET /v1/sagas?filter=output.cents==900719925474099"
	u.wantIDs(filter+"3", "", "digits")
	u.wantIDs(filter+"2", "")
}

func TestBadRequestsStoreNothing(t *testing.T) {
	t.Parallel()
	u := serve(t, sharedManifest).anyone()
	live := u.order("live", "1")
	history := u.get(live + "/history").body
	text := func(size int) string { return `"` + strings.Repeat("x", size) + `"` }
	for _, line := range []string{"POST /v1/sagas/order/new", "POST /v1/sagas/order/new/events/approved", "POST " + live + "/events/approved", "POST " + live + "/cancel", "POST /v1/bulk/cancel?name=order"} {
		for _, body := range []string{"{", "{}{}", "{'a':1}", "a=1", "[\xff]", "NaN", strings.Repeat("[", 101) + strings.Repeat("]", 101), strings.Repeat("[", 500_000)} {
			u.do(line, body).want(400, "the body")
		}
		u.do(line, text(abi.PayloadBytesMax)).want(413, "limit")
		u.with("Transfer-Encoding", "chunked").do(line, text(abi.MessageBytesMax)).want(413, "limit")
	}
	for _, c := range []struct {
		line, body string
		status     int
		detail     string
	}{
		{"POST /v1/sagas/order/new?wait=soon", "", 400, "duration"},
		{"POST /v1/sagas/order/new?wiat=1s", "", 400, "did you mean"},
		{"POST /v1/sagas/order/new?wait=%zz", "", 400, "percent-encode"},
		{"POST /v1/sagas/order/", "", 404, "no route"},
		{"DELETE " + live, "", 405, "POST or GET"},
		{"GET /v1/sagas?status=DONE", "", 400, "COMPLETED"},
		{"GET /v1/sagas?limit=1001", "", 400, "1000"},
		{"GET /v1/sagas?cursor=x", "", 400, "cursor"},
		{"GET /v1/sagas?filter=state.", "", 400, "filter"},
		{"GET /v1/sagas?version=one", "", 400, "name too"},
		{"GET /v1/sagas?name=order&version=two", "", 404, "two"},
		{"POST " + live + "/cancel", `{"dryrun":true}`, 400, "unknown field"},
		{"POST " + live + "/cancel", `{"dry_run":"yes"}`, 400, "wrong kind"},
		{"POST " + live + "/cancel", `{"step":"charge"}`, 400, "no step"},
		{"POST " + live + "/cancel?dry_run=true", "", 400, "not a parameter"},
		{"POST " + live + "/resolve", `{"step":"charge"}`, 400, "outcome"},
		{"POST " + live + "/resolve", `{"step":"charge","result":"ok"}`, 400, "succeeded or failed"},
		{"POST " + live + "/resolve", `{"step":"charg","result":"failed"}`, 400, "no step"},
		{"POST " + live + "/retry", "", 409, "no failed"},
		{"POST /v1/sagas/order/new/cancel", "", 404, "no saga"},
		{"POST /v1/bulk/cancel", "", 400, "every saga"},
		{"POST /v1/bulk/cancel?name=order&id=", "", 400, "id is empty"},
		{"POST /v1/bulk/cancel?name=order&status=,", "", 400, "status is empty"},
		{"POST /v1/bulk/cancel?filter=true&filter=false", "", 400, "give it once"},
		{"POST /v1/bulk/migrate?name=order", `{"version":"two"}`, 404, "two"},
		{"PUT /admin/modules/order", "\x00asm\x01", 400, "order"},
		{"PUT /admin/modules/other", workflows, 400, "no saga"},
		{"PUT /admin/modules/order?canary=0", workflows + "#", 400, "1 to 100"},
		{"PUT /admin/modules/order?force=please", workflows + "#", 400, "force=true"},
		{"POST /admin/modules/order/canary", "{}", 400, "percent"},
		{"POST /admin/modules/order/canary", `{"percent":101,"version":"one"}`, 400, "100"},
		{"POST /admin/replay", `{"saga":"echo"}`, 400, "confirm"},
		{"GET /admin/deadletters/x", "", 400, "id"},
		{"GET /admin/deadletters/ffffffffffffffff", "", 404, "no dead letter"},
	} {
		u.do(c.line, c.body).want(c.status, c.detail)
	}
	u.wantIDs("GET /v1/sagas?", "", "live")
	u.wantIDs("GET /admin/deadletters?", "")
	u.get("/v1/sagas/order/new").want(404, "no saga")
	u.get(live+"/history").want(200, string(history))
	if m := decode[service.Module](u.get("/admin/modules/order").body); len(m.Versions) != 1 {
		t.Errorf("a refused deploy was stored: %+v", m)
	}
}

func TestAQuotaSaysWhenToComeBack(t *testing.T) {
	t.Parallel()
	u := serve(t, sharedManifest+"quotas: {live_sagas: 1}\n").anyone()
	first := u.order("o-1", "1")
	if a := u.do("POST /v1/sagas/order/o-2", "").want(429, "quotas.live_sagas"); a.header.Get("Retry-After") == "" {
		t.Error("a 429 has no Retry-After")
	}
	u.do("POST "+first, "1").want(200)
	u.with("X-Tenant-Id", "other").order("o-2", "1")
	u.do("POST "+first+"/terminate", "").want(200)
	u.order("o-2", "1")
}

func TestListing(t *testing.T) {
	t.Parallel()
	u := serve(t, sharedManifest).anyone()
	for _, id := range []string{"1", "2", "3"} {
		u.do("POST /v1/sagas/echo/"+id+"?wait=1m", id).want(201)
	}
	u.order("4", "4")
	for query, want := range map[string][]string{
		"limit=1": {"4", "3", "2", "1"}, "name=&status=": {"4", "3", "2", "1"}, "name=echo&limit=2": {"3", "2", "1"}, "status=executing": {"4"},
		"status=SUSPENDED,EXECUTING&status=COMPLETED": {"4", "3", "2", "1"}, "filter=output%3E1&limit=1": {"3", "2"}, "name=order&version=one": {"4"},
	} {
		u.wantIDs("GET /v1/sagas?"+query, "", want...)
	}
	u.get("/v1/counts").want(200, `"status":"COMPLETED","instances":3`)
}

func TestWaitingRequestsDoNotUseUpTheBudgetForBodies(t *testing.T) {
	t.Parallel()
	const count = 270 // Counted at the limit for a body, 256 would fill it.
	s := serve(t, "")
	u := s.anyone()
	u.do("PUT /admin/modules/nap", "workflows: {nap: {steps: [{sleep: 1h}]}}").want(200)
	var waiting sync.WaitGroup
	for i := range count {
		path := "/v1/sagas/nap/" + strconv.Itoa(i)
		waiting.Go(func() {
			u.do("POST "+path+"?wait=5m", "1"+strings.Repeat(" ", 20<<10)).want(201, status(saga.Terminated))
		})
		u.until(path, status(saga.Executing))
	}
	u.do("POST /v1/bulk/terminate?name=nap&limit=1000", "").want(200)
	waiting.Wait()
}
