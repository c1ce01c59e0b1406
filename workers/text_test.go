package workers

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/effect"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
)

// Each workflow but "whole" completes with the id and the note of what reached it.
const textFlows = `workflows:
  started:
    trigger: {type: Noted}
    steps: [{name: tell, publish: Told, input: "{{payload.note}}"}]
    output: ["{{payload.id}}", "{{payload.note}}"]
  told:
    steps: [{name: note, wait: note}]
    output: ["{{steps.note.output.id}}", "{{steps.note.output.note}}"]
  called:
    steps: [{name: note, command: "service", read_only: true}]
    output: ["{{steps.note.output.id}}", "{{steps.note.output.note}}"]
  worked:
    steps: [{name: note, command: "worker", read_only: true}]
    output: ["{{steps.note.output.id}}", "{{steps.note.output.note}}"]
  whole:
    trigger: {type: Whole}
    steps: [{name: tell, publish: Told}]
    output: "{{payload}}"
`

// An oddValue is the JSON of an object whose id is c1, and the note that a saga must find in it.
type oddValue struct{ name, json, note string }

var oddValues = []oddValue{
	{"half a pair", `{"id":"c1","note":"cut \ud83d"}`, "cut \ufffd"},
	{"the other half", `{"note":"\uDE00\ud83d\ud83d\ude00\\ud83d","id":"c1"}`, "\ufffd\ufffd😀\\ud83d"},
	{"a byte", "{\"id\":\"c1\",\"note\":\"Zo\xeb\"}", "Zo\ufffd"},
	{"a byte in a key", "{\"\xff\":0,\"id\":\"c1\",\"note\":\"é\"}", "é"},
	{"NUL", "{\"id\":\"c1\",\"note\":\"a\x00\\u0000\tb\"}", "a\x00\x00\tb"},
	{"a key twice", `{"id":"c0","note":"n","id":"c1"}`, "n"},
}

// An encodedValue is one that has an encoding of its own, and so is a whole message.
type encodedValue struct {
	name, contentType string
	encode            func(string) string
}

var encodedValues = []encodedValue{
	{"a mark", "", func(text string) string { return "\ufeff" + text }},
	{"a NUL at the end", "", func(text string) string { return text + "\x00" }},
	{"UTF-16", "", func(text string) string { return "\xff\xfe" + bytesOfRunes(text, "\x00") }},
	{"Latin-1", "application/json; charset=ISO-8859-1", func(text string) string { return bytesOfRunes(text, "") }},
	{"UTF-8 labelled Latin-1", "application/json; charset=ISO-8859-1", func(text string) string { return text }},
}

const plainValue = `{"id":"c1","note":"Zoë"}`

func bytesOfRunes(text, after string) (encoded string) {
	for _, r := range text {
		encoded += string([]byte{byte(r)}) + after
	}
	return encoded
}

// eachOddBody runs a test for each way to write a message that holds a value. The id is new each time.
func eachOddBody(t *testing.T, message func(id, value string) string, test func(t *testing.T, id, contentType, body, note string)) {
	way := t.Name()[strings.LastIndexByte(t.Name(), '/')+1:]
	for i, v := range oddValues {
		id := fmt.Sprintf("%s-odd%d", way, i)
		t.Run(v.name, func(t *testing.T) { test(t, id, "", message(id, v.json), v.note) })
	}
	for i, v := range encodedValues {
		id := fmt.Sprintf("%s-encoded%d", way, i)
		t.Run(v.name, func(t *testing.T) { test(t, id, v.contentType, v.encode(message(id, plainValue)), "Zoë") })
	}
}

func valueAlone(_, value string) string { return value }

