package wire

import (
	"encoding/json"
	"errors"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
)

const digits = `{"n":18446744073709551617.10}`

func TestSubjectsRoundTripAndNamesDiffer(t *testing.T) {
	if got := (Subject{"acme.eu", KindEffect, "payments.charge", "a_b-1"}).String(); got != "tenant.acme%2Eeu.effect.payments%2Echarge.a_b-1" {
		t.Error(got)
	}
	random, alphabet := rand.New(rand.NewPCG(1, 2)), []rune("a_~%2E.*> /:é日")
	text := func(least int) string {
		runes := make([]rune, least+random.IntN([]int{3, 60}[random.IntN(2)]))
		for i := range runes {
			runes[i] = alphabet[random.IntN(len(alphabet))]
		}
		return string(runes)
	}
	consumers := map[string][2]string{}
	for range 5000 {
		s := Subject{text(0), KindAggregate, text(1), text(1)}
		if got, err := ParseSubject(s.String()); err != nil || got != s || strings.ContainsAny(s.String(), "*> ") {
			t.Fatalf("%+v became %s, then %+v, %v", s, s, got, err)
		}
		name, key := EffectConsumer(s.Tenant, s.Name), [2]string{s.Tenant, s.Name}
		if earlier, taken := consumers[name]; taken && earlier != key || len(name) > consumerNameBytesMax || strings.ContainsAny(name, `.*> /\`) {
			t.Fatalf("%q has the consumer %s, after %q", key, name, earlier)
		}
		consumers[name] = key
	}
	for _, bad := range []string{"", "effect.a", "effect.a.b.c", "tenant..effect.a.b", "tenant.t.effect.a"} {
		if _, err := ParseSubject(bad); err == nil {
			t.Errorf("%q was parsed", bad)
		}
	}
}

func TestCommand(t *testing.T) {
	c := &Command{"acme", "c-1", "pay", []byte(digits), CommandMetadata{"o\"1", "t", "tp", "ts", "order", "charge",
		time.UnixMilli(1500).UTC(), &abi.Retry{Attempts: 2, Initial: abi.Duration(time.Second)}, "c-0", 2, true, "Account", "a-1"}}
	const want = `{"tenant_id":"acme","command_id":"c-1","effect_name":"pay","payload":` + digits + `,"metadata":{"correlation_id":"o\"1",` +
		`"trace_id":"t","traceparent":"tp","tracestate":"ts","saga":"order","step":"charge","deadline":"1970-01-01T00:00:01.5Z","retry":{"attempts":2,"initial":"1s"},` +
		`"compensates":"c-0","round":2,"resent":true,"aggregate_type":"Account","aggregate_id":"a-1"}}`
	if got := string(c.Encode()); got != want || c.MsgID() != "acme.c-1.2" {
		t.Errorf("%s is %s", c.MsgID(), got)
	}
	if got, err := DecodeCommand(Subject{"acme", KindEffect, "pay", "c-1"}, c.Encode()); err != nil || !reflect.DeepEqual(got, c) {
		t.Errorf("it came back as %+v, %v", got, err)
	}
	for _, on := range []Subject{{"", KindEffect, "pay", "c-1"}, {"acme", KindEffect, "refund", "c-1"}, {"acme", KindEffect, "pay", "c-2"}} {
		if _, err := DecodeCommand(on, c.Encode()); err == nil {
			t.Errorf("it was accepted on %s", on)
		}
	}
}

func TestResult(t *testing.T) {
	on := Subject{"acme", KindResult, "pay", "c-1"}
	r := &Result{"acme", "c-1", "pay", TimedOut, []byte(digits), time.UnixMilli(1500).UTC(), "why", 3, 2, "tp"}
	if got, err := DecodeResult(on, r.Encode()); err != nil || !reflect.DeepEqual(got, r) {
		t.Errorf("it came back as %+v, %v", got, err)
	}
	for _, bare := range []string{
		`{"result_type":"Succeeded"}`,
		`{"tenant_id":null,"command_id":"c-1","result_type":"succeeded","payload":null,"timestamp":1767225600000,"extra":[]}`,
		`{"tenant_id":"acme","result_type":"SUCCEEDED","timestamp":{"seconds":1},"round":-1,"reason":{}}`,
	} {
		want := &Result{TenantID: "acme", CommandID: "c-1", EffectName: "pay", ResultType: Succeeded, Payload: []byte("null")}
		if got, err := DecodeResult(on, []byte(bare)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s gave %+v, %v", bare, got, err)
		}
	}
	for bad, cause := range map[string]string{
		``: "not a valid", `null`: "result_type", `{"result_type":"Done"}`: "use Succeeded",
		`{"result_type":"Failed","tenant_id":"other"}`: "another tenant", `{"result_type":"Failed","command_id":"c-2"}`: "command_id",
	} {
		if _, err := DecodeResult(on, []byte(bad)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s gave %v", bad, err)
		}
	}
}

func TestOutputAlwaysFits(t *testing.T) {
	largest := `"` + strings.Repeat("x", abi.PayloadBytesMax-2) + `"`
	const dropped = `{"output_dropped":`
	for body, want := range map[string]string{
		"": "null", "\uFEFF [ 1.0 ]": "[1.0]", "{oops": `"{oops"`, "a\xff": `"Yf8="`, "\"a\xff\"": `"ImH/Ig=="`,
		largest: largest, `"x` + largest[1:]: dropped, strings.Repeat("\x01", abi.PayloadBytesMax/2): dropped,
		strings.Repeat("[", 200) + strings.Repeat("]", 200): dropped,
	} {
		if got, _ := Output([]byte(body)); !strings.HasPrefix(string(got), want) || !json.Valid(got) {
			t.Errorf("%.40q gave %.80q", body, got)
		}
	}
}

func TestEvent(t *testing.T) {
	on := Subject{"acme", KindAggregate, "Order", "o-1"}
	plain := Event{TenantID: "acme", EventID: "7", EventType: "Placed", Payload: []byte(digits), Metadata: EventMetadata{CorrelationID: "o 1", Traceparent: "tp"}}
	cloud := plain
	cloud.Source = "/shop"
	const attributes = `{"specversion":"1.0","id":7,"type":"Placed","source":"/shop","traceparent":"tp",`
	for _, c := range []struct {
		header map[string][]string
		data   string
		want   Event
	}{
		{nil, string(plain.Encode()), plain},
		{nil, attributes + `"subject":"x","correlationid":"o 1","data":` + digits + `}`, cloud},
		{nil, attributes + `"subject":"o 1","data_base64":"eyJuIjoxODQ0Njc0NDA3MzcwOTU1MTYxNy4xMH0="}`, cloud},
		{map[string][]string{"Ce-Specversion": {"1.0"}, "ce-id": {"7"}, "ce-type": {"Placed"}, "ce-source": {"/shop"}, "ce-subject": {"o%201"}, "traceparent": {"tp"}}, digits, cloud},
	} {
		if got, err := DecodeEvent(on, c.header, []byte(c.data)); err != nil || !reflect.DeepEqual(*got, c.want) {
			t.Errorf("%s gave %+v, %v", c.data, got, err)
		}
	}
	if _, err := DecodeEvent(Subject{Tenant: "other"}, nil, plain.Encode()); !errors.Is(err, ErrWrongTenant) {
		t.Errorf("another tenant's subject gave %v", err)
	}
	if _, err := DecodeEvent(on, nil, []byte(`{"event_id":"1"}`)); err == nil {
		t.Error("an event with no type was accepted")
	}
}
