package saga

import (
	"encoding/json"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

// The results of a step.
const (
	succeeded = "succeeded"
	timedOut  = "timed_out"
)

// request is a call's input. The event and the step to undo share its fields.
type request struct {
	tenant, sagaName, id string
	now, seed            string
	kind, name           string
	result, reason       string
	route                route
	target               target
	commandID, from      string
	// JSON.
	state, payload, output string
	// journal is the state of a Flow; nil if the state is none.
	journal *journal
}

// parseRequest reads a journal as it passes it, if asked to, which saves a second scan.
func parseRequest(input string, hasJournal bool) *request {
	r := &request{state: "null", payload: "null", output: "null"}
	s := &codec.Scanner{Text: input}
	for s.Enter(); s.More(); {
		switch key := s.Key(); {
		case key == "state" && hasJournal && s.Peek() == '{':
			r.state, r.journal = "", parseJournal(s)
		case key == "state":
			r.state = s.Raw()
		case key == "now":
			r.now = s.String()
		case key == "seed":
			r.seed = s.String()
		case s.Peek() != '{':
			s.Raw()
		case key == "saga":
			r.parseSaga(s)
		case key == "event" || key == "step" || key == "from":
			r.parseCause(s)
		default:
			s.Raw()
		}
	}
	return r
}

func (r *request) parseSaga(s *codec.Scanner) {
	for s.Enter(); s.More(); {
		switch s.Key() {
		case "tenant":
			r.tenant = s.String()
		case "name":
			r.sagaName = s.String()
		case "id":
			r.id = s.String()
		default:
			s.Raw()
		}
	}
}

func (r *request) parseCause(s *codec.Scanner) {
	for s.Enter(); s.More(); {
		switch key := s.Key(); key {
		case "kind":
			r.kind = s.String()
		case "name", "step":
			r.name = s.String()
		case "payload":
			r.payload = s.Raw()
		case "output":
			r.output = s.Raw()
		case "result":
			r.result = s.String()
		case "reason":
			r.reason = s.String()
		case "effect", "aggregate_type", "saga":
			r.target.name = s.String()
		case "aggregate_id":
			r.target.aggregateID = s.String()
		case "command_id":
			r.commandID = s.String()
		case "version":
			r.from = s.String()
		default:
			r.route.parse(key, s)
		}
	}
}

func parseTime(text string) time.Time {
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		panic(err)
	}
	return t.UTC()
}

// Done is the step that an undo must reverse. An undo can be asked for twice:
// while the outcome is unknown, and again if a success then arrives.
type Done[Out any] struct {
	Step string
	// CommandID was the step's idempotency key.
	CommandID string
	// Target is the step's effect, aggregate type or child saga.
	Target      string
	AggregateID string
	// Payload is what the step sent.
	Payload json.RawMessage
	// Unknown means that the step may or may not have happened. Output is then zero.
	Unknown bool
	Output  Out
}

func doneStep[Out any](r *request, plan *codec.Plan) Done[Out] {
	done := Done[Out]{
		Step: r.name, CommandID: r.commandID, Target: r.target.name, AggregateID: r.target.aggregateID,
		Payload: json.RawMessage(r.payload), Unknown: r.result != succeeded,
	}
	if !done.Unknown {
		done.Output = outputOf[Out](plan, r.output, r.name)
	}
	return done
}

func outputOf[Out any](plan *codec.Plan, output, step string) Out {
	return mustDecode[Out](plan, output, "the output of step", step)
}

// StepError is a caught failure.
type StepError struct {
	Step   string
	Reason string
	// TimedOut means that the step may have happened; a later rollback undoes
	// it. Otherwise it was refused.
	TimedOut bool
	// Payload is what the refusal came with, or null.
	Payload json.RawMessage
}

func (e *StepError) Error() string {
	text := `step "` + e.Step + `" failed`
	if e.TimedOut {
		text = `step "` + e.Step + `" timed out`
	}
	if e.Reason != "" {
		text += ": " + e.Reason
	}
	return text
}

func stepError(step, result, reason, payload string) *StepError {
	return &StepError{Step: step, Reason: reason, TimedOut: result == timedOut, Payload: json.RawMessage(payload)}
}
