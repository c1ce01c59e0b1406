package wire

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// FuzzMessage reads one message as each kind. What is accepted must survive being sent on.
func FuzzMessage(f *testing.F) {
	f.Add("tenant.acme.effect.payments%2Echarge.c1", []byte(`{"tenant_id":"acme","command_id":"c1","effect_name":"payments.charge","payload":{"n":1.10},"metadata":{"deadline":"2026-01-01T00:00:00Z","retry":{"attempts":2,"max":"1s"}}}`))
	f.Add("effect_result.e.c1", []byte(`{"result_type":"timed_out","payload":[1],"round":"2","timestamp":0}`))
	f.Add("effect_result.e.c1", []byte(`{"result_type":"Failed","reason":"no","attempts":3,"timestamp":"2026-01-01T00:00:00.1234+02:00"}`))
	f.Add("effect_result.e.c1", []byte(`{"tenant_id":"","command_id":"c1","result_type":"Succeeded","payload":{},"timestamp":"2026-01-01T00:00:00.12Z","round":1}`))
	f.Add("effect.e.c1", []byte(`{"command_id":"c1","effect_name":"e","payload":0,"metadata":{"step":"s","deadline":"2026-01-01T00:00:00Z","round":1}}`))
	f.Add("aggregate.Order.1", []byte(`{"event_id":"e1","event_type":"Placed","payload":{},"metadata":{"correlation_id":7}}`))
	f.Add("aggregate.Order.1", []byte(`{"specversion":"1.0","id":"e1","source":"/s","type":"Placed","subject":"o","data_base64":"e30="}`))
	f.Add("", []byte(`{"a": [1, "\"[", {"b": null}]}`))
	f.Fuzz(func(t *testing.T, subject string, data []byte) {
		checkPayload(t, data)
		checkOutput(t, data)
		on, err := ParseSubject(subject)
		if err != nil {
			return
		}
		checkShortCuts(t, on, data)
		if again, err := ParseSubject(on.String()); err != nil || again != on {
			t.Fatalf("%q read as %+v, and again as %+v, %v", subject, on, again, err)
		}
		if !utf8.ValidString(on.Tenant) || !utf8.ValidString(on.ID) {
			return // No envelope can name these.
		}
		checkCommand(t, on, data)
		checkEvent(t, on, nil, data)
		checkEvent(t, on, map[string][]string{"ce-specversion": {"1.0"}, "ce-type": {"Placed"}, "ce-id": {subject}}, data)
		checkResult(t, on, data)
	})
}

// writable is false where an offset moves a time out of the years that RFC 3339 has.
func writable(at time.Time) bool {
	_, err := at.UTC().MarshalText()
	return err == nil
}

func checkCommand(t *testing.T, on Subject, data []byte) {
	c, err := DecodeCommand(on, data)
	if err != nil || !writable(c.Metadata.Deadline) {
		return
	}
	again, err := DecodeCommand(on, c.Encode())
	if err != nil {
		t.Fatalf("the command %s: %v", c.Encode(), err)
	}
	c.Metadata.Deadline = c.Metadata.Deadline.UTC().Truncate(time.Millisecond)
	if !reflect.DeepEqual(again, c) {
		t.Errorf("the command %+v came back as %+v", c, again)
	}
}

func checkEvent(t *testing.T, on Subject, header map[string][]string, data []byte) {
	e, err := DecodeEvent(on, header, data)
	if err != nil {
		return
	}
	e.Source, e.reading = "", reading{} // The plain envelope has no source, and is written whole.
	if again, err := DecodeEvent(on, nil, e.Encode()); err != nil || !reflect.DeepEqual(again, e) {
		t.Errorf("the event %+v came back as %+v, %v", e, again, err)
	}
}

func checkResult(t *testing.T, on Subject, data []byte) {
	r, err := DecodeResult(on, data)
	if err != nil || !writable(r.Timestamp) {
		return
	}
	r.Timestamp = r.Timestamp.Truncate(time.Millisecond)
	if again, err := DecodeResult(on, r.Encode()); err != nil || !reflect.DeepEqual(again, r) {
		t.Errorf("the result %+v came back as %+v, %v", r, again, err)
	}
}

// checkPayload holds that a payload is compacted as by encoding/json.
func checkPayload(t *testing.T, data []byte) {
	got, err := rawjson.Payload(data)
	if err != nil {
		return
	}
	var want bytes.Buffer
	if rawjson.Blank(data) {
		data = []byte("null")
	}
	if json.Compact(&want, rawjson.Mend(data)) != nil || !bytes.Equal(got, want.Bytes()) {
		t.Errorf("%q became %q", data, got)
	}
}

// checkOutput holds that any answer of an upstream becomes a payload.
func checkOutput(t *testing.T, body []byte) {
	payload, _ := Output(body)
	if again, note := Output(payload); !json.Valid(payload) || note != "" || !bytes.Equal(again, payload) {
		t.Errorf("%q became %s, and then %s", body, payload, again)
	}
}
