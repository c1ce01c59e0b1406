package telemetry

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/version"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

const (
	traceparentKey = "traceparent"
	tracestateKey  = "tracestate"
	// spansQueuedMax is about a second of full load; beyond it spans are dropped, never waited for.
	spansQueuedMax = 16_384
)

// Tracer exports spans. A server without an endpoint makes none, and calls none of this.
type Tracer struct {
	provider *sdk.TracerProvider
	tracer   trace.Tracer
}

// NewTracer sends to an OTLP/HTTP endpoint, sampling that share of the traces that begin here.
func NewTracer(endpoint string, headers map[string]string, sample float64, log *slog.Logger) (*Tracer, error) {
	target, err := url.Parse(endpoint)
	if err != nil {
		return nil, fmt.Errorf("set up tracing: %w", err)
	}
	if strings.Trim(target.Path, "/") == "" {
		target.Path = "/v1/traces"
	}
	exporter, err := otlptracehttp.New(context.Background(), otlptracehttp.WithEndpointURL(target.String()), otlptracehttp.WithHeaders(headers))
	if err != nil {
		return nil, fmt.Errorf("set up tracing: %w", err)
	}
	provider := sdk.NewTracerProvider(
		sdk.WithBatcher(&loggingExporter{SpanExporter: exporter, log: log}, sdk.WithMaxQueueSize(spansQueuedMax)),
		sdk.WithSampler(sdk.ParentBased(sdk.TraceIDRatioBased(sample))),
		sdk.WithResource(resource.NewSchemaless(attribute.String("service.name", "wasaga"), attribute.String("service.version", version.Read().Version))),
	)
	return &Tracer{provider, provider.Tracer("wasaga")}, nil
}

// loggingExporter logs an outage once, where the SDK would print each failure unstructured.
type loggingExporter struct {
	sdk.SpanExporter
	log     *slog.Logger
	failing atomic.Bool
}

func (e *loggingExporter) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	err := e.SpanExporter.ExportSpans(ctx, spans)
	if !e.failing.Swap(err != nil) && err != nil {
		cause, _, _ := strings.Cut(err.Error(), "(body:") // A collector's answer may echo the credentials.
		e.log.Warn("spans are being dropped; check tracing.endpoint", "error", cause)
	}
	return nil
}

// Close sends the spans that are left.
func (t *Tracer) Close(ctx context.Context) error { return t.provider.Shutdown(ctx) }

func (t *Tracer) start(ctx context.Context, parent, state, name string, kind trace.SpanKind, attributes ...attribute.KeyValue) (context.Context, trace.Span, string) {
	carrier := propagation.MapCarrier{traceparentKey: parent, tracestateKey: state}
	ctx, span := t.tracer.Start(propagation.TraceContext{}.Extract(ctx, carrier), name, trace.WithSpanKind(kind), trace.WithAttributes(attributes...))
	propagation.TraceContext{}.Inject(ctx, carrier)
	return ctx, span, carrier[traceparentKey]
}

func end(span trace.Span, err error) {
	if err != nil {
		span.SetStatus(codes.Error, err.Error())
	}
	span.End()
}

func sagaAttributes(ref abi.Ref, more ...attribute.KeyValue) []attribute.KeyValue {
	return append(more, attribute.String("wasaga.tenant", ref.Tenant), attribute.String("wasaga.saga", ref.Name), attribute.String("wasaga.id", ref.ID))
}

// Transition is the engine's observer of spans.
func (t *Tracer) Transition(parent, state string, ref abi.Ref, kind saga.InputKind) (traceparent string, done func(error)) {
	_, span, traceparent := t.start(context.Background(), parent, state, string(kind)+" "+ref.Name, trace.SpanKindInternal, sagaAttributes(ref)...)
	return traceparent, func(err error) { end(span, err) }
}

// StartAttempt is the executor's observer of that name.
func (t *Tracer) StartAttempt(ctx context.Context, a *executor.Attempt) context.Context {
	ref := abi.Ref{Tenant: a.TenantID, Name: a.Metadata.Saga, ID: a.Metadata.CorrelationID}
	ctx, _, a.Traceparent = t.start(ctx, a.Traceparent, a.Metadata.Tracestate, "effect "+a.EffectName, trace.SpanKindClient, sagaAttributes(ref,
		attribute.String("wasaga.step", a.Metadata.Step), attribute.String("wasaga.command_id", a.CommandID), attribute.Int("wasaga.attempt", a.Number))...)
	return ctx
}

// EndAttempt ends the span. An attempt that settles the command becomes its result's parent.
func (t *Tracer) EndAttempt(ctx context.Context, a *executor.Attempt, outcome executor.Outcome, err error) {
	span := trace.SpanFromContext(ctx)
	span.SetAttributes(attribute.String("wasaga.outcome", string(outcome)))
	if end(span, err); outcome == executor.OutcomeSucceeded || outcome == executor.OutcomeRefused {
		a.Metadata.Traceparent = a.Traceparent
	}
}

// Requests gives a span to each request that acts on sagas, and hands it on as the traceparent header.
func (t *Tracer) Requests(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost && strings.HasPrefix(r.URL.Path, "/v1/") {
			_, span, traceparent := t.start(r.Context(), r.Header.Get(traceparentKey), strings.Join(r.Header.Values(tracestateKey), ","), "POST /v1/sagas", trace.SpanKindServer,
				attribute.String("http.request.method", r.Method), attribute.String("url.path", fmt.Sprintf("%.2048s", r.URL.EscapedPath())))
			defer span.End()
			if span.SpanContext().TraceState().Len() == 0 { // It was malformed, or had no parent.
				r.Header.Del(tracestateKey)
			}
			r.Header.Set(traceparentKey, traceparent)
		}
		next.ServeHTTP(w, r)
	})
}
