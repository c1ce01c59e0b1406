package engine

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// chooseTrace keeps an instance in the trace of its start. A request in that
// trace, such as a result, gives the nearer parent.
func chooseTrace(request *service.Request, r *store.Record) string {
	if id := traceID(request.Traceparent); id != "" && (r.Traceparent == "" || id == traceID(r.Traceparent)) {
		return request.Traceparent
	}
	return r.Traceparent
}

// shownTraceID is the trace_id of envelopes and logs: the publisher's own, if the start had one.
func shownTraceID(own, traceparent string) string { return cmp.Or(own, traceID(traceparent)) }

// traceID reads a W3C traceparent; empty if it is not one.
func traceID(traceparent string) string {
	const shape = "xx-xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx-xxxxxxxxxxxxxxxx-xx"
	if len(traceparent) != len(shape) {
		return ""
	}
	for i, c := range []byte(traceparent) {
		if hex := '0' <= c && c <= '9' || 'a' <= c && c <= 'f'; shape[i] == 'x' && !hex || shape[i] == '-' && c != '-' {
			return ""
		}
	}
	if id := traceparent[3:35]; strings.Trim(id, "0") != "" {
		return id
	}
	return ""
}

// newTraceparent starts a trace that is not sampled, so that logs still correlate.
func newTraceparent() string {
	return fmt.Sprintf("00-%016x%016x-%016x-00", rand.Uint64(), rand.Uint64()|1, rand.Uint64()|1)
}
