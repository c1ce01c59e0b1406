package api_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// A repair case gets an order stuck or not, acts on it, and names the status that it then reaches.
var repairs = []struct {
	name string
	// While it is prepared, the service answers the effect with the code.
	effect string
	code   int
	// prepare is the request, under the order's path, that brings it to from.
	prepare      string
	from         saga.Status
	action, body string
	to           saga.Status
	// calls is how often the service has seen the effect in the end, under one key.
	calls int
}{
	{"cancel", "shop.refund", 0, "", saga.Executing, "cancel", `{"reason":"why"}`, saga.Compensated, 1},
	{"terminate", "shop.refund", 0, "", saga.Executing, "terminate", "", saga.Terminated, 0},
	{"pause", "shop.ship", 0, "", saga.Executing, "pause", "", saga.Suspended, 0},
	{"resume", "shop.ship", 0, "pause", saga.Suspended, "resume", "", saga.Executing, 0},
	{"retry-undo", "shop.refund", 400, "cancel", saga.CompensationFailed, "retry", "", saga.Compensated, 2},
	{"undone-by-hand", "shop.refund", 400, "cancel", saga.CompensationFailed, "resolve", `{"step":"charge","undone":true}`, saga.Compensated, 1},
	{"retry-pivot", "shop.ship", 500, "events/approved", saga.Suspended, "retry", `{"step":"ship"}`, saga.Completed, 2},
	{"pivot-succeeded", "shop.ship", 500, "events/approved", saga.Suspended, "resolve", `{"step":"ship","result":"succeeded","output":{"n":1}}`, saga.Completed, 1},
	{"pivot-failed", "shop.ship", 500, "events/approved", saga.Suspended, "resolve", `{"step":"ship","result":"failed"}`, saga.Compensated, 1},
	{"retry-after-pivot", "shop.notify", 400, "events/approved", saga.Suspended, "retry", "", saga.Completed, 2},
}

func TestEachRepairSinglyAndInBulk(t *testing.T) {
	t.Parallel()
	s := serve(t, sharedManifest)
	for _, c := range repairs {
		u := s.anyone().with("X-Tenant-Id", c.name)
		s.answerWith(c.effect, c.code)
		single, first, second, spared := c.name+"-single", c.name+"-a", c.name+"-b", c.name+"-spared"
		for _, id := range []string{single, first, second, spared} {
			if path := u.order(id, "1"); c.prepare != "" {
				u.do("POST "+path+"/"+c.prepare+"?wait=1m", "").want(map[bool]int{true: 202, false: 200}[c.prepare == "events/approved"], status(c.from))
			}
		}
		s.answerWith(c.effect, 0)

		dry := decode[map[string]any]([]byte(cmp.Or(c.body, "{}")))
		dry["dry_run"] = true
		bulk := "POST /v1/bulk/" + c.action + "?limit=1&status=" + string(c.from) + "&filter=" + url.QueryEscape(`id.endsWith("-a") || id.endsWith("-b")`)
		u.do("POST /v1/sagas/order/"+spared+"/"+c.action, string(must(json.Marshal(dry)))).want(200)
		u.do(bulk, string(must(json.Marshal(dry)))).want(200, `"changed":true`)
		u.wantIDs("GET /v1/sagas?status="+string(c.from), "", spared, second, first, single)

		u.do("POST /v1/sagas/order/"+single+"/"+c.action, c.body).want(200)
		u.wantIDs(bulk, c.body, second, first)
		for _, id := range []string{single, first, second} {
			u.until("/v1/sagas/order/"+id, status(c.to))
			u.get("/v1/sagas/order/"+id+"/history").want(200, `"kind":"`+c.action+`"`, `"actor":"an operator"`)
			if keys := s.keys(c.effect, id); len(keys) != c.calls || len(slices.Compact(keys)) > 1 {
				t.Errorf("%s: %s was called with %v", id, c.effect, keys)
			}
		}
		u.wantIDs("GET /v1/sagas?status="+string(c.from), "", spared)
	}
}

func TestOneRefusalDoesNotStopABulkAction(t *testing.T) {
	t.Parallel()
	s := serve(t, sharedManifest)
	u, early, late := s.anyone(), s.anyone().order("early", "1"), s.anyone().order("late", "1")
	s.answerWith("shop.notify", 400)
	u.do("POST "+late+"/events/approved?wait=1m", "").want(202, `"block":"failed_after_pivot"`)
	u.do("POST /v1/bulk/cancel?name=order", "").want(200, `"changed":false,"error":"pivot`, `"changed":true`)
	u.until(early, status(saga.Compensated))
}

// counter is a module that completes on its third input. Unless mended, it traps on its second.
func counter(t *testing.T, mended bool) string {
	second := "unreachable"
	if mended {
		second = "(return (i64.const 0x200_0000_0040))"
	}
	data := ""
	for i, text := range []string{`{"abi":1,"name":"counter"}`, `{"new_state":"#1","work_items":[]}`, `{"new_state":"#2","work_items":[]}`, `{"work_items":[{"kind":"complete","payload":"third"}]}`} {
		data += fmt.Sprintf("(data (i32.const %d) %q)", i*0x100, fmt.Sprintf("%-64s", text))
	}
	return string(wasmtest.Assemble(t, `(module (memory (export "memory") 1)`+data+`
		(func (export "saga_alloc") (param i32) (result i32) (i32.const 4096))
		(func (export "saga_describe") (result i64) (i64.const 0x40))
		(func (export "saga_on_event") (param $at i32) (param $left i32) (result i64)
			(loop $scan
				(if (i32.eq (i32.load16_u (local.get $at)) (i32.const 0x3123)) (then `+second+`))
				(if (i32.eq (i32.load16_u (local.get $at)) (i32.const 0x3223)) (then (return (i64.const 0x300_0000_0040))))
				(local.set $at (i32.add (local.get $at) (i32.const 1)))
				(br_if $scan (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))
			(i64.const 0x100_0000_0040)))`))
}

