package api

import (
	"io"
	"net/http"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func (c *call) health() error { return c.probe(c.Node.Health()) }
func (c *call) ready() error  { return c.probe(c.Node.Ready()) }

// probe gives the causes, which can name hosts, paths and tenants, only to one who may see every tenant.
func (c *call) probe(checks service.Checks) error {
	if checks.OK {
		return c.reply(http.StatusOK, checks)
	}
	if who, err := authorize(c.Node.Access(), &route{role: service.RoleRead}, c.r); err != nil || !who.AllTenants {
		for part, state := range checks.Checks {
			if state != "ok" && state != "draining" {
				checks.Checks[part] = "failing"
			}
		}
	}
	return c.reply(http.StatusServiceUnavailable, checks)
}

func (c *call) whoami() error { return c.reply(http.StatusOK, c.caller) }

// scope is every tenant for a caller who may see them all and names none.
func (c *call) scope() string {
	if c.caller.AllTenants && c.r.Header["X-Tenant-Id"] == nil {
		return service.AllTenants
	}
	return c.caller.Tenant
}

func (c *call) info() error { return c.reply(http.StatusOK, c.Node.Info(c.scope())) }

func (c *call) breakers() error {
	return c.reply(http.StatusOK, client.Page[service.Breaker]{Items: c.Node.Breakers(c.scope())})
}

func (c *call) series() error {
	return c.reply(http.StatusOK, client.Page[service.Sample]{Items: c.Node.Series(c.caller.Tenant)})
}

func (c *call) metrics() error {
	c.Node.Metrics().ServeHTTP(c.w, c.r)
	return nil
}

func (c *call) cluster() error { return c.answer(c.Node.Cluster(c.r.Context())) }
func (c *call) reload() error  { return c.answer(c.Node.Reload(c.r.Context())) }

func (c *call) drain() error {
	c.Node.Drain()
	return c.reply(http.StatusAccepted, map[string]bool{"draining": true})
}

func (c *call) replay() error {
	var replay service.Replay
	if err := c.decode(&replay); err != nil {
		return err
	}
	replay.Tenant = c.caller.Tenant
	return c.answer(c.Node.Replay(c.r.Context(), replay))
}

// startedWriter notes whether an answer has begun.
type startedWriter struct {
	io.Writer
	started bool
}

func (w *startedWriter) Write(p []byte) (int, error) {
	w.started = true
	return w.Writer.Write(p)
}

func (c *call) backup() error {
	c.w.Header().Set("Content-Type", "application/octet-stream")
	c.w.Header().Set("Cache-Control", "no-store")
	out := &startedWriter{Writer: c.w}
	err := c.Node.Backup(c.r.Context(), out)
	if err != nil && out.started {
		c.Log.Error("a backup was cut short", "error", err)
		panic(http.ErrAbortHandler) // Break the connection, so that the copy can't pass for whole.
	}
	return err
}
