package workers

import (
	"context"
	"fmt"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/catalog"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func wantOnly(t *testing.T, d service.Deployed, reason string) {
	t.Helper()
	if groups := d.Gate.NotCompared; d.Replayed != 0 || len(groups) != 1 || groups[0].Reason != reason || groups[0].Instances != 1 {
		t.Errorf("got %+v, want one instance under %q", d.Gate, reason)
	}
}

func TestGateNamesASagaThatTrappedAtItsStart(t *testing.T) {
	t.Parallel()
	const description = `{"abi":1,"name":"relay"}`
	broken := wasmtest.Assemble(t, fmt.Sprintf(`(module (memory (export "memory") 1) (data (i32.const 0) %q)
		(func (export "saga_alloc") (param i32) (result i32) (i32.const 1024))
		(func (export "saga_describe") (result i64) (i64.const %d))
		(func (export "saga_on_event") (param i32 i32) (result i64) unreachable))`, description, len(description)))
	s := newSite(t, "sagas: [relay.wasm]\n", "relay.wasm", string(broken)).serve()
	s.begin(abi.Ref{Name: "relay", ID: "x"}, "7")
	wantOnly(t, s.deploy(service.Deploy{Name: "relay", Source: relay(t)(1)}), "trap")
}

// editedHistories stands for a store that other rules wrote, or that is damaged.
type editedHistories struct {
	service.Service
	edit func(history []saga.Entry)
}

func (e editedHistories) History(ctx context.Context, ref abi.Ref, after uint64, limit int) (service.Page[saga.Entry], error) {
	page, err := e.Service.History(ctx, ref, after, limit)
	e.edit(page.Items)
	return page, err
}

func TestGateNamesHistoriesThatNoVersionRepeats(t *testing.T) {
	t.Parallel()
	s := newSite(t, listsGreet+effectsYAML, "greet.yaml", opening("a")).serve()
	s.open("", "x", 1)
	loader := newLoader(s.first, t.TempDir())
	t.Cleanup(func() { check(t, loader.Close()) })
	for reason, edit := range map[string]func([]saga.Entry){
		"not_reproduced": func(history []saga.Entry) { history[1].Status = saga.Completed },
		"unreplayable":   func(history []saga.Entry) { history[1].Seq++ },
	} {
		c := catalog.New(catalog.Options{Loader: loader, Log: s.log, Admit: s.sagas.tenants.admit})
		check(t, c.Open(t.Context(), s.sagas.catalogShelf, editedHistories{s.sagas.service, edit}))
		// As a canary, it leaves the current version as it is for the next case.
		wantOnly(t, must(c.Deploy(t.Context(), service.Deploy{Name: "greet", Canary: 1, Source: []byte(alike(opening("a"), reason))})), reason)
	}
}