// textServer answers the effect "service" with the saga's id, read as "CONTENT-TYPE|BODY" in base64.
func textServer(t *testing.T, manifest string) *server {
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked, _ := base64.RawURLEncoding.DecodeString(r.Header.Get("Wasaga-Saga-Id"))
		contentType, body, _ := strings.Cut(string(asked), "|")
		w.Header()["Content-Type"] = []string{contentType}
		_, _ = io.WriteString(w, body)
	}))
	t.Cleanup(service.Close)
	manifest += fmt.Sprintf("sagas: [flows.yaml]\neffects: {service: {http: {url: %q}}, worker: {outside: true}}\n", service.URL)
	return newSite(t, manifest, "flows.yaml", textFlows).serve()
}

func idThatAnswers(contentType, body string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(contentType + "|" + body))
}

// askText sends a request, whose answer must have the status and be JSON with no odd character.
func (s *server) askText(t *testing.T, status int, line, body string, header ...string) string {
	t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request := must(http.NewRequestWithContext(t.Context(), method, s.addresses.HTTP+path, strings.NewReader(body)))
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response := must(http.DefaultClient.Do(request))
	defer response.Body.Close()
	answer := must(io.ReadAll(response.Body))
	if response.StatusCode != status || !jsontext.Value(answer).IsValid(jsontext.AllowDuplicateNames(true)) {
		t.Fatalf("%s gave %d, want %d and whole JSON: %q", line, response.StatusCode, status, answer)
	}
	return string(answer)
}

// outputOf waits until the saga ends or any message becomes a dead letter.
func (s *server) outputOf(t *testing.T, name, id string) json.RawMessage {
	t.Helper()
	var in *saga.Instance
	bustest.Eventually(t, id+" has ended", func() bool {
		for _, letter := range must(s.sagas.service.DeadLetters(t.Context(), "", 0, 0)).Items {
			s.askText(t, 200, "GET /admin/deadletters/"+letter.ID.String(), "")
			request := must(http.NewRequest(http.MethodDelete, s.addresses.HTTP+"/admin/deadletters/"+letter.ID.String(), nil))
			check(t, must(http.DefaultClient.Do(request)).Body.Close()) // It must not fail the next test too.
			t.Fatalf("a dead letter: %s", letter.Reason)
		}
		in, _ = s.sagas.service.Get(t.Context(), abi.Ref{Name: name, ID: id}, 0)
		return in != nil && (in.Status.Ended() || in.Status == saga.Suspended)
	})
	if in.Status != saga.Completed {
		t.Fatalf("the saga is %s: %s", in.Status, in.Reason)
	}
	s.askText(t, 200, "GET /v1/sagas/"+name+"/"+id, "")
	s.askText(t, 200, "GET /v1/sagas/"+name+"/"+id+"/history", "")
	s.askText(t, 200, "GET /v1/sagas/"+name+"/"+id+"/export", "")
	return in.Output
}

func (s *server) wantNote(t *testing.T, name, id, note string) {
	t.Helper()
	var got [2]string
	if output := s.outputOf(t, name, id); json.Unmarshal(output, &got) != nil || got != [2]string{"c1", note} {
		t.Errorf("the saga read %s, want c1 and %q", output, note)
	}
}

func (s *server) publishText(subject, body string, header ...string) {
	message := &nats.Msg{Subject: subject, Data: []byte(body), Header: nats.Header{}}
	for i := 0; i < len(header); i += 2 {
		if header[i+1] != "" {
			message.Header.Set(header[i], header[i+1])
		}
	}
	must(s.bus.JS.PublishMsg(context.Background(), message))
}

func (s *server) publishBinaryMode(kind, id, contentType, body string) {
	s.publishText("aggregate.Note.1", body, "ce-specversion", "1.0", "ce-source", "/s", "ce-type", kind, "ce-id", id, "ce-subject", id, "ce-datacontenttype", contentType)
}

func (s *server) publishBase64(kind, id, contentType, body string) {
	s.publishText("aggregate.Note.1", fmt.Sprintf(`{"specversion":"1.0","source":"/s","type":%q,"id":%q,"subject":%[2]q,"datacontenttype":%q,"data_base64":%q}`,
		kind, id, contentType, base64.StdEncoding.EncodeToString([]byte(body))))
}

