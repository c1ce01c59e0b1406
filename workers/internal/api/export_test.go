package api

import (
	"strings"

	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Route is a row of the route table, for the tests that run a whole server.
type Route struct {
	Method, Path string
	Role         service.Role
	Query        []string
	ProcessWide  bool
}

// Routes lists the routes of the API, without the console's files.
func Routes() (all []Route) {
	for _, r := range routes() {
		if r.role != public || r.path != "/" && !strings.HasPrefix(r.path, "/console") {
			all = append(all, Route{r.method, r.path, r.role, r.query, r.processWide})
		}
	}
	return all
}
