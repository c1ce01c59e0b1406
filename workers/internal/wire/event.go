package wire

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// Event is an aggregate's event or a saga's fact.
type Event struct {
	TenantID  string
	EventID   string
	EventType string
	Payload   json.RawMessage
	Metadata  EventMetadata
	// Source is a CloudEvent's. Its id is unique only together with its source.
	Source string

	reading
}

// reading is what it took to read a message. It is zero for plain JSON in UTF-8.
type reading struct {
	// text is the message as JSON in UTF-8, if it did not come so.
	text []byte
	// changed means that a U+FFFD in the event may stand for something else.
	changed bool
}

// Text gives the message that the event was decoded from, as JSON in UTF-8.
func (e *Event) Text(message []byte) []byte {
	if e.text == nil {
		return message
	}
	return e.text
}

// CheckID checks an id that was read from any part of the event, as [abi.CheckID]
// does. It also refuses one that has lost a character.
func (e *Event) CheckID(what, id string) error {
	return cmp.Or(abi.CheckID(what, id), e.checkWhole(what, id))
}

func (e *Event) checkWhole(what, text string) error {
	if !e.changed {
		return nil
	}
	return rawjson.CheckWhole(what, text)
}

// EventMetadata ties an event to an instance and a trace.
type EventMetadata struct {
	CorrelationID string
	TraceID       string
	Traceparent   string
	Tracestate    string
}

// MsgID is the event's Nats-Msg-Id.
func (e *Event) MsgID() string { return Token(e.TenantID) + "." + Token(e.EventID) }

// Encode writes the plain envelope. The payload must be valid JSON or empty.
func (e *Event) Encode() []byte {
	return newObject(len(e.Payload)).optionalText("tenant_id", e.TenantID).
		text("event_id", e.EventID).text("event_type", e.EventType).raw("payload", e.Payload).open("metadata").
		optionalText("correlation_id", e.Metadata.CorrelationID).optionalText("trace_id", e.Metadata.TraceID).
		optionalText("traceparent", e.Metadata.Traceparent).optionalText("tracestate", e.Metadata.Tracestate).close().close()
}

// anyEvent has the fields of the plain envelope and of a CloudEvent.
type anyEvent struct {
	TenantID  looseText       `json:"tenant_id"`
	EventID   looseText       `json:"event_id"`
	EventType looseText       `json:"event_type"`
	Payload   json.RawMessage `json:"payload"`
	Metadata  struct {
		CorrelationID looseText `json:"correlation_id"`
		TraceID       looseText `json:"trace_id"`
		Traceparent   looseText `json:"traceparent"`
		Tracestate    looseText `json:"tracestate"`
	} `json:"metadata"`

	SpecVersion   looseText       `json:"specversion"`
	ID            looseText       `json:"id"`
	Type          looseText       `json:"type"`
	Source        looseText       `json:"source"`
	About         looseText       `json:"subject"`
	Tenant        looseText       `json:"tenantid"`
	CorrelationID looseText       `json:"correlationid"`
	Traceparent   looseText       `json:"traceparent"`
	Tracestate    looseText       `json:"tracestate"`
	Data          json.RawMessage `json:"data"`
	DataBase64    looseText       `json:"data_base64"`
	DataType      looseText       `json:"datacontenttype"`

	// body is the payload, already checked, if the data came as bytes.
	body []byte
	how  reading
}

