package flow

import (
	"fmt"

	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// status is how far a step has come. A step that has not started has none.
type status string

const (
	running   status = "running"
	sleeping  status = "sleeping"
	waiting   status = "waiting"
	succeeded status = "succeeded"
	skipped   status = "skipped"
	timedOut  status = "timed_out"
	// unknown is never stored: only an undo sees it.
	unknown status = "unknown"
)

func (s status) settled() bool { return s == succeeded || s == skipped || s == timedOut }

// busyStatus is the status of a step that has started and not settled.
func (s *step) busyStatus() status {
	switch {
	case s.inLedger():
		return running
	case s.kind == kindSleep:
		return sleeping
	case s.kind == kindWait:
		return waiting
	}
	return ""
}

type record struct {
	status status
	output []byte
}

func (r record) whyNoOutput(s *step) string {
	switch r.status {
	case skipped:
		return fmt.Sprintf("step %q was skipped", s.name)
	case timedOut:
		return fmt.Sprintf("step %q timed out", s.name)
	case unknown:
		return fmt.Sprintf("the outcome of step %q is unknown; wait for its result, or resolve it with its output", s.name)
	}
	return fmt.Sprintf("step %q has no output", s.name)
}

// state is an instance's memory. Its JSON goes by step name, so that it outlives
// edits to the workflow:
//
//	{"payload":…,"steps":{"NAME":{"status":…,"output":…}},"events":[{"name":…,"subject":…,"correlations":[…],"payload":…}]}
type state struct {
	payload []byte
	records []record // In the order of Workflow.steps.
	events  []event  // Those that came before the steps that wait for them.
}

// readState also lists the steps that ran but that the workflow does not have.
func (w *Workflow) readState(data []byte) (st state, strangers []string) {
	st.records = make([]record, len(w.steps))
	for key, value := range entries(data) {
		switch string(unquoteBytes(key)) {
		case "payload":
			st.payload = value
		case "steps":
			for name, fields := range entries(value) {
				if s := w.byName[string(unquoteBytes(name))]; s != nil {
					st.records[s.first] = readRecord(fields)
				} else if readRecord(fields).status != skipped {
					strangers = append(strangers, unquote(name))
				}
			}
		case "events":
			for _, early := range entries(value) {
				st.events = append(st.events, readMessage(early).event)
			}
		}
	}
	return st, strangers
}

func readRecord(data []byte) (r record) {
	for key, value := range entries(data) {
		switch string(unquoteBytes(key)) {
		case keyStatus:
			r.status = status(unquote(value))
		case keyOutput:
			r.output = value
		}
	}
	return r
}

func (r *run) appendState(b []byte) []byte {
	b = append(append(b, `{"payload":`...), rawjson.OrNull(r.payload)...)
	b = r.appendRecords(append(b, `,"steps":`...))
	if len(r.events) > 0 {
		b = append(b, `,"events":[`...)
		for _, early := range r.events {
			b = early.appendJSON(appendComma(b))
		}
		b = append(b, ']')
	}
	return append(b, '}')
}

func (r *run) appendRecords(b []byte) []byte {
	b = append(b, '{')
	for i, record := range r.records {
		if record.status == "" {
			continue
		}
		b = rawjson.AppendString(appendComma(b), r.w.steps[i].name)
		b = rawjson.AppendString(append(b, `:{"status":`...), string(record.status))
		if record.output != nil {
			b = append(append(b, `,"output":`...), record.output...)
		}
		b = append(b, '}')
	}
	return append(b, '}')
}
