package provider

import (
	"fmt"
	"maps"
	"slices"

	"golang.org/x/net/http/httpguts"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
)

// headers are the configured ones, by name.
type headers map[string]template

// parseHeaders gives each name in the spelling that its protocol uses.
func parseHeaders(given map[string]yamlfile.Pieces, spell func(string) string, hidden *secrets) (headers, error) {
	parsed := headers{}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !httpguts.ValidHeaderFieldName(name) {
			return nil, fmt.Errorf("%.64q is not a header's name; use letters, digits and hyphens", name)
		}
		value, err := parseTemplate("the header "+name, given[name])
		if err != nil {
			return nil, err
		}
		// A secret that was read from a file often ends in a line break.
		if value = value.trimSpace(); !httpguts.ValidHeaderFieldValue(value.sketch()) {
			return nil, fmt.Errorf("the header %s has a control character; keep it on one line", name)
		}
		hidden.addHeader(name, value)
		parsed[spell(name)] = value
	}
	return parsed, nil
}

// each gives the standard headers, then the configured ones, which replace them.
func (h headers) each(a *executor.Attempt, set func(name, value string)) error {
	for _, standard := range [...][2]string{
		{"Idempotency-Key", a.CommandID},
		{"Wasaga-Effect", a.EffectName},
		{"Wasaga-Saga-Id", a.Metadata.CorrelationID},
		{"Wasaga-Compensates", a.Metadata.Compensates},
		{"X-Tenant-Id", a.TenantID},
		{"Traceparent", a.Traceparent},
	} {
		if standard[1] != "" {
			set(standard[0], escapeHeader(standard[1]))
		}
	}
	if state := a.Metadata.Tracestate; state != "" && a.Traceparent != "" && httpguts.ValidHeaderFieldValue(state) {
		set("Tracestate", state) // Unescaped, as a "%" in it is its owner's.
	}
	for name, t := range h {
		value, err := t.render(a.Command, escapeHeader)
		if err != nil {
			return err
		}
		set(name, value)
	}
	return nil
}

// escapeHeader percent-encodes "%", all but printable ASCII, and a space at
// either end, which a header would lose.
func escapeHeader(text string) string {
	odd := func(i int) bool {
		c := text[i]
		return c < ' ' || c > '~' || c == '%' || c == ' ' && (i == 0 || i == len(text)-1)
	}
	var escaped []byte
	done := 0
	for i := range len(text) {
		if odd(i) {
			escaped, done = fmt.Appendf(append(escaped, text[done:i]...), "%%%02X", text[i]), i+1
		}
	}
	if escaped == nil {
		return text
	}
	return string(escaped) + text[done:]
}
