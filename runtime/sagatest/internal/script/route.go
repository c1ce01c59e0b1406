package script

import (
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

// The keys of a route.
const (
	keySubject     = "subject"
	keyCorrelation = "correlation"
)

// Route is how a start or an event came from a stream. It is zero for one sent over HTTP.
type Route struct {
	Subject      string
	Correlations []string
}

// RouteOf gives the route of an input.
func RouteOf(input saga.Input) Route { return Route{input.Subject, input.Correlations} }

// Equal reports whether both state the same.
func (r Route) Equal(other Route) bool {
	return r.Subject == other.Subject && slices.Equal(r.Correlations, other.Correlations)
}

// String words the route to follow an event's name, with a space before it.
func (r Route) String() (text string) {
	if r.Subject != "" {
		text = " on " + r.Subject
	}
	if len(r.Correlations) > 0 {
		text += " by " + strings.Join(r.Correlations, ", ")
	}
	return text
}

func (p *parser) route(action *yamlfile.Node) (r Route) {
	if n := action.Get(keySubject); n != nil {
		p.check(n, n.Decode(&r.Subject))
		kind, rest, _ := strings.Cut(r.Subject, ".")
		if kind != "aggregate" && kind != "workflow_event" || !strings.Contains(rest, ".") {
			p.problemf(n, "the subject is %s; write one such as aggregate.Order.o-1 or workflow_event.order.o-1, without a tenant's prefix", n.Describe())
		}
	}
	n := action.Get(keyCorrelation)
	if n == nil {
		return r
	}
	paths := []*yamlfile.Node{n}
	if len(n.Items) > 0 {
		paths = n.Items
	}
	for _, path := range paths {
		if path.Text == "" || path.Kind == yamlfile.Null {
			p.problemf(path, "the correlation is %s; give the path at which the event names the instance, such as payload.order, or a list of paths", path.Describe())
		}
		r.Correlations = append(r.Correlations, path.Text)
	}
	return r
}

func (w *writer) route(r Route) {
	w.text(keySubject, r.Subject)
	if len(r.Correlations) == 1 {
		w.text(keyCorrelation, r.Correlations[0])
	} else {
		w.list(keyCorrelation, r.Correlations)
	}
}
