package saga

import (
	"cmp"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/internal/codec"
)

const correlationDefault = "metadata.correlation_id"

// route is how a start or an event came from a stream. It is zero for one sent over HTTP.
type route struct {
	subject      string
	correlations []string
}

// parse reads the value of key if it belongs to a route, and else passes over it.
func (r *route) parse(key string, s *codec.Scanner) {
	switch {
	case key == "subject" && s.Peek() == '"':
		r.subject = s.String()
	case key == "correlations" && s.Peek() == '[':
		for s.Enter(); s.More(); {
			if s.Peek() == '"' {
				r.correlations = append(r.correlations, s.String())
			} else {
				s.Raw() // The state that a Flow is offered may be another program's.
			}
		}
	default:
		s.Raw()
	}
}

func (r route) write(a *answer) {
	a.text(`,"subject":`, r.subject)
	if len(r.correlations) == 0 {
		return
	}
	a.put(`,"correlations":[`)
	for _, path := range r.correlations {
		a.comma()
		a.json = codec.AppendString(a.json, path)
	}
	a.put("]")
}

func (r route) event(name, payload string) Event {
	return Event{Name: name, Payload: []byte(payload), Subject: r.subject, Correlations: r.correlations}
}

// Matches reports whether the event has the trigger's type and subject, and
// names the instance at its correlation. One sent over HTTP needs only the type.
func (t Trigger) Matches(e Event) bool {
	if t.Type != "" && t.Type != e.Name {
		return false
	}
	if t.Subject != "" && e.Subject != "" && !subjectMatches(t.Subject, e.Subject) {
		return false
	}
	ours := func(path string) bool { return plainPath(path) == plainPath(t.Correlation) }
	return len(e.Correlations) == 0 || slices.ContainsFunc(e.Correlations, ours)
}

// awaited words the trigger for a journal, which compares it on a replay.
func (t Trigger) awaited() string {
	return cmp.Or(t.Type, "any event") + " on " + cmp.Or(t.Subject, "any subject") + " by " + plainPath(t.Correlation)
}

func plainPath(correlation string) string {
	if first, _, _ := strings.Cut(correlation, "."); first == "data" {
		return "payload" + correlation[len(first):]
	}
	return cmp.Or(correlation, correlationDefault)
}

func subjectMatches(filter, subject string) bool {
	wanted, tokens := strings.Split(filter, "."), strings.Split(subject, ".")
	if last := len(wanted) - 1; wanted[last] == ">" && len(tokens) > last {
		wanted, tokens = wanted[:last], tokens[:last]
	}
	return slices.EqualFunc(wanted, tokens, func(want, token string) bool { return want == "*" || want == token })
}
