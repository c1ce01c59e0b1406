package saga_test

import (
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
	"github.com/wasaga-runtime/wasaga/guest-sdk/go/sagatest"
)

func TestMachinePicksHandlers(t *testing.T) {
	m := saga.NewMachine(saga.Config{Name: "test"}, func(*saga.Context, *[]string, any) saga.Work {
		return saga.All(do.Step("a", nil).Catch(), nil, do.Step("b", nil))
	})
	for _, pattern := range []string{"pay*", "pay-1", "p*"} {
		saga.OnEvent(m, pattern, func(ctx *saga.Context, seen *[]string, _ int) saga.Work {
			*seen = append(*seen, ctx.EventName()+"="+pattern)
			return nil
		})
	}
	run := sagatest.Start(t, m, nil)
	for _, name := range []string{"pay-1", "pay-2", "post", "other"} {
		expect(t, run.Send(name, 1))
	}
	if got := string(run.State()); got != `["pay-1=pay-1","pay-2=pay*","post=p*"]` {
		t.Fatal(got)
	}
	expectTrap(t, `the payload of event "post" does not fit`, func() { run.Send("post", "x") })
	expect(t, run.Succeed("b", nil))
	expect(t, run.Refuse("a", "no"), `fail step "a" failed: no`)
	if work := run.Undo("b"); work[0].Kind != "fail" || !strings.Contains(work[0].Reason, "saga.OnUndo") {
		t.Fatalf("a step without an undo gave %+v", work)
	}
	expectTrap(t, "two event handlers", func() { saga.OnEvent(m, "p*", func(*saga.Context, *[]string, any) saga.Work { return nil }) })
}

type loan struct {
	Tries   int
	Payment string
}

func loanGraph() *saga.Graph[loan] {
	g := saga.NewGraph(saga.Config{Name: "loan"}, func(*saga.Context, *loan, any) string { return "pay" })
	saga.AddNode(g, "pay", saga.Node[loan, string]{
		Before:  func(_ *saga.Context, s *loan) { s.Tries++ },
		Execute: func(_ *saga.Context, s *loan) saga.Step[string] { return do.Step("pay", s.Tries) },
		After:   func(_ *saga.Context, s *loan, payment string) string { s.Payment = payment; return "" },
		Next:    "approval",
		Failed: func(_ *saga.Context, _ *loan, err *saga.StepError) string {
			return map[string]string{"busy": "pause"}[err.Reason]
		},
		Undo: func(_ *saga.Context, _ *loan, done saga.Done[string]) saga.Work {
			return undo.Step("refund", done.Output)
		},
	})
	saga.AddWait(g, "pause", saga.Wait[loan, any]{Timeout: time.Minute, TimedOut: "pay"})
	saga.AddWait(g, "approval", saga.Wait[loan, string]{
		Event: "verdict", After: func(_ *saga.Context, _ *loan, label string) string { return label },
		Timeout: time.Hour, TimedOut: "expired",
	})
	g.Success("granted", func(s *loan) any { return s.Payment })
	g.Fail("written-off", func(s *loan) string { return "lost " + s.Payment })
	g.FailRevert("expired", nil)
	return g
}

func TestGraphSinks(t *testing.T) {
	paid := func() *sagatest.Run {
		run := sagatest.Start(t, loanGraph(), nil)
		expect(t, run.Succeed("pay", "p-1"), "timer approval 1h0m0s")
		return run
	}
	expect(t, paid().Send("verdict", "granted"), "cancel_timer approval", `complete "p-1"`)
	expect(t, paid().Send("verdict", "written-off"), "cancel_timer approval", `complete {"failed":"written-off","reason":"lost p-1"}`)
	expectTrap(t, `there is no node "typo"`, func() { paid().Send("verdict", "typo") })
	run := paid()
	expect(t, run.Advance(time.Hour), "fail expired")
	expect(t, run.Undo("pay"), `effect refund "p-1"`)
	expect(t, sagatest.Start(t, loanGraph(), nil).Refuse("pay", "no"), `fail step "pay" failed: no`)
}

func TestGraphLoopsAndKeepsEarlyEvents(t *testing.T) {
	run := sagatest.Start(t, loanGraph(), nil)
	expect(t, run.Work(), "effect pay catch 1")
	expect(t, run.Send("verdict", "granted"))
	expect(t, run.Refuse("pay", "busy"), "timer pause 1m0s")
	expect(t, run.Advance(time.Minute), "effect pay#2 catch 2")
	if err := run.Migrate(loanGraph()); err != nil {
		t.Fatal(err)
	}
	expect(t, run.Succeed("pay#2", "p-2"), `complete "p-2"`)
	expect(t, run.Undo("pay#2"), `effect refund "p-2"`)
}

func TestGraphMistakes(t *testing.T) {
	g := saga.NewGraph(saga.Config{}, func(*saga.Context, *loan, any) string { return "a" })
	saga.AddNode(g, "a", saga.Node[loan, string]{Execute: func(*saga.Context, *loan) saga.Step[string] { return do.Step("a", nil) }, Next: "b"})
	expectTrap(t, `there is no node "b"`, func() { g.Call("saga_describe", "") })
	g.Success("b", nil)
	expectTrap(t, `node "a" has no Undo`, func() { sagatest.Start(t, g, nil) })
	expectTrap(t, "used twice", func() { g.Success("b", nil) })

	for want, from := range map[string]saga.Program{
		`node "pay", which this version lacks`: loanGraph(),
		"is not a graph's":                     flow(func(f *saga.Flow) any { return read(f, "a") }),
	} {
		if err := sagatest.Start(t, from, nil).Migrate(g); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
