package workers

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
)

func TestOtherPeoplesTracesPassThroughUnchanged(t *testing.T) {
	t.Parallel()
	const (
		parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
		state  = "shop=a%20b,other=2"
	)
	heard := make(chan http.Header, 1)
	service := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { heard <- r.Header }))
	t.Cleanup(service.Close)
	s := newSite(t, "sagas: [flows.yaml]\neffects: {work: {http: {url: "+service.URL+"}}}\n", "flows.yaml", `workflows:
  parent: {trigger: Placed, steps: [{sleep: 1ms}, {name: child, saga: child, read_only: true}]}
  child: {steps: [{name: work, command: work, read_only: true}]}
`).serve()
	commands := make(chan *nats.Msg, 16)
	must(s.bus.Conn.ChanSubscribe("effect.>", commands))

	post := func(id string, header http.Header) func() {
		return func() {
			request := must(http.NewRequest(http.MethodPost, s.addresses.HTTP+"/v1/sagas/parent/"+id, strings.NewReader("{}")))
			request.Header = header
			request.Header.Set("Content-Type", "application/json")
			check(t, must(http.DefaultClient.Do(request)).Body.Close())
		}
	}
	emit := func(header nats.Header, fields string) func() {
		return func() {
			must(s.bus.JS.PublishMsg(t.Context(), &nats.Msg{Subject: "aggregate.Order.1", Header: header, Data: []byte("{" + fields + "}")}))
		}
	}
	for _, c := range []struct {
		name          string
		start         func()
		parent, state string
	}{
		{"no trace", post("1", http.Header{}), "", ""},
		{"a state without a parent", post("2", http.Header{"Tracestate": {state}}), "", ""},
		{"a start", post("3", http.Header{"Traceparent": {parent}, "Tracestate": {"shop=a%20b", "other=2"}}), parent, state},
		{"a malformed state", post("4", http.Header{"Traceparent": {parent}, "Tracestate": {"no value"}}), parent, ""},
		{"a later version", post("5", http.Header{"Traceparent": {"01" + parent[2:] + "-more"}}), parent, ""},
		{"an event", emit(nil, `"event_type":"Placed","metadata":{"traceparent":"`+parent+`","tracestate":"`+state+`"}`), parent, state},
		{"a message's headers", emit(nats.Header{"traceparent": {parent}, "tracestate": {state}}, `"event_type":"Placed"`), parent, state},
		{"a CloudEvent", emit(nil, `"specversion":"1.0","id":"1","source":"s","type":"Placed","traceparent":"`+parent+`","tracestate":"`+state+`"`), parent, state},
	} {
		c.start()
		if got := bustest.Receive(t, heard); got.Get("Traceparent") != c.parent || got.Get("Tracestate") != c.state {
			t.Errorf("after %s the service got %q and %q, want %q and %q", c.name, got.Get("Traceparent"), got.Get("Tracestate"), c.parent, c.state)
		}
		var command struct{ Metadata map[string]any }
		if check(t, json.Unmarshal(bustest.Receive(t, commands).Data, &command)); command.Metadata["trace_id"] == nil {
			t.Errorf("after %s the command has no trace_id", c.name)
		}
	}
}
