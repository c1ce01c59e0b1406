package workers

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func TestDeploymentsKeepTheLimitOnTenants(t *testing.T) {
	t.Parallel()
	site := greetSite(t, "limits: {tenants: 2}\n")
	s, ctx := site.serve(), t.Context()
	site.write("greet.yaml", greet("two"))
	must(s.Reload(ctx))
	modules := s.sagas.catalog

	_, err := modules.Deploy(ctx, service.Deploy{Tenant: "mistaken", Name: "greet", Source: []byte(greet("two")), Canary: 10})
	wantCode(t, err, service.Conflict, "a canary needs another version")
	s.deploy(service.Deploy{Tenant: "second", Name: "greet", Source: []byte(greet("own"))})

	_, err = modules.Deploy(ctx, service.Deploy{Tenant: "third", Name: "greet", Source: []byte(greet("own"))})
	wantCode(t, err, service.Conflict, "limits.tenants")
	_, err = modules.Rollback(ctx, "third", "greet", "")
	wantCode(t, err, service.Conflict, "limits.tenants")
	_, err = modules.SetCanary(ctx, "third", "greet", "one", 10)
	wantCode(t, err, service.Conflict, "limits.tenants")
	wantCode(t, modules.Remove(ctx, "third", "greet", "one"), service.Conflict, "limits.tenants")

	s.deploy(service.Deploy{Tenant: "second", Name: "greet", Source: []byte(greet("again"))})
	s.stop()
	if got := site.serve().Info(service.AllTenants).Tenants; !slices.Equal(got, []string{"", "second"}) {
		t.Errorf("the tenants are %q", got)
	}
}

func TestTenantsThatComeTogetherKeepTheLimit(t *testing.T) {
	t.Parallel()
	s := greetSite(t, "limits: {tenants: 3}\n").serve()
	var starts sync.WaitGroup
	for i := range 16 {
		starts.Go(func() {
			ref := abi.Ref{Tenant: fmt.Sprint("t", i/2), Name: "greet", ID: fmt.Sprint(i)}
			if _, err := s.submit(ref, saga.Input{Kind: saga.InputStart}); err != nil && service.CodeOf(err) != service.Conflict {
				t.Error(err)
			}
		})
	}
	starts.Wait()
	if got := s.Info(service.AllTenants).Tenants; len(got) != 3 {
		t.Errorf("the tenants are %q", got)
	}
}
