package wire

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"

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
}

// EventMetadata ties an event to an instance and a trace.
type EventMetadata struct {
	CorrelationID string
	TraceID       string
	Traceparent   string
}

// MsgID is the event's Nats-Msg-Id.
func (e *Event) MsgID() string { return Token(e.TenantID) + "." + Token(e.EventID) }

// Encode writes the plain envelope. The payload must be valid JSON or empty.
func (e *Event) Encode() []byte {
	return newObject(len(e.Payload)).optionalText("tenant_id", e.TenantID).
		text("event_id", e.EventID).text("event_type", e.EventType).raw("payload", e.Payload).open("metadata").
		optionalText("correlation_id", e.Metadata.CorrelationID).optionalText("trace_id", e.Metadata.TraceID).
		optionalText("traceparent", e.Metadata.Traceparent).close().close()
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
	} `json:"metadata"`

	SpecVersion   looseText       `json:"specversion"`
	ID            looseText       `json:"id"`
	Type          looseText       `json:"type"`
	Source        looseText       `json:"source"`
	About         looseText       `json:"subject"`
	Tenant        looseText       `json:"tenantid"`
	CorrelationID looseText       `json:"correlationid"`
	Traceparent   looseText       `json:"traceparent"`
	Data          json.RawMessage `json:"data"`
	DataBase64    looseText       `json:"data_base64"`
}

// DecodeEvent reads the plain envelope or a CloudEvent, structured or binary. A
// CloudEvent's correlation id is its correlationid extension, else its subject.
// The id, which may be empty, the type and the payload are checked against the limits.
func DecodeEvent(on Subject, header map[string][]string, data []byte) (*Event, error) {
	var in anyEvent
	if in.readHeader(header); in.SpecVersion != "" && !structured(header) {
		in.Data = jsonOrString(data)
	} else if err := decode("event", data, &in); err != nil {
		return nil, err
	}
	if in.SpecVersion == "" {
		in.Source = ""
	} else if err := in.fromCloudEvent(); err != nil {
		return nil, err
	}
	e := &Event{TenantID: on.Tenant, EventID: string(in.EventID), EventType: string(in.EventType), Source: string(in.Source),
		Metadata: EventMetadata{string(in.Metadata.CorrelationID), string(in.Metadata.TraceID), string(cmp.Or(in.Metadata.Traceparent, in.Traceparent))}}
	err := cmp.Or(sameTenant(on, string(in.TenantID)), sameTenant(on, string(in.Tenant)),
		abi.CheckName("the event's type", e.EventType))
	if err == nil && e.EventID != "" {
		err = abi.CheckID("the event's id", e.EventID)
	}
	if err != nil {
		return nil, err
	}
	if e.Payload, err = rawjson.Payload(in.Payload); err != nil {
		return nil, fmt.Errorf("the event's payload is refused: %w", err)
	}
	return e, nil
}

func (in *anyEvent) fromCloudEvent() error {
	in.EventID, in.EventType, in.Payload = in.ID, in.Type, in.Data
	in.Metadata.CorrelationID = cmp.Or(in.CorrelationID, in.Metadata.CorrelationID, in.About)
	if in.DataBase64 != "" {
		data, err := base64.StdEncoding.DecodeString(string(in.DataBase64))
		if err != nil {
			return fmt.Errorf("its data_base64 is not base64 (%w); encode it, or send JSON as data", err)
		}
		in.Payload = jsonOrString(data)
	}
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
		case "ce-tenantid":
			in.Tenant = value
		case "ce-correlationid":
			in.CorrelationID = value
		case "ce-traceparent", "traceparent":
			in.Traceparent = value
		}
	}
}

func structured(header map[string][]string) bool {
	for key, values := range header {
		if strings.EqualFold(key, "content-type") && len(values) > 0 {
			return strings.HasPrefix(strings.ToLower(values[0]), "application/cloudevents")
		}
	}
	return false
}

func jsonOrString(data []byte) []byte {
	if len(data) == 0 || json.Valid(data) {
		return data
	}
	return rawjson.AppendString(nil, string(data))
}
