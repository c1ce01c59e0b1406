package provider

import (
	"encoding/json"
	"errors"

	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// submitCommandRequest is the Gateway's request, the same over HTTP and gRPC.
type submitCommandRequest struct {
	TenantID      string            `json:"tenant_id"`
	CommandID     string            `json:"command_id"`
	AggregateID   string            `json:"aggregate_id"`
	AggregateType string            `json:"aggregate_type"`
	PayloadJSON   string            `json:"payload_json"`
	Metadata      map[string]string `json:"metadata"`
}

// requestBody is the payload, which for the Gateway is wrapped in its request.
func requestBody(a *executor.Attempt, gateway bool) ([]byte, error) {
	if !gateway {
		return a.Payload, nil
	}
	m := &a.Metadata
	if m.AggregateType == "" || m.AggregateID == "" {
		return nil, errors.New(`the command names no aggregate; use a work item of the kind "command"`)
	}
	metadata := map[string]string{"correlation_id": m.CorrelationID}
	for key, value := range map[string]string{
		"trace_id": m.TraceID, "traceparent": a.Traceparent, "tracestate": m.Tracestate,
		"saga": m.Saga, "step": m.Step, "compensates": m.Compensates,
	} {
		if value != "" {
			metadata[key] = value
		}
	}
	return json.Marshal(submitCommandRequest{a.TenantID, a.CommandID, m.AggregateID, m.AggregateType, string(a.Payload), metadata})
}
