package manifest

import (
	"cmp"

	"github.com/wasaga-runtime/wasaga/internal/yamlfile"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// Warnings lists what is allowed but seldom meant, in the file's order.
// lists reports whether the manifest's files hold a tenant's saga; it is nil where none are read.
func (m *Manifest) Warnings(lists func(tenant, saga string) bool) yamlfile.Problems {
	var warnings yamlfile.Problems
	m.scopes(func(tenant string, t Tenant) {
		warnings = append(warnings, t.Warnings(m.Dir())...)
		if tenant == service.AllTenants {
			tenant = ""
		}
		for _, s := range t.Schedules {
			if lists != nil && !lists(tenant, s.Saga) {
				warnings = append(warnings, s.At.Problemf("the schedule %q starts the saga %q, which the manifest does not list; list it, or deploy it before the first tick", cmp.Or(s.Name, s.Saga), s.Saga))
			}
		}
	})
	return warnings.Sorted()
}