func TestOneOddCharacterCostsOnlyItselfOverHTTP(t *testing.T) {
	t.Parallel()
	s := textServer(t, "")
	t.Run("start", func(t *testing.T) {
		eachOddBody(t, valueAlone, func(t *testing.T, id, contentType, body, note string) {
			s.askText(t, 201, "POST /v1/sagas/started/"+id, body, "Content-Type", contentType)
			s.askText(t, 200, "POST /v1/sagas/started/"+id, body, "Content-Type", contentType)
			s.wantNote(t, "started", id, note)
		})
	})
	t.Run("event", func(t *testing.T) {
		eachOddBody(t, valueAlone, func(t *testing.T, id, contentType, body, note string) {
			s.askText(t, 201, "POST /v1/sagas/told/"+id, "")
			s.askText(t, 202, "POST /v1/sagas/told/"+id+"/events/note", body, "Content-Type", contentType)
			s.wantNote(t, "told", id, note)
		})
	})
	t.Run("resolve", func(t *testing.T) {
		resolve := func(_, value string) string {
			return `{"step":"note","result":"succeeded","reason":"cut \ud83d","output":` + value + `}`
		}
		eachOddBody(t, resolve, func(t *testing.T, id, contentType, body, note string) {
			s.askText(t, 201, "POST /v1/sagas/worked/"+id, "")
			s.askText(t, 200, "POST /v1/sagas/worked/"+id+"/resolve", body, "Content-Type", contentType)
			s.wantNote(t, "worked", id, note)
		})
	})
}

func TestOneOddCharacterCostsOnlyItselfInAnAnswer(t *testing.T) {
	t.Parallel()
	s := textServer(t, "")
	t.Run("service", func(t *testing.T) {
		eachOddBody(t, valueAlone, func(t *testing.T, _, contentType, body, note string) {
			id := idThatAnswers(contentType, body)
			s.askText(t, 201, "POST /v1/sagas/called/"+id, "")
			s.wantNote(t, "called", id, note)
		})
	})
	t.Run("worker", func(t *testing.T) {
		result := func(_, value string) string { return `{"result_type":"Succeeded","payload":` + value + `}` }
		eachOddBody(t, result, func(t *testing.T, id, contentType, body, note string) {
			if contentType != "" && !utf8.ValidString(body) {
				note = "Zo\ufffd" // A result names no charset.
			}
			in := s.begin(abi.Ref{Name: "worked", ID: id}, "null")
			s.publishText("effect_result.worker."+in.Steps[0].CommandID, body)
			s.wantNote(t, "worked", id, note)
		})
	})
}

func TestOneOddCharacterCostsOnlyItselfInAHandlersOutput(t *testing.T) {
	t.Parallel()
	s := textServer(t, "nats: {listen: \"127.0.0.1:0\"}\n")
	worker := effect.Worker{URL: s.addresses.NATS}
	worker.Handle("worker", func(_ context.Context, command effect.Command) (any, error) {
		output, err := base64.RawURLEncoding.DecodeString(command.SagaID)
		return json.RawMessage(output), err
	})
	ended := make(chan error, 1)
	go func() { ended <- worker.Run(t.Context()) }()
	t.Cleanup(func() { check(t, <-ended) })
	for _, v := range oddValues {
		id := base64.RawURLEncoding.EncodeToString([]byte(v.json))
		s.askText(t, 201, "POST /v1/sagas/worked/"+id, "")
		s.wantNote(t, "worked", id, v.note)
	}
}

