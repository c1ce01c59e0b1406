package workers

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

// opening is a workflow that sends one command, and then waits for the event "go".
func opening(command string) string {
	return "workflows:\n  greet:\n    version: " + command + "\n    steps:\n      - {name: first, command: say." + command + ", read_only: true}\n      - {wait: go}\n"
}

// alike is another file that acts as source does.
func alike(source, label string) string {
	return strings.Replace(source, "version: ", "version: "+label+"-", 1)
}

// uploaded is the answer to an upload.
type uploaded struct {
	status   int
	body     string
	Version  string
	Replayed int
	Missing  []int
	Gate     struct {
		Agreed      int
		Missing     []int
		NotCompared []struct {
			Reason                 string
			Instances, Transitions int
			Versions, IDs          []string
		} `json:"not_compared"`
	}
}

func (s *server) http(method, path, body string) (int, string) {
	s.t.Helper()
	return request(s.t, http.DefaultClient, method, s.addresses.HTTP+path, body)
}

func (s *server) upload(query, source string, status int) (u uploaded) {
	s.t.Helper()
	if u.status, u.body = s.http(http.MethodPut, "/admin/modules/greet"+query, source); u.status != status {
		s.t.Fatalf("the upload got %d, want %d: %s", u.status, status, u.body)
	}
	check(s.t, json.Unmarshal([]byte(u.body), &u))
	return u
}

// open starts instances of an [opening], and leaves them waiting.
func (s *server) open(tenant, prefix string, count int) {
	s.t.Helper()
	for i := range count {
		s.begin(abi.Ref{Tenant: tenant, Name: "greet", ID: fmt.Sprint(prefix, i)}, "1")
	}
	for i := range count {
		bustest.Eventually(s.t, "the first step has its result", func() bool {
			return len(must(s.sagas.service.History(s.t.Context(), abi.Ref{Tenant: tenant, Name: "greet", ID: fmt.Sprint(prefix, i)}, 0, 0)).Items) > 1
		})
	}
}

// label gives that of the version which a tenant's new instances get.
func (s *server) label(tenant string) string {
	s.t.Helper()
	lease, err := s.sagas.catalog.Acquire(s.t.Context(), abi.Ref{Tenant: tenant, Name: "greet", ID: "new"}, "")
	if service.CodeOf(err) == service.NotFound {
		return "none"
	}
	check(s.t, err)
	defer lease.Release()
	return lease.Program.Describe().Version
}

func (s *server) wantLabel(want string) {
	s.t.Helper()
	if got := s.label(""); got != want {
		s.t.Fatalf("new sagas get the version %q, want %q", got, want)
	}
}

// logged reports whether one line of the log has all the parts.
func (s *site) logged(parts ...string) bool {
	return slices.ContainsFunc(strings.Split(s.log.String(), "\n"), func(line string) bool {
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) })
	})
}

func (s *site) wantLogged(parts ...string) {
	s.Helper()
	if !s.logged(parts...) {
		s.Fatalf("no line of the log has %q", parts)
	}
}

const nowhere = `placement: {"*": nobody}`

// takeDown stops b, once no other node may take over its partitions.
func (f *farm) takeDown(a, b *server, more string) {
	f.Helper()
	f.configure("a", nowhere, more)
	must(a.Reload(f.Context()))
	bustest.Eventually(f, "no partition has a standby", func() bool {
		status, err := b.Cluster(f.Context())
		return err == nil && !slices.ContainsFunc(status.Partitions, func(p service.PartitionStatus) bool { return p.Standby != "" })
	})
	b.stop()
	a.owners("", "a:2")
}

// bringBack lets a take the partitions that takeDown has left without a node.
func (f *farm) bringBack(a *server, more string) {
	f.Helper()
	f.configure("a", anyGroup, more)
	must(a.Reload(f.Context()))
	a.owners("", "a:4")
}
