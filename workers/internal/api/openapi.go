package api

import (
	_ "embed"
	"net/http"
)

//go:embed openapi.yaml
var openAPI []byte

func (c *call) describe() error {
	c.write(http.StatusOK, "application/yaml", openAPI)
	return nil
}
