package trigger

import (
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/routing"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// kinds are the subjects that can trigger, one for each stream.
var kinds = []wire.Kind{wire.KindAggregate, wire.KindFact}

// route is a trigger as one feed applies it.
type route struct {
	abi.Trigger
	// old means that only an earlier version has it, so it starts nothing and
	// reaches only instances that exist.
	old bool
}

// routesOn keeps the triggers that read a kind of subject, and gives each its subject.
func routesOn(kind wire.Kind, current, old []abi.Trigger) (routes []route) {
	for i, t := range slices.Concat(current, old) {
		if t.Subject == "" && (t.Type != engine.StatusFact || kind == wire.KindFact) {
			t.Subject = string(kind) + ".>"
		}
		if strings.HasPrefix(t.Subject, string(kind)+".") {
			routes = append(routes, route{t, i >= len(current)})
		}
	}
	return routes
}

// wants reports whether the route takes an event type. A change of status must be asked for by name.
func (r route) wants(eventType string, kind wire.Kind) bool {
	return r.Type == eventType || r.Type == "" && (eventType != engine.StatusFact || kind != wire.KindFact)
}

// filters gives the consumer's subjects. JetStream refuses filters that overlap,
// so those become one for the whole kind.
func filters(key feedKey, routes []route) (subjects []string) {
	for _, r := range routes {
		subjects = append(subjects, r.Subject)
	}
	slices.Sort(subjects)
	subjects = slices.Compact(subjects)
	for i, subject := range subjects {
		if slices.ContainsFunc(subjects[:i], func(other string) bool { return routing.Overlap(subject, other) }) {
			subjects = []string{string(key.kind) + ".>"}
			break
		}
	}
	for i := range subjects {
		subjects[i] = key.prefix() + subjects[i]
	}
	return subjects
}

// feedKey names one consumer. That of [service.AllTenants] only looks out for new tenants.
type feedKey struct {
	tenant, saga string
	kind         wire.Kind
}

func (k feedKey) scouts() bool { return k.tenant == service.AllTenants }

func (k feedKey) prefix() string {
	if k.scouts() {
		return "tenant.*."
	}
	return wire.Prefix(k.tenant)
}

func (k feedKey) consumer() string {
	if k.scouts() {
		return wire.ConsumerName("tenants", k.saga)
	}
	return wire.ConsumerName("trigger", k.tenant, k.saga)
}

// shelfPrefix lists the feeds that exist, so that one dropped while the server was down is cleared too.
const shelfPrefix = "trigger/"

func (k feedKey) shelfKey() string {
	return shelfPrefix + string(k.kind) + "/" + k.tenant + "/" + k.saga
}

func parseShelfKey(text string) feedKey {
	kind, rest, _ := strings.Cut(strings.TrimPrefix(text, shelfPrefix), "/")
	tenant, saga, _ := strings.Cut(rest, "/")
	return feedKey{tenant, saga, wire.Kind(kind)}
}
