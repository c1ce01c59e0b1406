package api

import (
	"net/http"
	"strconv"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func (c *call) listModules() error {
	modules, err := c.Modules.List(c.r.Context(), c.caller.Tenant)
	page := client.Page[service.Module]{Items: modules}
	if len(modules) > 0 {
		page.Missing = modules[0].Missing // They were counted together.
	}
	return c.answer(page, err)
}

func (c *call) getModule() error {
	return c.answer(c.Modules.Module(c.r.Context(), c.caller.Tenant, c.params[0]))
}

func (c *call) deploy() (err error) {
	deploy := service.Deploy{Tenant: c.caller.Tenant, Name: c.params[0], Actor: c.caller.Name}
	if text := c.query.Get("force"); c.query.Has("force") {
		if deploy.Force, err = strconv.ParseBool(text); err != nil {
			return invalidf("force is %.40q; write force=true", text)
		}
	}
	if deploy.Canary, err = c.number("canary", 100); err != nil {
		return err
	} else if deploy.Canary == 0 && c.query.Has("canary") {
		return invalidf("a canary needs a share of new instances; give 1 to 100, or leave canary out to give it all")
	}
	select {
	case c.uploads <- struct{}{}:
		defer func() { <-c.uploads }()
	case <-c.r.Context().Done():
		return service.Errorf(service.Unavailable, "the request ended before its turn; send it again")
	}
	if deploy.Source, err = c.body("the module", abi.ModuleBytesMax); err != nil {
		return err
	}
	return c.answer(c.Modules.Deploy(c.r.Context(), deploy))
}

func (c *call) rollback() error {
	var body struct {
		Version string `json:"version"`
	}
	if err := c.decode(&body); err != nil {
		return err
	}
	return c.answer(c.Modules.Rollback(c.r.Context(), c.caller.Tenant, c.params[0], body.Version))
}

func (c *call) canary() error {
	var body struct {
		Version string `json:"version"`
		Percent *int   `json:"percent"`
	}
	if err := c.decode(&body); err != nil {
		return err
	}
	if body.Percent == nil {
		return invalidf(`give the share of new instances, as {"percent":10}; 0 ends the canary and 100 promotes it`)
	}
	return c.answer(c.Modules.SetCanary(c.r.Context(), c.caller.Tenant, c.params[0], body.Version, *body.Percent))
}

func (c *call) getVersion() error {
	return c.answer(c.Modules.Version(c.r.Context(), c.caller.Tenant, c.params[0], c.params[1]))
}

func (c *call) getSource() error {
	source, err := c.Modules.Source(c.r.Context(), c.caller.Tenant, c.params[0], c.params[1])
	if err == nil {
		c.write(http.StatusOK, "application/octet-stream", source)
	}
	return err
}

func (c *call) removeVersion() error {
	return c.done(c.Modules.Remove(c.r.Context(), c.caller.Tenant, c.params[0], c.params[1]))
}

// done replies 204, unless there is an error.
func (c *call) done(err error) error {
	if err == nil {
		c.w.WriteHeader(http.StatusNoContent)
	}
	return err
}