// DecodeEvent reads the plain envelope or a CloudEvent, structured or binary. A
// CloudEvent's correlation id is its correlationid extension, else its subject.
// The id, which may be empty, the type and the payload are checked against the limits.
func DecodeEvent(on Subject, header map[string][]string, data []byte) (*Event, error) {
	var in anyEvent
	if err := in.read(header, data); err != nil {
		return nil, err
	}
	e := &Event{TenantID: on.Tenant, EventID: string(in.EventID), EventType: string(in.EventType), Source: string(in.Source), reading: in.how,
		Metadata: EventMetadata{
			CorrelationID: string(in.Metadata.CorrelationID), TraceID: string(in.Metadata.TraceID),
			Traceparent: string(cmp.Or(in.Metadata.Traceparent, in.Traceparent)), Tracestate: string(cmp.Or(in.Metadata.Tracestate, in.Tracestate)),
		}}
	err := cmp.Or(sameTenant(on, string(in.TenantID)), sameTenant(on, string(in.Tenant)),
		abi.CheckName("the event's type", e.EventType), e.checkWhole("the event's type", e.EventType),
		e.checkWhole("the event's source", e.Source))
	if err == nil && e.EventID != "" {
		err = e.CheckID("the event's id", e.EventID)
	}
	if err != nil {
		return nil, err
	}
	if e.Payload = in.body; e.Payload != nil {
		return e, nil
	}
	if e.Payload, err = rawjson.Payload(in.Payload); err != nil {
		return nil, refusePayload(err)
	}
	return e, nil
}

func refusePayload(err error) error { return fmt.Errorf("the event's payload is refused: %w", err) }

// read leaves an event of any form in the fields of the plain envelope.
func (in *anyEvent) read(header map[string][]string, data []byte) (err error) {
	var text []byte
	in.readHeader(header)
	contentType := headerValue(header, "content-type")
	structured := strings.HasPrefix(strings.ToLower(contentType), "application/cloudevents")
	if in.SpecVersion != "" && !structured {
		err = in.readData(cmp.Or(string(in.DataType), contentType), data)
		text = in.body
	} else {
		text, err = decodeForeign("event", contentType, data, in)
		in.how.changed = !bytes.Equal(text, data)
	}
	if err != nil {
		return err
	}
	if !bytes.Equal(text, data) {
		in.how.text = text
	}
	if in.SpecVersion == "" {
		in.Source = ""
		return nil
	}
	return in.fromCloudEvent()
}

// readData reads a CloudEvent's data from bytes, which may be JSON, other text or binary.
func (in *anyEvent) readData(contentType string, data []byte) (err error) {
	if in.body, err = rawjson.Body(Content(contentType, data)); err != nil {
		return refusePayload(err)
	}
	if bytes.Contains(in.body, []byte("\ufffd")) {
		in.how.changed = in.how.changed || !jsontext.Value(data).IsValid(decodeOptions)
	}
	return nil
}

func (in *anyEvent) fromCloudEvent() error {
	if in.DataBase64 != "" {
		data, err := base64.StdEncoding.DecodeString(string(in.DataBase64))
		if err != nil {
			return fmt.Errorf("its data_base64 is not base64 (%w); encode it, or send JSON as data", err)
		}
		if err := in.readData(string(in.DataType), data); err != nil {
			return err
		}
	}
	in.EventID, in.EventType, in.Payload = in.ID, in.Type, in.Data
	in.Metadata.CorrelationID = cmp.Or(in.CorrelationID, in.Metadata.CorrelationID, in.About)
	return nil
}

func (in *anyEvent) readHeader(header map[string][]string) {
	for key, values := range header {
		if len(values) == 0 {
			continue
		}
		value := looseText(parseToken(values[0])) // The binding percent-encodes header values.
		switch strings.ToLower(key) {
		case "ce-specversion":
			in.SpecVersion = value
		case "ce-id":
			in.ID = value
		case "ce-type":
			in.Type = value
		case "ce-source":
			in.Source = value
		case "ce-subject":
			in.About = value
		case "ce-datacontenttype":
			in.DataType = value
		case "ce-tenantid":
			in.Tenant = value
		case "ce-correlationid":
			in.CorrelationID = value
		case "ce-traceparent":
			in.Traceparent = value
		case "ce-tracestate":
			in.Tracestate = value
		}
	}
	if in.Traceparent == "" { // Instrumented NATS clients set these, and encode nothing in them.
		in.Traceparent, in.Tracestate = looseText(headerValue(header, "traceparent")), looseText(headerValue(header, "tracestate"))
	}
}

func headerValue(header map[string][]string, name string) string {
	for key, values := range header {
		if strings.EqualFold(key, name) && len(values) > 0 {
			return values[0]
		}
	}
	return ""
}
