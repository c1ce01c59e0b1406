package engine

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strings"

	"go.opentelemetry.io/otel/trace"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// tracestateBytesMax is what W3C asks everyone to pass on.
const tracestateBytesMax = 512

// traceContext is a W3C trace context. It is empty outside a trace: one that we
// made up would decide for the called service whether it records anything.
type traceContext struct{ parent, state string }

func traceOf(r *store.Record) traceContext { return traceContext{r.Traceparent, r.Tracestate} }

// chooseTrace keeps an instance in the trace of its start. A request in that
// trace, such as a result, gives the nearer parent.
func chooseTrace(request *service.Request, r *store.Record) traceContext {
	parent := readTraceparent(request.Traceparent)
	if parent == "" || r.Traceparent != "" && traceID(parent) != traceID(r.Traceparent) {
		return traceOf(r)
	}
	return traceContext{parent, cmp.Or(readTracestate(request.Tracestate), r.Tracestate)}
}

// shownTraceID is the trace_id of envelopes and logs: the start's own, if it has one.
func shownTraceID(own, traceparent string) string { return cmp.Or(own, traceID(traceparent)) }

// newTraceID lets the logs of a saga that is in no trace be found together.
func newTraceID() string { return fmt.Sprintf("%016x%016x", rand.Uint64(), rand.Uint64()|1) }

// traceID is empty for an empty traceparent. Any other has passed [readTraceparent].
func traceID(traceparent string) string {
	if len(traceparent) < 35 {
		return ""
	}
	return traceparent[3:35]
}

// readTraceparent gives it in version 00; empty if it is malformed.
func readTraceparent(text string) string {
	const shape = "xx-xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx-xxxxxxxxxxxxxxxx-xx"
	if len(text) < len(shape) {
		return ""
	}
	known, rest := text[:len(shape)], text[len(shape):]
	for i, c := range []byte(known) {
		if hex := '0' <= c && c <= '9' || 'a' <= c && c <= 'f'; shape[i] == 'x' && !hex || shape[i] == '-' && c != '-' {
			return ""
		}
	}
	switch version := known[:2]; {
	case version == "ff" || strings.Trim(traceID(known), "0") == "":
		return ""
	case version == "00" && rest == "":
		return known
	case version != "00" && (rest == "" || rest[0] == '-'): // A later version may add fields.
		return "00" + known[2:]
	}
	return ""
}

// readTracestate drops one that is malformed, and the last entries of a long one.
func readTracestate(text string) string {
	for len(text) > tracestateBytesMax {
		text = text[:max(strings.LastIndexByte(text, ','), 0)]
	}
	state, _ := trace.ParseTraceState(text) // It is empty after an error.
	return state.String()
}
