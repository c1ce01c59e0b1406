package wire

import (
	"bytes"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/rawjson"
)

// These are short cuts for the envelopes that this package writes most. Where one
// returns a value, the full decoder would give the same.

func readUsualCommand(data []byte) *Command {
	c, q := new(Command), rawjson.NewQuick(data)
	for key := range q.Members() {
		switch string(key) {
		case "tenant_id":
			c.TenantID = q.Text()
		case "command_id":
			c.CommandID = q.Text()
		case "effect_name":
			c.EffectName = q.Text()
		case "payload":
			c.Payload = bytes.Clone(q.Value(abi.OutputDepthMax))
		case "metadata":
			c.Metadata.readUsual(&q)
		default:
			q.GiveUp()
		}
	}
	if !q.Done() {
		return nil
	}
	return c
}

func (m *CommandMetadata) readUsual(q *rawjson.Quick) {
	for key := range q.Members() {
		switch string(key) {
		case "correlation_id":
			m.CorrelationID = q.Text()
		case "trace_id":
			m.TraceID = q.Text()
		case "traceparent":
			m.Traceparent = q.Text()
		case "tracestate":
			m.Tracestate = q.Text()
		case "saga":
			m.Saga = q.Text()
		case "step":
			m.Step = q.Text()
		case "compensates":
			m.Compensates = q.Text()
		case "round":
			m.Round = q.Count()
		case "deadline":
			m.Deadline = usualTime(q)
		default:
			q.GiveUp()
		}
	}
}

// usualTime takes only what [object.optionalTime] writes, as time.Parse alone is laxer than RFC 3339.
func usualTime(q *rawjson.Quick) time.Time {
	text := q.Text()
	at, err := time.Parse(time.RFC3339, text)
	var room [len(time.RFC3339Nano)]byte
	if err != nil || string(at.UTC().AppendFormat(room[:0], time.RFC3339Nano)) != text {
		q.GiveUp()
	}
	return at
}

func readUsualResult(on Subject, data []byte) *Result {
	r, q := &Result{TenantID: on.Tenant, CommandID: on.ID, EffectName: on.Name}, rawjson.NewQuick(data)
	agrees := true
	for key := range q.Members() {
		switch string(key) {
		case "tenant_id":
			agrees = q.Text() == on.Tenant && agrees
		case "command_id":
			agrees = q.Text() == on.ID && agrees
		case "effect_name":
			q.Value(0)
		case "result_type":
			r.ResultType = ResultType(q.Text())
		case "payload":
			r.Payload = bytes.Clone(q.Value(abi.JSONDepthMax))
		case "timestamp":
			r.Timestamp = usualTime(&q)
		case "attempts":
			r.Attempts = q.Count()
		case "round":
			r.Round = q.Count()
		case "traceparent":
			r.Traceparent = cut(q.Text(), abi.NameBytesMax)
		default:
			q.GiveUp()
		}
	}
	if !q.Done() || !agrees || r.ResultType != Succeeded || r.Payload == nil || len(r.Payload) > abi.PayloadBytesMax {
		return nil
	}
	return r
}