func TestASuspendedSagaGoesOnWithAMendedModule(t *testing.T) {
	t.Parallel()
	u := serve(t, sharedManifest).anyone()
	broken := decode[service.Deployed](u.do("PUT /admin/modules/counter", counter(t, false)).want(200).body)
	for _, id := range []string{"a", "b", "c"} {
		u.do("POST /v1/sagas/counter/"+id, "").want(201)
		u.do("POST /v1/sagas/counter/"+id+"/events/second", "").want(202, `"block":"fault"`, "unreachable")
		u.do("POST /v1/sagas/counter/"+id+"/events/third", "").want(202, status(saga.Suspended), `"name":"third"`)
	}
	u.get("/admin/deadletters").want(200, `"held":true`)
	u.do("POST /v1/sagas/counter/a/retry", "").want(200, status(saga.Suspended))
	u.do("PUT /admin/modules/counter", counter(t, true)).want(200, `"replayed":3`, `"mended":3`)
	u.do("DELETE /admin/modules/counter/versions/"+broken.Version, "").want(409)

	u.do("POST /v1/sagas/counter/a/migrate", `{"dry_run":true}`).want(200, status(saga.Completed))
	u.get("/v1/sagas/counter/a").want(200, status(saga.Suspended), broken.Version)
	u.do("POST /v1/sagas/counter/a/migrate", "").want(200, status(saga.Completed), `"output":"third"`)
	u.wantIDs("POST /v1/bulk/migrate?name=counter&version="+broken.Version[:8], "", "c", "b")
	u.wantIDs("GET /v1/sagas?status=COMPLETED", "", "c", "b", "a")
	u.wantIDs("GET /admin/deadletters?", "")
	u.do("DELETE /admin/modules/counter/versions/"+broken.Version, "").want(204)
}

func TestDeadLetters(t *testing.T) {
	t.Parallel()
	s := serve(t, sharedManifest+`nats: {listen: "127.0.0.1:0"}`)
	u := s.anyone()
	newest := func() string { return "/admin/deadletters/" + u.ids("GET /admin/deadletters?limit=1", "")[0] }

	s.publish("aggregate.Pinger.p", "not JSON \xff")
	u.until("/admin/deadletters", "not JSON")
	unreadable := newest()
	u.get(unreadable).want(200, `"subject":"aggregate.Pinger.p"`)
	u.do("POST "+unreadable+"/redrive", "").want(409, "could not be read")
	u.do("DELETE "+unreadable, "").want(204)
	u.get(unreadable).want(404)

	u.do("PUT /admin/modules/counter", counter(t, false)).want(200)
	u.do("POST /v1/sagas/counter/a", "").want(201)
	u.do("POST /v1/sagas/counter/a/events/second", "9007199254740993").want(202, status(saga.Suspended))
	u.do("POST "+newest()+"/redrive", "").want(200, status(saga.Suspended))
	// It failed again, so there must still be a letter.
	u.get(newest()).want(200, `"payload":9007199254740993`)
	u.do("DELETE "+newest(), "").want(204)
	u.get("/v1/sagas/counter/a").want(200, status(saga.Executing))
	u.do("POST /v1/sagas/counter/a/events/second", "").want(202, status(saga.Suspended))
	u.do("POST /v1/sagas/counter/a/resume", `{"skip":true}`).want(200, status(saga.Executing))
	u.wantIDs("GET /admin/deadletters?", "")
}

func TestAReplayRepeatsNoEffect(t *testing.T) {
	t.Parallel()
	s := serve(t, sharedManifest+`nats: {listen: "127.0.0.1:0"}`)
	u := s.anyone()
	ping := func(id string) {
		s.publish("aggregate.Pinger.p", `{"event_id":"`+id+`","event_type":"Ping","payload":1,"metadata":{"correlation_id":"`+id+`"}}`)
		u.until("/v1/sagas/echo/"+id, status(saga.Completed))
	}
	ping("before")
	u.do("POST /admin/replay", `{"saga":"echo","confirm":true}`).want(200, `"from_sequence":1`)
	ping("after")
	if keys := s.keys("shop.echo", "before"); len(keys) != 1 {
		t.Errorf("the effect ran as %v", keys)
	}
}

func TestDeployCanaryAndRollback(t *testing.T) {
	t.Parallel()
	u := serve(t, sharedManifest).anyone()
	u.order("o-1", "1")
	const module = "/admin/modules/order"
	one := decode[service.Module](u.get(module).want(200, `"live":1`).body).Current
	source := strings.NewReplacer("version: one", "version: two", "shop.charge", "shop.debit").Replace(workflows)
	u.do("PUT "+module, source).want(409, `"gate":{`, "shop.debit")
	two := decode[service.Deployed](u.do("PUT "+module+"?force=true&canary=10", source).want(200, `"canary":10`).body).Version
	u.do("POST "+module+"/canary", `{"percent":100}`).want(200, `"current":"`+two)
	u.get(module+"/versions/two").want(200, `"outline"`)
	u.get(module+"/versions/"+two[:6]+"/source").want(200, source)
	u.do("POST "+module+"/rollback", "").want(200, `"current":"`+one)
	u.do("POST "+module+"/rollback", `{"version":"two"}`).want(200, `"current":"`+two)
	u.get("/v1/sagas/order/o-1").want(200, one)
}
