// Package provider turns the manifest's effects into calls over HTTP, gRPC, SMTP
// and SQL. A saga picks an effect's name and payload; hosts, statements and
// credentials come from the manifest alone. docs/effects.md is the manual.
package provider

import (
	"errors"
	"maps"
	"slices"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/executor"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

// Config is the effects of one tenant, or of all.
type Config struct {
	// Effects are keyed by name or pattern.
	Effects map[string]Effect `yaml:"effects"`
	Gateway *Gateway          `yaml:"gateway"`
}

// Effect has exactly one provider.
type Effect struct {
	At   yamlfile.Position
	HTTP *HTTP `yaml:"http"`
	GRPC *GRPC `yaml:"grpc"`
	SMTP *SMTP `yaml:"smtp"`
	SQL  *SQL  `yaml:"sql"`
	// Outside leaves the effect to an outside worker, though a pattern matches it.
	Outside bool `yaml:"outside"`
	// Upstream names the breaker. It defaults to the provider's host or database.
	Upstream        string `yaml:"upstream"`
	executor.Policy `yaml:",inline"`
}

// Gateway is where aggregate commands are submitted.
type Gateway struct {
	At              yamlfile.Position
	HTTP            *HTTP  `yaml:"http"`
	GRPC            *GRPC  `yaml:"grpc"`
	Upstream        string `yaml:"upstream"`
	executor.Policy `yaml:",inline"`
}

// Check reports everything wrong with the configuration, as [yamlfile.Problems].
// It reads the files that are named, relative to dir, and connects to nothing.
func (c Config) Check(dir string) error {
	b := newBuilder(dir)
	defer b.close()
	b.add("", c)
	return b.problems.Err()
}

// built is a provider, ready for use.
type built struct {
	handler  executor.Handler
	upstream string
	secrets  secrets
}

// builder makes the routes of one configuration, which share connections.
type builder struct {
	dir      string
	routes   []executor.Route
	problems yamlfile.Problems
	warnings yamlfile.Problems
	shared   map[any]any
	closers  []func()
}

func newBuilder(dir string) *builder { return &builder{dir: dir, shared: map[any]any{}} }

// share makes one connection or pool for each distinct key.
func share[T any](b *builder, key any, open func() (T, func(), error)) (T, error) {
	if value, found := b.shared[key]; found {
		return value.(T), nil
	}
	value, release, err := open()
	if err == nil {
		b.shared[key], b.closers = value, append(b.closers, release)
	}
	return value, err
}

func (b *builder) close() {
	for _, release := range b.closers {
		release()
	}
}

func (b *builder) add(tenant string, c Config) {
	for _, pattern := range slices.Sorted(maps.Keys(c.Effects)) {
		e := c.Effects[pattern]
		err := executor.CheckPattern(pattern)
		if err == nil {
			err = b.addRoute(tenant, pattern, e)
		}
		if err != nil {
			b.problems = append(b.problems, e.At.Problemf("effect %.128q: %v", pattern, err))
		}
	}
	if g := c.Gateway; g != nil {
		err := errors.New("it needs exactly one of http and grpc")
		if (g.HTTP == nil) != (g.GRPC == nil) {
			err = b.addRoute(tenant, wire.GatewayEffect, Effect{At: g.At, HTTP: g.HTTP, GRPC: g.GRPC, Upstream: g.Upstream, Policy: g.Policy})
		}
		if err != nil {
			b.problems = append(b.problems, g.At.Problemf("the gateway: %v", err))
		}
	}
}

func (b *builder) addRoute(tenant, pattern string, e Effect) error {
	if err := e.Check(); err != nil {
		return err
	}
	gateway := pattern == wire.GatewayEffect
	p, err := b.provider(e, gateway)
	if err != nil {
		return err
	}
	route := executor.Route{Tenant: tenant, Pattern: pattern, Upstream: p.upstream, Policy: e.Policy}
	if e.Upstream != "" {
		route.Upstream = e.Upstream
	}
	if p.handler != nil {
		route.Handler = p.secrets.guard(p.handler)
	}
	b.warn(e, route)
	b.routes = append(b.routes, route)
	return nil
}

func (b *builder) provider(e Effect, gateway bool) (built, error) {
	given := []bool{e.HTTP != nil, e.GRPC != nil, e.SMTP != nil, e.SQL != nil, e.Outside}
	switch {
	case len(slices.DeleteFunc(given, func(is bool) bool { return !is })) != 1:
		return built{}, errors.New(`it needs exactly one of http, grpc, smtp, sql and "outside: true"`)
	case e.HTTP != nil:
		return e.HTTP.build(b, gateway)
	case e.GRPC != nil:
		return e.GRPC.build(b, gateway)
	case e.SMTP != nil:
		return e.SMTP.build(b)
	case e.SQL != nil:
		return e.SQL.build(b)
	}
	return built{}, nil
}

// TextList is a list of texts, of which a single one needs no brackets.
type TextList []yamlfile.Pieces

// UnmarshalNode implements [yamlfile.Unmarshaler].
func (l *TextList) UnmarshalNode(n *yamlfile.Node) error {
	if n.Kind == yamlfile.List {
		return n.Decode((*[]yamlfile.Pieces)(l))
	}
	*l = make(TextList, 1)
	return n.Decode(&(*l)[0])
}
