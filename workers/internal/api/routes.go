package api

import (
	"net/http"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// public is the role of a route that needs no token.
const public service.Role = ""

type route struct {
	method, path string
	role         service.Role
	handle       func(*call) error
	query        []string
	// processWide needs a token for every tenant.
	processWide bool
	// everyMode is served by effect workers too.
	everyMode bool
	segments  []string
}

// operations are the operator's actions, with the role that each needs on one
// instance. Those that override what really happened need admin.
var operations = map[saga.InputKind]service.Role{
	saga.InputCancel: service.RoleWrite, saga.InputRetry: service.RoleWrite, saga.InputPause: service.RoleWrite, saga.InputResume: service.RoleWrite,
	saga.InputResolve: service.RoleAdmin, saga.InputMigrate: service.RoleAdmin, saga.InputTerminate: service.RoleAdmin,
}

func routes() []route {
	const (
		get, post, put, remove = http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete
		read, write, admin     = service.RoleRead, service.RoleWrite, service.RoleAdmin
		instance               = "/v1/sagas/{name}/{id}"
		module                 = "/admin/modules/{name}"
		letter                 = "/admin/deadletters/{letter}"
	)
	wait, page := []string{"wait"}, []string{"cursor", "limit"}
	selection := []string{"name", "id", "status", "version", "filter", "cursor", "limit"}
	table := []route{
		{method: post, path: instance, role: write, handle: (*call).start, query: wait},
		{method: get, path: instance, role: read, handle: (*call).get, query: wait},
		{method: post, path: instance + "/events/{event}", role: write, handle: (*call).send, query: wait},
		{method: get, path: instance + "/history", role: read, handle: (*call).history, query: page},
		{method: get, path: instance + "/export", role: read, handle: (*call).export, query: []string{"mask", "module"}},
		{method: get, path: "/v1/sagas", role: read, handle: (*call).list, query: selection},
		{method: get, path: "/v1/counts", role: read, handle: (*call).counts},
		{method: get, path: "/v1/series", role: read, handle: (*call).series},
		{method: get, path: "/v1/whoami", role: read, handle: (*call).whoami, everyMode: true},

		{method: get, path: "/admin/modules", role: read, handle: (*call).listModules},
		{method: get, path: module, role: read, handle: (*call).getModule},
		{method: put, path: module, role: admin, handle: (*call).deploy, query: []string{"force", "canary"}},
		{method: post, path: module + "/rollback", role: admin, handle: (*call).rollback},
		{method: post, path: module + "/canary", role: admin, handle: (*call).canary},
		{method: get, path: module + "/versions/{version}", role: read, handle: (*call).getVersion},
		{method: get, path: module + "/versions/{version}/source", role: admin, handle: (*call).getSource},
		{method: remove, path: module + "/versions/{version}", role: admin, handle: (*call).removeVersion},

		{method: get, path: "/admin/deadletters", role: read, handle: (*call).listLetters, query: page},
		{method: get, path: letter, role: read, handle: (*call).getLetter},
		{method: post, path: letter + "/redrive", role: admin, handle: (*call).redrive},
		{method: remove, path: letter, role: admin, handle: (*call).discard},

		{method: post, path: "/admin/replay", role: admin, handle: (*call).replay},
		{method: get, path: "/admin/breakers", role: read, handle: (*call).breakers, everyMode: true},
		{method: get, path: "/admin/cluster", role: read, handle: (*call).cluster, processWide: true},
		{method: get, path: "/admin/backup", role: admin, handle: (*call).backup, processWide: true},
		{method: post, path: "/admin/backup", role: admin, handle: (*call).backup, processWide: true},
		{method: post, path: "/admin/reload", role: admin, handle: (*call).reload, processWide: true, everyMode: true},
		{method: post, path: "/admin/drain", role: admin, handle: (*call).drain, processWide: true, everyMode: true},

		{method: get, path: "/metrics", role: read, handle: (*call).metrics, processWide: true, everyMode: true},
		{method: get, path: "/info", role: read, handle: (*call).info, everyMode: true},
		{method: get, path: "/health", role: public, handle: (*call).health, everyMode: true},
		{method: get, path: "/ready", role: public, handle: (*call).ready, everyMode: true},
		{method: get, path: "/", role: public, handle: (*call).console},
		{method: get, path: "/console/{file}", role: public, handle: (*call).console},
		{method: get, path: "/openapi.yaml", role: public, handle: (*call).describe, everyMode: true},
	}
	for kind, role := range operations {
		table = append(table,
			route{method: post, path: instance + "/" + string(kind), role: role, handle: func(c *call) error { return c.operate(kind) }, query: wait},
			route{method: post, path: "/v1/bulk/" + string(kind), role: admin, handle: func(c *call) error { return c.operateInBulk(kind) }, query: selection})
	}
	return table
}