func TestOneOddCharacterCostsOnlyItselfOnAStream(t *testing.T) {
	t.Parallel()
	s := textServer(t, "")
	for name, envelope := range map[string]string{
		"plain":      `{"event_id":%q,"event_type":"Noted","payload":%s}`,
		"structured": `{"specversion":"1.0","source":"/s","id":"1%[1]s","subject":%[1]q,"type":"Noted","data":%s}`,
	} {
		t.Run(name, func(t *testing.T) {
			message := func(id, value string) string { return fmt.Sprintf(envelope, id, value) }
			eachOddBody(t, message, func(t *testing.T, id, contentType, body, note string) {
				s.publishText("aggregate.Note.1", body, "Content-Type", contentType)
				s.wantNote(t, "started", id, note)
			})
		})
	}
	for name, publish := range map[string]func(kind, id, contentType, body string){"binary": s.publishBinaryMode, "base64": s.publishBase64} {
		t.Run(name, func(t *testing.T) {
			eachOddBody(t, valueAlone, func(t *testing.T, id, contentType, body, note string) {
				publish("Noted", id, contentType, body)
				s.wantNote(t, "started", id, note)
			})
		})
	}
}

func TestDataThatIsNotTextArrivesAsBase64(t *testing.T) {
	t.Parallel()
	s := textServer(t, "")
	for i, c := range []struct{ contentType, body, want string }{
		{"", "\x08\x96\x01\xff\xfe", "CJYB//4="},
		{"application/octet-stream", "\xff\xfe\x08\x96", "//4Ilg=="},
		{"application/octet-stream", "\"\xff\"", "Iv8i"},
		{"application/json", "\x1f\x8b\x08\x00", "H4sIAA=="},
		{"application/protobuf", "\x08\x01", "CAE="},
		{"application/octet-stream", "hello", "hello"},
		{"", "\n", "\n"},
		{"text/plain", "Zo\xeb", "Zo\ufffd"},
		{"text/plain; charset=windows-1252", "5 \x80", "5 €"},
	} {
		for name, publish := range map[string]func(kind, id, contentType, body string){"binary": s.publishBinaryMode, "base64": s.publishBase64} {
			id, got := name+strconv.Itoa(i), ""
			publish("Whole", id, c.contentType, c.body)
			if output := s.outputOf(t, "whole", id); json.Unmarshal(output, &got) != nil || got != c.want {
				t.Errorf("%s: %q as %q arrived as %s, want %q", name, c.body, c.contentType, output, c.want)
			}
		}
	}
	in := s.await(s.begin(abi.Ref{Name: "called", ID: idThatAnswers("application/octet-stream", "\x08\x96\x01\xff\xfe")}, "null").Ref, saga.Compensated)
	if got := string(in.Steps[0].Output); got != `"CJYB//4="` {
		t.Errorf("a service's answer arrived as %s", got)
	}
}

func TestAnIDThatIsNotWholeIsRefused(t *testing.T) {
	t.Parallel()
	s := textServer(t, "")
	s.askText(t, 400, "POST /v1/sagas/told/a%FF", "")
	s.askText(t, 201, "POST /v1/sagas/told/a%EF%BF%BD", "")
	s.askText(t, 400, "POST /v1/sagas/told/a%EF%BF%BD/events/note", "", "Idempotency-Key", "k\xff")
	s.askText(t, 400, "POST /v1/sagas/told/a%EF%BF%BD/retry", `{"step":"a\ud83d"}`)
	s.askText(t, 400, "POST /v1/sagas/told/a%EF%BF%BD/cancel", `{"dry_run":true,"dry_run":false}`)

	refused := []string{
		`{"event_id":"e\ud83d","event_type":"Noted"}`,
		`{"event_id":"e","event_type":"Noted\ud83d"}`,
		"{\"specversion\":\"1.0\",\"source\":\"/\xff\",\"id\":\"e\",\"type\":\"Noted\"}",
	}
	for _, body := range refused {
		s.publishText("aggregate.Note.1", body)
	}
	s.publishBinaryMode("Noted", "e%FF", "", plainValue)
	s.publishText("aggregate.Note.1", `{"event_id":"whole\ufffd","event_type":"Noted","payload":`+plainValue+`}`)
	s.await(abi.Ref{Name: "started", ID: "whole\ufffd"}, saga.Completed)
	for _, letter := range s.letters("", len(refused)+1) {
		if !strings.Contains(letter.Reason, "not UTF-8") {
			t.Errorf("%q was refused because %s", letter.Message, letter.Reason)
		}
	}
}

