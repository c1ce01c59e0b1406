package trigger

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/routing"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// FuzzDelivery routes a message by a trigger. It also reads the path as the other
// texts that lead to an instance: a cursor and a command id.
func FuzzDelivery(f *testing.F) {
	f.Add("aggregate.Order.*", "aggregate.Order.1", "payload.l.1.id", []byte(`{"event_id":"e","event_type":"Placed","payload":{"l":[0,{"id":1.10}]}}`))
	f.Add("aggregate.>", "aggregate.Order.a%2Eb", "aggregate_id", []byte(`{"event_type":"Placed","metadata":{"trace_id":"0af7651916cd43dd8448eb211c80319c"}}`))
	f.Add("aggregate.*.1", "aggregate.Order.*", "", []byte(`{"specversion":"1.0","id":"e","source":"/s","type":"Placed","subject":"o"}`))
	f.Add("aggregate.*.1", "aggregate.Order.1", "data.a", []byte(`{"specversion":"1.0","type":"Placed","data_base64":"eyJhIjoiYiJ9"}`))
	f.Add("", "", "00064748462dc07b", []byte(`{"00064748462dc07b":"a"}`))
	f.Add("", "", "019b76da-a800-7abc-8def-0123456789ab", []byte(`[]`))
	f.Fuzz(func(t *testing.T, filter, subject, path string, data []byte) {
		checkFilter(t, filter, subject)
		checkTasks(t, abi.Trigger{Subject: filter, Correlation: path}, &message{subject: subject, data: data})
		checkScalar(t, data, path)
		checkCursor(t, path)
		checkCommandID(t, path)
	})
}

// checkFilter holds our matching to the broker's.
func checkFilter(t *testing.T, filter, subject string) {
	if !server.IsValidSubject(filter) || !server.IsValidSubject(subject) {
		return
	}
	if got, want := routing.Overlap(filter, subject), server.SubjectsCollide(filter, subject); got != want {
		t.Errorf("%q and %q: overlap is %v, want %v", filter, subject, got, want)
	}
	if got, want := routing.Matches(filter, subject), server.SubjectMatchesFilter(subject, filter); server.IsValidLiteralSubject(subject) && got != want {
		t.Errorf("%q on %q: matches is %v, want %v", filter, subject, got, want)
	}
}

// checkTasks holds that a message is refused or gives valid requests, the same on each reading.
func checkTasks(t *testing.T, trigger abi.Trigger, m *message) {
	starting := trigger
	starting.Starts = true
	key := feedKey{saga: "order", kind: wire.KindAggregate}
	for _, current := range []abi.Trigger{trigger, starting} {
		routes := routesOn(key.kind, []abi.Trigger{current}, []abi.Trigger{{}})
		tasks, again := m.tasks(key, routes), m.tasks(key, routes)
		for i, task := range tasks {
			if task.refusal != nil {
				continue
			}
			in := task.request.Input
			if task.request.Ref.Check() != nil || abi.CheckID("", in.EventID) != nil || abi.CheckName("", in.Name) != nil ||
				!json.Valid(in.Payload) || !reflect.DeepEqual(again[i], task) {
				t.Errorf("%s gave %+v, and then %+v", m.data, task, again)
			}
		}
	}
}

// checkScalar holds that a path finds what a whole decoding has there.
func checkScalar(t *testing.T, data []byte, path string) {
	var value any
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if !json.Valid(data) || decoder.Decode(&value) != nil {
		return
	}
	for rest := path; rest != ""; {
		var key string
		key, rest, _ = strings.Cut(rest, ".")
		members, _ := value.(map[string]any)
		list, _ := value.([]any)
		value = members[key]
		if i, err := strconv.Atoi(key); err == nil && 0 <= i && i < len(list) {
			value = list[i]
		}
	}
	want, _ := value.(string)
	if number, ok := value.(json.Number); ok {
		want = number.String()
	}
	if got := scalarAt(data, path); got != want {
		t.Errorf("%q in %s is %q, want %q", path, data, got, want)
	}
}

func checkCursor(t *testing.T, text string) {
	var n service.Number
	if n.UnmarshalText([]byte(text)) == nil && strings.TrimLeft(n.String(), "0") != strings.TrimLeft(strings.ToLower(text), "0") {
		t.Errorf("the cursor %q read as %s", text, n)
	}
}

// checkCommandID holds that the locator is the 48 bits around a UUID's variant.
func checkCommandID(t *testing.T, text string) {
	got, ok := saga.LocateCommand(text)
	if !ok {
		return
	}
	digits := strings.ReplaceAll(text, "-", "")
	bits, err := strconv.ParseUint(digits[13:26], 16, 64)
	if want := bits>>40<<36 | bits>>2&(1<<36-1); err != nil || digits[12] != '7' || uint64(got) != want {
		t.Errorf("%q is at %x, want %x, %v", text, got, want, err)
	}
}
