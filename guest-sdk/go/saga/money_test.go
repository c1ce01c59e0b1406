package saga_test

import (
	"encoding/json"
	"math/big"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
	"github.com/wasaga-runtime/wasaga/guest-sdk/go/sagatest"
)

// A pivot that started beside the failure could make the rollback impossible.
func TestFailingBranchStartsNoStepInAnother(t *testing.T) {
	version := func(fails bool) saga.Program {
		return saga.NewFlow(saga.Config{Name: "test"}, func(f *saga.Flow, _ any) (any, error) {
			f.Parallel(func() { saga.Pivot(f, do.Step("pay-out", nil)) }, func() {
				if fails {
					f.Fail("over the limit")
				}
			})
			return nil, nil
		})
	}
	var answer struct {
		State json.RawMessage               `json:"new_state"`
		Work  []struct{ Kind, Step string } `json:"work_items"`
	}
	call := func(program saga.Program, state, kind string) {
		input := `{"now":"2026-01-01T00:00:00Z","state":` + state + `,"event":{"kind":"` + kind + `"}}`
		if err := json.Unmarshal(program.Call("saga_on_event", input), &answer); err != nil {
			t.Fatal(err)
		}
	}
	if call(version(true), "null", "start"); len(answer.Work) != 1 || answer.Work[0].Kind != "fail" {
		t.Fatalf("asked for %+v", answer.Work)
	}
	// Mended code that takes the journal over must still start the step, once.
	if call(version(false), string(answer.State), "event"); len(answer.Work) != 1 || answer.Work[0].Step != "pay-out" {
		t.Fatalf("mended, it asked for %+v", answer.Work)
	}
	if call(version(false), string(answer.State), "event"); len(answer.Work) != 0 {
		t.Fatalf("then it asked for %+v", answer.Work)
	}
}

func machineOf[S any]() saga.Program {
	return saga.NewMachine(saga.Config{Name: "test"}, func(*saga.Context, *S, any) saga.Work { return nil })
}

type amount struct{ Cents int64 }

type hiddenAmount struct{ cents int64 }

// JSON would drop these fields in silence, and a refund would be of nothing.
func TestFieldsThatWouldBeLostAreRefused(t *testing.T) {
	type halfHidden struct {
		Order string
		hiddenAmount
	}
	expectTrap(t, `"cents"`, func() {
		saga.Effect[hiddenAmount, any]("refund").Step("refund", halfHidden{"o-1", hiddenAmount{cents: 1}}.hiddenAmount)
	})
	expectTrap(t, `"cents"`, func() { machineOf[halfHidden]() })
	expectTrap(t, `"cents"`, func() { machineOf[struct{ Paid map[string][]*hiddenAmount }]() })
	expectTrap(t, `"cents"`, func() { saga.NewGraph(saga.Config{}, func(*saga.Context, *hiddenAmount, any) string { return "" }) })
	expectTrap(t, `"cents"`, func() { saga.Command[any, struct{ Total hiddenAmount }]("Account") })

	type kept struct {
		amount
		At      time.Time
		Large   big.Int
		Next    *kept
		Set     map[string]struct{}
		Scratch hiddenAmount `json:"-"`
	}
	sagatest.Start(t, machineOf[kept](), nil)
}
