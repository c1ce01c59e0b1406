package wire

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// Command asks for one effect.
type Command struct {
	TenantID   string          `json:"tenant_id"`
	CommandID  string          `json:"command_id"`
	EffectName string          `json:"effect_name"`
	Payload    json.RawMessage `json:"payload"`
	Metadata   CommandMetadata `json:"metadata"`
}

// CommandMetadata says where a command comes from and how to run it.
type CommandMetadata struct {
	// CorrelationID is the id of the saga instance.
	CorrelationID string `json:"correlation_id"`
	TraceID       string `json:"trace_id"`
	Traceparent   string `json:"traceparent"`
	Tracestate    string `json:"tracestate"`
	Saga          string `json:"saga"`
	Step          string `json:"step"`
	// Deadline is when the last attempt may start; zero means none.
	Deadline time.Time  `json:"deadline"`
	Retry    *abi.Retry `json:"retry"`
	// Compensates is the id of the command that this one undoes.
	Compensates string `json:"compensates"`
	// Round starts at 1 and goes up with each retry by an operator.
	Round int `json:"round"`
	// Resent marks a command that the broker lost, so it may have run before.
	Resent bool `json:"resent"`
	// The aggregate of a [GatewayEffect].
	AggregateType string `json:"aggregate_type"`
	AggregateID   string `json:"aggregate_id"`
}

// Subject is where the command is published.
func (c *Command) Subject() string {
	return Subject{c.TenantID, KindEffect, c.EffectName, c.CommandID}.String()
}

// ResultSubject is where the command's result is published.
func (c *Command) ResultSubject() string {
	return Subject{c.TenantID, KindResult, c.EffectName, c.CommandID}.String()
}

// MsgID is the command's Nats-Msg-Id.
func (c *Command) MsgID() string { return msgID(c.TenantID, c.CommandID, c.Metadata.Round) }

func msgID(tenant, id string, round int) string {
	var room [96]byte
	text := appendToken(append(appendToken(room[:0], tenant), '.'), id)
	return string(strconv.AppendInt(append(text, '.'), int64(max(round, 1)), 10))
}

// Encode writes the envelope. The payload must be valid JSON or empty.
func (c *Command) Encode() []byte {
	m := &c.Metadata
	o := newObject(len(c.Payload)).
		text("tenant_id", c.TenantID).text("command_id", c.CommandID).text("effect_name", c.EffectName).
		raw("payload", c.Payload).open("metadata").
		text("correlation_id", m.CorrelationID).optionalText("trace_id", m.TraceID).optionalText("traceparent", m.Traceparent).optionalText("tracestate", m.Tracestate).
		optionalText("saga", m.Saga).optionalText("step", m.Step).optionalTime("deadline", m.Deadline)
	if r := m.Retry; r != nil {
		o = o.open("retry").optionalNumber("attempts", r.Attempts).
			optionalDuration("initial", r.Initial).optionalDuration("max", r.Max).close()
	}
	o = o.optionalText("compensates", m.Compensates).optionalNumber("round", max(m.Round, 1))
	if m.Resent {
		o = o.raw("resent", []byte("true"))
	}
	return o.optionalText("aggregate_type", m.AggregateType).optionalText("aggregate_id", m.AggregateID).close().close()
}

// DecodeCommand reads the command that arrived on a subject. It refuses an
// envelope that disagrees with the subject.
func DecodeCommand(on Subject, data []byte) (*Command, error) {
	c := readUsualCommand(data)
	if c == nil {
		c = new(Command)
		if err := decode("command", data, c); err != nil {
			return nil, err
		}
	}
	if err := agree(on, c.TenantID, c.CommandID); err != nil {
		return nil, err
	}
	if c.EffectName != on.Name {
		return nil, fmt.Errorf("its effect_name is %.80q but its subject names %.80q; make them agree", c.EffectName, on.Name)
	}
	c.TenantID, c.Payload, c.Metadata.Round = on.Tenant, rawjson.OrNull(c.Payload), max(c.Metadata.Round, 1)
	return c, nil
}

// ErrWrongTenant is an envelope that names another tenant than its subject.
var ErrWrongTenant = errors.New("the envelope names another tenant than its subject")

// sameTenant lets an envelope leave its tenant out.
func sameTenant(on Subject, tenant string) error {
	if tenant != "" && tenant != on.Tenant {
		return fmt.Errorf("%w: %.80q, not %.80q; publish it under its own tenant's subject", ErrWrongTenant, tenant, on.Tenant)
	}
	return nil
}

func agree(on Subject, tenant, commandID string) error {
	if err := sameTenant(on, tenant); err != nil {
		return err
	}
	if commandID != on.ID {
		return fmt.Errorf("its command_id is %.80q but its subject ends in %.80q; make them agree", commandID, on.ID)
	}
	return nil
}
