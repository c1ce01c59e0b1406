package provider

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// The headers that each protocol's library leaves out, or replaces with its own.
var (
	httpOwnHeaders = []string{"content-length", "transfer-encoding", "trailer"}
	grpcOwnHeaders = []string{"content-type", "user-agent", "te", "grpc-encoding", "grpc-message", "grpc-message-type", "grpc-status", "grpc-timeout"}
)

// ignored lists the settings that have no effect. They are no errors, since a
// manifest that has loaded must go on loading.
func (e Effect) ignored(gateway bool) (notes notes) {
	if e.Outside {
		keys := e.policyKeys()
		notes.add(len(keys) > 0, "an outside worker makes its own attempts, so this entry can't set %s; set that in the worker, or give the step a timeout or retry", strings.Join(keys, ", "))
		return notes
	}
	tuned := e.Breaker.Failures != 0 || e.Breaker.Cooldown != 0
	notes.add(e.Breaker.Off && tuned, "breaker.failures and breaker.cooldown are ignored beside breaker.off; remove one or the other")
	switch {
	case e.HTTP != nil:
		e.HTTP.noteIgnored(&notes, gateway)
	case e.GRPC != nil:
		notes.addHeaders(e.GRPC.Headers, grpcOwnHeaders)
	case e.SMTP != nil:
		notes.add(e.SMTP.Security == "none" && e.SMTP.TLS != TLS{}, `tls is ignored beside "security: none"; remove one of them`)
		notes.add(e.SMTP.User == "" && e.SMTP.Password != "", "password is ignored without a user; add the user")
	case e.SQL != nil:
		notes.add(e.SQL.ReadOnly && e.SQL.UndoesElsewhere, "undoes_elsewhere is ignored beside read_only, which uses no barrier; remove one of them")
		for i, s := range withoutLastCommit(e.SQL.Statements) { // No error, as the words may be in a string.
			notes.add(hiddenEnd.MatchString(s.Query), "statement %d seems to end the transaction that guards the step, which may then apply twice or in part; remove its COMMIT or ROLLBACK", i+1)
		}
	}
	return notes
}

func (e Effect) policyKeys() (keys notes) {
	keys.add(e.Timeout != 0, "timeout")
	keys.add(e.Retry != executor.Policy{}.Retry, "retry")
	keys.add(e.Concurrency != 0, "concurrency")
	keys.add(e.Rate != 0, "rate")
	keys.add(e.Burst != 0, "burst")
	keys.add(e.Breaker != executor.BreakerPolicy{}, "breaker")
	keys.add(e.Upstream != "", "upstream")
	return keys
}

func (c HTTP) noteIgnored(notes *notes, gateway bool) {
	notes.addHeaders(c.Headers, httpOwnHeaders)
	for _, status := range c.RetryStatuses {
		notes.add(slices.Contains(c.SuccessStatuses, status), "%d in retry_statuses is ignored, as success_statuses has it too; keep it in one", status)
	}
	method := strings.ToUpper(c.Method.String())
	bodiless := method == http.MethodGet || method == http.MethodHead
	notes.add(gateway && bodiless, "%s has no body, so the command is not sent; use POST", method)
	url, err := parseURL(c.URL, new(secrets))
	if err != nil {
		return // It is reported as an error.
	}
	notes.add(url.base.Scheme == "http" && c.TLS != TLS{}, "tls is ignored, as the URL starts with http://; write https://, or remove tls")
	notes.add(url.hadFragment, `the URL is ignored from its "#" on; write %%23 for that character`)
	for name := range c.Headers {
		replacesUser := url.base.User != nil && strings.EqualFold(name, "Authorization")
		notes.add(replacesUser, "the user and password in the URL are ignored beside the header Authorization; remove one of them")
	}
}

type notes []string

func (n *notes) add(applies bool, format string, args ...any) {
	if applies {
		*n = append(*n, fmt.Sprintf(format, args...))
	}
}

func (n *notes) addHeaders(given map[string]yamlfile.Pieces, own []string) {
	seen := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		lower := strings.ToLower(name)
		n.add(slices.Contains(own, lower), "the header %s is ignored, as the protocol sets it; remove it", name)
		n.add(seen[lower] != "", "the header %s is ignored, as %s replaces it; remove one of them", seen[lower], name)
		seen[lower] = name
	}
}

// Warnings names each setting that has no effect. Like [Config.Check], it reads
// files relative to dir, and connects to nothing.
func (c Config) Warnings(dir string) yamlfile.Problems {
	b := newBuilder(dir)
	defer b.close()
	b.add("", c)
	return b.warnings
}

// warn notes what is ignored of an entry, which is about to be added as route.
func (b *builder) warn(e Effect, route executor.Route) {
	gateway := route.Pattern == wire.GatewayEffect
	notes := e.ignored(gateway)
	if first := slices.IndexFunc(b.routes, func(r executor.Route) bool { return setSameBreaker(r, route) }); first >= 0 {
		decides := b.routes[first]
		notes.add(decides.Breaker != route.Breaker, "breaker is ignored, as %.128q has the same upstream and sets it first; make them agree, or name another upstream", decides.Pattern)
	}
	entry := fmt.Sprintf("effect %.128q", route.Pattern)
	if gateway {
		entry = "the gateway"
	}
	for _, note := range notes {
		b.warnings = append(b.warnings, e.At.Problemf("%s: %s", entry, note))
	}
}

func setSameBreaker(a, b executor.Route) bool {
	sets := func(r executor.Route) bool {
		return r.Handler != nil && !r.Breaker.Off && r.Breaker != executor.BreakerPolicy{}
	}
	return sets(a) && sets(b) && a.Tenant == b.Tenant && a.Upstream == b.Upstream
}
