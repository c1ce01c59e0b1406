package api

import (
	"github.com/wasaga-runtime/wasaga/workers/internal/console"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func (c *call) console() error {
	name := console.Index
	if len(c.params) > 0 {
		name = c.params[0]
	}
	if !console.Serve(c.w, c.r, name) {
		return service.Errorf(service.NotFound, "the console has no file %.100q; open / for the console", name)
	}
	return nil
}
