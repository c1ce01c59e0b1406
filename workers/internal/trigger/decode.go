package trigger

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/routing"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// correlationEventID is the path of the event's own id.
const correlationEventID = "event_id"

// message is one delivery.
type message struct {
	subject string
	header  nats.Header
	data    []byte
	stored  time.Time
	// sequence is its place in the stream.
	sequence uint64
}

func newMessage(delivery jetstream.Msg, about *jetstream.MsgMetadata) *message {
	return &message{delivery.Subject(), delivery.Headers(), delivery.Data(), about.Timestamp, about.Sequence.Stream}
}

// identity is the same on every reading of the message, and differs if it is published again.
func (m *message) identity() string {
	return digest(m.subject, strconv.FormatInt(m.stored.UnixNano(), 10), string(m.data))
}

// task is what a message asks of one instance, or else why it can't be applied.
type task struct {
	request service.Request
	// existing means that the event is only for an instance that has started.
	existing bool
	refusal  error
}

// tasks gives one task for each instance that the message is for.
func (m *message) tasks(key feedKey, routes []route) (tasks []task) {
	subject := strings.TrimPrefix(m.subject, key.prefix())
	// Our own facts, most of them changes of status, are told apart without decoding.
	announced := m.header.Get(engine.FactTypeHeader)
	if plain, err := url.PathUnescape(announced); err == nil {
		announced = plain
	}
	if !slices.ContainsFunc(routes, func(r route) bool {
		return routing.Matches(r.Subject, subject) && (announced == "" || r.wants(announced, key.kind))
	}) {
		return nil
	}
	event, err := wire.DecodeEvent(wire.Subject{Tenant: key.tenant, Kind: key.kind}, m.header, m.data)
	if err != nil {
		return []task{{refusal: err}}
	}
	eventID := m.eventID(event)
	input := saga.Input{Kind: saga.InputEvent, Name: event.EventType, Payload: event.Payload, EventID: eventID, Subject: strings.ToValidUTF8(subject, "\ufffd")}
	var refusal error
	for _, r := range routes {
		if !routing.Matches(r.Subject, subject) || !r.wants(event.EventType, key.kind) {
			continue
		}
		starts, path := r.Starts && !r.old, cmp.Or(r.Correlation, routing.CorrelationDefault)
		id := m.correlate(event, path, subject)
		if id == "" && starts {
			id, path = eventID, correlationEventID
		}
		if err := event.CheckID("the instance's id at "+path, id); err != nil {
			if !r.old {
				refusal = fmt.Errorf("the event %s can't be correlated: %w", event.EventType, err)
			}
			continue
		}
		at := slices.IndexFunc(tasks, func(t task) bool { return t.request.Ref.ID == id })
		if at < 0 {
			at, tasks = len(tasks), append(tasks, task{existing: true, request: service.Request{
				Ref:    abi.Ref{Tenant: key.tenant, Name: key.saga, ID: id},
				Input:  input,
				Source: service.FromStream, Traceparent: traceparent(event.Metadata), Tracestate: event.Metadata.Tracestate, TraceID: ownTraceID(event.Metadata),
			}})
		}
		tasks[at].existing = tasks[at].existing && r.old
		reached := &tasks[at].request.Input
		if !slices.Contains(reached.Correlations, path) {
			reached.Correlations = append(reached.Correlations, path)
		}
		if starts {
			reached.Kind = saga.InputStart
		}
	}
	if len(tasks) == 0 && refusal != nil {
		return []task{{refusal: refusal}}
	}
	return tasks
}

// eventID is the same on every reading of the message, also from a restored stream.
func (m *message) eventID(event *wire.Event) string {
	id := cmp.Or(event.EventID, m.header.Get(jetstream.MsgIDHeader))
	if id == "" {
		return m.identity()
	}
	if event.Source != "" { // A CloudEvent's id is unique only within its source.
		id += "@" + digest(event.Source)[:8]
	}
	if abi.CheckID("", id) != nil {
		return digest(id)
	}
	return id
}

func digest(parts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:16])
}

// correlate reads the instance's id; empty if the event has no text or number there.
func (m *message) correlate(event *wire.Event, path, subject string) string {
	switch first, rest, _ := strings.Cut(path, "."); {
	case path == routing.CorrelationDefault:
		return event.Metadata.CorrelationID
	case path == correlationEventID:
		return event.EventID
	case first == "payload", first == "data":
		return scalarAt(event.Payload, rest)
	}
	id := scalarAt(event.Text(m.data), path)
	if id == "" && path == "aggregate_id" {
		on, _ := wire.ParseSubject(subject) // A malformed one has no id.
		return on.ID
	}
	return id
}

// scalarAt follows a dotted path of keys and list indexes. A number keeps its digits.
func scalarAt(value json.RawMessage, path string) string {
	for path != "" {
		var key string
		key, path, _ = strings.Cut(path, ".")
		var object map[string]json.RawMessage
		var list []json.RawMessage
		if json.Unmarshal(value, &object) == nil {
			value = object[key]
		} else if i, err := strconv.Atoi(key); err == nil && json.Unmarshal(value, &list) == nil && 0 <= i && i < len(list) {
			value = list[i]
		} else {
			return ""
		}
	}
	var text string
	var number json.Number
	if json.Unmarshal(value, &text) != nil && json.Unmarshal(value, &number) == nil {
		return number.String()
	}
	return text
}

// ownTraceID keeps the publisher's trace_id, which need not be a W3C one, if it is fit to store.
func ownTraceID(metadata wire.EventMetadata) string {
	if abi.CheckID("", metadata.TraceID) != nil {
		return ""
	}
	return metadata.TraceID
}

// traceparent makes one from a bare trace id, so that the saga stays in the publisher's trace.
func traceparent(metadata wire.EventMetadata) string {
	id := strings.ToLower(strings.ReplaceAll(metadata.TraceID, "-", ""))
	if metadata.Traceparent != "" || len(id) != 32 {
		return metadata.Traceparent
	}
	return "00-" + id + "-" + id[16:] + "-01"
}
