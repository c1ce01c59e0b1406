package wire

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
)

// ResultType is how an effect ended.
type ResultType string

// The types of result.
const (
	Succeeded ResultType = "Succeeded"
	Failed    ResultType = "Failed"   // Nothing happened.
	TimedOut  ResultType = "TimedOut" // It may have happened.
)

// Result is the answer to a [Command].
type Result struct {
	TenantID   string
	CommandID  string
	EffectName string
	ResultType ResultType
	Payload    json.RawMessage
	// Timestamp is zero if the sender's was not RFC 3339.
	Timestamp time.Time
	Reason    string
	Attempts  int
	// Round is the command's; zero is taken as the current one.
	Round       int
	Traceparent string
}

// Subject is where the result is published.
func (r *Result) Subject() string {
	return Subject{r.TenantID, KindResult, r.EffectName, r.CommandID}.String()
}

// MsgID is the result's Nats-Msg-Id. A success has its own, so that the broker
// never drops one as the duplicate of a timeout.
func (r *Result) MsgID() string {
	return msgID(r.TenantID, r.CommandID, r.Round) + "." + string(r.ResultType[:1])
}

// Settles reports whether the result answers the given round of its command.
func (r *Result) Settles(round int) bool {
	return r.ResultType == Succeeded || r.Round == 0 || r.Round == round
}

// Encode writes the envelope. The payload must be valid JSON or empty.
func (r *Result) Encode() []byte {
	return newObject(len(r.Payload)).
		text("tenant_id", r.TenantID).text("command_id", r.CommandID).text("effect_name", r.EffectName).
		text("result_type", string(r.ResultType)).raw("payload", r.Payload).optionalTime("timestamp", r.Timestamp).
		optionalText("reason", cut(r.Reason, abi.ReasonBytesMax)).optionalNumber("attempts", r.Attempts).
		optionalNumber("round", r.Round).optionalText("traceparent", r.Traceparent).close()
}

// DecodeResult reads the result that arrived on a subject. Only result_type is
// required. The payload comes back compact and within the limits, as by [Output].
func DecodeResult(on Subject, data []byte) (*Result, error) {
	if r := readUsualResult(on, data); r != nil {
		return r, nil
	}
	return readAnyResult(on, data)
}

func readAnyResult(on Subject, data []byte) (*Result, error) {
	var in struct {
		TenantID    string          `json:"tenant_id"`
		CommandID   string          `json:"command_id"`
		ResultType  string          `json:"result_type"`
		Payload     json.RawMessage `json:"payload"`
		Timestamp   looseText       `json:"timestamp"`
		Reason      looseText       `json:"reason"`
		Attempts    looseText       `json:"attempts"`
		Round       looseText       `json:"round"`
		Traceparent looseText       `json:"traceparent"`
	}
	if _, err := decodeForeign("result", "", data, &in); err != nil {
		return nil, err
	}
	if err := agree(on, in.TenantID, cmp.Or(in.CommandID, on.ID)); err != nil {
		return nil, err
	}
	r := &Result{TenantID: on.Tenant, CommandID: on.ID, EffectName: on.Name,
		Attempts: in.Attempts.count(), Round: in.Round.count(), Traceparent: cut(string(in.Traceparent), abi.NameBytesMax)}
	for _, known := range [...]ResultType{Succeeded, Failed, TimedOut} {
		if strings.EqualFold(strings.ReplaceAll(in.ResultType, "_", ""), string(known)) {
			r.ResultType = known
		}
	}
	if r.ResultType == "" {
		return nil, fmt.Errorf("its result_type is %.64q; use Succeeded, Failed or TimedOut", in.ResultType)
	}
	r.Payload, r.Reason = Output(in.Payload)
	if in.Reason != "" {
		r.Reason = cut(string(in.Reason), abi.ReasonBytesMax)
	}
	if at, err := time.Parse(time.RFC3339, string(in.Timestamp)); err == nil {
		r.Timestamp = at.UTC()
	}
	return r, nil
}

func (t looseText) count() int {
	n, err := strconv.ParseUint(string(t), 10, 31)
	if err != nil {
		return 0
	}
	return int(n)
}
