// Package api is the HTTP API. One table, in routes.go, says what exists and who
// may call it; openapi.yaml describes the same routes.
package api

import (
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Options configure [New]. Sagas and Modules are nil in effect mode.
type Options struct {
	Sagas   service.Service
	Modules service.Modules
	Node    service.Node
	Log     *slog.Logger
}

type server struct {
	Options
	routes []route
	// uploads bounds the modules held in memory while they are read and compiled.
	uploads chan struct{}
	bodies  bodyBudget
}

const uploadsAtOnce = 4

// New makes the handler of every route.
func New(options Options) http.Handler {
	s := &server{Options: options, uploads: make(chan struct{}, uploadsAtOnce)}
	for _, r := range routes() {
		r.segments = strings.Split(r.path, "/")
		s.routes = append(s.routes, r)
	}
	return s
}

// call is one request on its way through a route.
type call struct {
	*server
	w      http.ResponseWriter
	r      *http.Request
	params []string // The path's variable parts, decoded, in order.
	query  url.Values
	caller caller
	// reserved is this request's part of the budget for bodies.
	reserved int64
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := &call{server: s, w: w, r: r}
	defer c.reserve(0)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if err := c.serve(); err != nil {
		c.fail(err)
	}
}

func (c *call) serve() error {
	route, err := c.match()
	if err != nil {
		return err
	}
	if c.caller, err = authorize(c.Node.Access(), route, c.r); err != nil {
		return err
	}
	if !route.everyMode && c.Sagas == nil {
		return service.Errorf(service.NotFound, "this process runs in effect mode and keeps no sagas; ask one that runs in saga or combined mode")
	}
	if c.r.URL.RawQuery != "" && route.role != public {
		if err := c.parseQuery(route.query); err != nil {
			return err
		}
	}
	if err = route.handle(c); err == nil && route.role == service.RoleAdmin {
		c.Log.Info("admin request", "method", c.r.Method, "path", c.r.URL.EscapedPath(), "tenant", c.caller.Tenant, "actor", c.caller.Name)
	}
	return err
}

// match splits the path before it decodes it, and cleans nothing, so that any
// text can be an id. http.ServeMux would redirect or miss ".", ".." and "/".
func (c *call) match() (*route, error) {
	// EscapedPath alone forgets each %2F if the client left anything else unescaped.
	path := c.r.URL.RawPath
	if path == "" {
		path = c.r.URL.EscapedPath()
	}
	segments := strings.Split(path, "/")
	var allowed []string
	for i := range c.routes {
		route := &c.routes[i]
		if !slices.EqualFunc(route.segments, segments, func(want, got string) bool { return want == got || isParam(want) && got != "" }) {
			continue
		}
		if route.method != c.r.Method && (route.method != http.MethodGet || c.r.Method != http.MethodHead) {
			allowed = append(allowed, route.method)
			continue
		}
		for j, want := range route.segments {
			if isParam(want) {
				param, _ := url.PathUnescape(segments[j]) // The server has checked the escapes.
				c.params = append(c.params, param)
			}
		}
		return route, nil
	}
	if len(allowed) > 0 {
		c.w.Header().Set("Allow", strings.Join(allowed, ", "))
		return nil, problemf(http.StatusMethodNotAllowed, "this route does not take %.16s; use %s", c.r.Method, strings.Join(allowed, " or "))
	}
	return nil, service.Errorf(service.NotFound, "there is no route %.200q; see /openapi.yaml, and write a slash in an id as %%2F", path)
}

func isParam(segment string) bool { return strings.HasPrefix(segment, "{") }

// ref is the instance that the first two parameters name.
func (c *call) ref() abi.Ref {
	return abi.Ref{Tenant: c.caller.Tenant, Name: c.params[0], ID: c.params[1]}
}