func TestAScheduleInputMaySpellSurrogates(t *testing.T) {
	t.Parallel()
	s := textServer(t, `schedules: [{saga: started, cron: "@every 1s", input: {"id": "c1", "note": "\ud83d\ude00 cut \ud83d"}}]`+"\n")
	var page struct{ Items []struct{ ID string } }
	bustest.Eventually(t, "a tick has come", func() bool {
		check(t, json.Unmarshal([]byte(s.askText(t, 200, "GET /v1/sagas", "")), &page))
		return len(page.Items) > 0
	})
	s.wantNote(t, "started", page.Items[0].ID, "😀 cut \ufffd")
}

// deployAnswer deploys a module that gives the same answer to every event.
func (s *server) deployAnswer(t *testing.T, name, answer string) {
	description, escaped := fmt.Sprintf(`{"abi":1,"name":%q}`, name), ""
	for _, b := range []byte(answer) {
		escaped += fmt.Sprintf(`\%02x`, b)
	}
	s.askText(t, 200, "PUT /admin/modules/"+name, string(wasmtest.Assemble(t, fmt.Sprintf(`(module (memory (export "memory") 1)
		(data (i32.const 0) %q) (data (i32.const 256) "%s")
		(func (export "saga_alloc") (param i32) (result i32) (i32.const 4096))
		(func (export "saga_describe") (result i64) (i64.const %d))
		(func (export "saga_on_event") (param i32 i32) (result i64) (i64.const %d)))`, description, escaped, len(description), 256<<32|len(answer)))))
}

func TestOneOddCharacterCostsOnlyItselfInAGuestsAnswer(t *testing.T) {
	t.Parallel()
	s := textServer(t, "")
	facts := make(chan *nats.Msg, 64)
	must(s.bus.Conn.ChanSubscribe("workflow_event.>", facts))
	for i, v := range oddValues {
		t.Run(v.name, func(t *testing.T) {
			name := "guest" + strconv.Itoa(i)
			s.deployAnswer(t, name, fmt.Sprintf(`{"new_state":%[1]s,"work_items":[{"kind":"publish","name":"Told","payload":%[1]s},{"kind":"complete","payload":%[1]s}]}`, v.json))
			in := s.begin(abi.Ref{Name: name, ID: "g"}, "null")
			if in.Status != saga.Completed {
				t.Fatalf("the saga is %s: %s", in.Status, in.Reason)
			}
			var fact struct {
				Type    string `json:"event_type"`
				Payload json.RawMessage
			}
			for fact.Type != "Told" {
				check(t, json.Unmarshal(bustest.Receive(t, facts).Data, &fact))
			}
			for _, value := range []jsontext.Value{jsontext.Value(in.State), jsontext.Value(in.Output), jsontext.Value(fact.Payload)} {
				var got struct{ ID, Note string }
				if !value.IsValid(jsontext.AllowDuplicateNames(true)) || json.Unmarshal(value, &got) != nil || got.ID != "c1" || got.Note != v.note {
					t.Errorf("got %q, want c1 and %q", value, v.note)
				}
			}
		})
	}
	s.deployAnswer(t, "reason", "\ufeff"+`{"work_items":[{"kind":"fail","reason":"cut \ud83d"}]}`)
	if in := s.begin(abi.Ref{Name: "reason", ID: "g"}, "null"); in.Status != saga.Compensated || !strings.Contains(in.Reason, "cut \ufffd") {
		t.Errorf("the saga is %s: %s", in.Status, in.Reason)
	}
	s.deployAnswer(t, "id", `{"work_items":[{"kind":"command","step":"s","aggregate_type":"Account","aggregate_id":"a\ud83d"}]}`)
	if in := s.begin(abi.Ref{Name: "id", ID: "g"}, "null"); in.Status != saga.Suspended || !strings.Contains(in.Reason, "whole characters") {
		t.Errorf("the saga is %s: %s", in.Status, in.Reason)
	}
}
