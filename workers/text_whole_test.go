package workers

import (
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const correlatedFlows = `workflows:
  inside: {trigger: {type: Inside, correlation: payload.id}, steps: [{wait: never}]}
  beside: {trigger: {type: Beside, correlation: aggregate_id}, steps: [{wait: never}]}
  usual: {trigger: Usual, steps: [{wait: never}]}
`

func TestTwoCorrelationsNeverBecomeOne(t *testing.T) {
	t.Parallel()
	s := newSite(t, "sagas: [flows.yaml]\n", "flows.yaml", correlatedFlows).serve()
	s.publishText("aggregate.Note.1", `{"event_type":"Inside","payload":{"id":"a\ud83d"}}`)
	s.publishText("aggregate.Note.1", "{\"event_type\":\"Beside\",\"aggregate_id\":\"a\xff\"}")
	s.publishText("aggregate.Note.1", `{"event_type":"Usual","metadata":{"correlation_id":"a\ud83d"}}`)
	s.publishBinaryMode("Inside", "e1", "text/plain", "{\"id\":\"a\xff\"}")
	s.publishBase64("Inside", "e2", "", `{"id":"a\ud83e"}`)
	for _, letter := range s.letters("", 5) {
		if !strings.Contains(letter.Reason, "whole characters") {
			t.Errorf("%q was refused because %s", letter.Message, letter.Reason)
		}
	}

	s.publishText("aggregate.Note.1", `{"event_type":"Inside","payload":{"id":"a\ufffd"}}`)
	s.await(abi.Ref{Name: "inside", ID: "a\ufffd"}, saga.Executing)
	s.publishText("aggregate.Note.1", "\ufeff"+`{"event_type":"Beside","aggregate_id":"marked"}`)
	s.await(abi.Ref{Name: "beside", ID: "marked"}, saga.Executing)
	s.publishText("aggregate.Note.1", "{\"event_type\":\"Beside\",\"aggregate_id\":\"Zo\xeb\"}", "Content-Type", "application/json; charset=latin1")
	s.await(abi.Ref{Name: "beside", ID: "Zoë"}, saga.Executing)
}

func TestHistoryShowsAGuestsAnswerAsItWasRead(t *testing.T) {
	t.Parallel()
	s := textServer(t, "")
	s.deployAnswer(t, "guest", "\ufeff{\"work_items\":[{\"kind\":\"complete\",\"payload\":\"\xff\x00\\ud83d\"}]}")
	s.askText(t, 201, "POST /v1/sagas/guest/g", "")
	for _, route := range []string{"history", "export"} {
		if got := s.askText(t, 200, "GET /v1/sagas/guest/g/"+route, ""); !strings.Contains(got, "\ufffd") {
			t.Errorf("the %s is %s", route, got)
		}
	}
}

func TestAnAnswerInABinaryFormatIsBase64EvenIfItIsUTF8(t *testing.T) {
	t.Parallel()
	s := textServer(t, "")
	ref := abi.Ref{Name: "called", ID: idThatAnswers("application/protobuf", "\x08\x01")}
	s.begin(ref, "null")
	if got := string(s.await(ref, saga.Compensated).Steps[0].Output); got != `"CAE="` {
		t.Errorf("it arrived as %s", got)
	}
}

func TestADeadLetterKeepsItsBytes(t *testing.T) {
	t.Parallel()
	s := textServer(t, "")
	s.publishText("aggregate.Note.1", "\x08\x96\x01\xff\xfe")
	s.letters("", 1)
	if got := s.askText(t, 200, "GET /admin/deadletters", ""); !strings.Contains(got, `"message_base64":"CJYB//4="`) {
		t.Errorf("the dead letters are %s", got)
	}
}
