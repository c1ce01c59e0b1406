package saga_test

import (
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
	"github.com/wasaga-runtime/wasaga/guest-sdk/go/sagatest"
)

var (
	finance = saga.Trigger{Type: "Approved", Subject: "aggregate.Finance.*", Correlation: "payload.order"}
	legal   = saga.Trigger{Type: "Approved", Subject: "aggregate.Legal.>", Correlation: "data.order"}
)

func TestATriggerMatchesItsOwnEvents(t *testing.T) {
	for _, c := range []struct {
		trigger saga.Trigger
		event   saga.Event
		want    bool
	}{
		{finance, saga.Event{Name: "Approved"}, true},
		{finance, saga.Event{Name: "Refused"}, false},
		{finance, saga.Event{Name: "Approved", Subject: "aggregate.Finance.1", Correlations: []string{"x", "data.order"}}, true},
		{finance, saga.Event{Name: "Approved", Subject: "aggregate.Finance.1", Correlations: []string{"payload.parent"}}, false},
		{finance, saga.Event{Name: "Approved", Subject: "aggregate.Finance.1.2"}, false},
		{finance, saga.Event{Name: "Approved", Subject: "aggregate.*.1"}, false},
		{legal, saga.Event{Name: "Approved", Subject: "aggregate.Legal.1.2", Correlations: []string{"payload.order"}}, true},
		{legal, saga.Event{Name: "Approved", Subject: "aggregate.Legal"}, false},
		{saga.Trigger{Subject: "aggregate.>"}, saga.Event{Name: "Any", Subject: "aggregate.A.1", Correlations: []string{"metadata.correlation_id"}}, true},
	} {
		if got := c.trigger.Matches(c.event); got != c.want {
			t.Errorf("%+v on %+v: got %v", c.trigger, c.event, got)
		}
	}
}

func TestAFlowWaitsOnATrigger(t *testing.T) {
	run := sagatest.Start(t, flow(func(f *saga.Flow) any {
		first, _ := saga.WaitOn[string](f, legal, saga.Forever)
		second, _ := saga.WaitOn[string](f, finance, saga.Forever)
		third, _ := f.WaitForAny(saga.Forever, "Approved")
		fourth, _ := saga.WaitOn[string](f, legal, saga.Forever)
		return []string{first, second, third.Subject, fourth}
	}), nil)
	expect(t, run.SendOn("aggregate.Finance.1", "Approved", "other order", "payload.parent"))
	expect(t, run.SendOn("aggregate.Finance.2", "Approved", "finance", "payload.order"))
	expect(t, run.SendOn("aggregate.Legal.3", "Approved", "legal", "payload.order"))
	expect(t, run.Send("Approved", "by hand"), `complete ["legal","finance","aggregate.Finance.1","by hand"]`)
}

func TestAMachineSeesTheSubject(t *testing.T) {
	m := saga.NewMachine(saga.Config{Name: "test"}, func(*saga.Context, *int, any) saga.Work { return nil })
	saga.OnEvent(m, "Approved", func(ctx *saga.Context, _ *int, _ any) saga.Work {
		return saga.Publish("seen", []any{ctx.Subject(), ctx.CameBy(finance), ctx.CameBy(legal)})
	})
	run := sagatest.Start(t, m, nil)
	expect(t, run.SendOn("aggregate.Legal.1", "Approved", nil), `publish seen ["aggregate.Legal.1",false,true]`)
	expect(t, run.Send("Approved", nil), `publish seen ["",true,true]`)
}

func TestAGraphWaitsOnATrigger(t *testing.T) {
	g := saga.NewGraph(saga.Config{Name: "test"}, func(*saga.Context, *[]any, any) string { return "legal" })
	note := func(ctx *saga.Context, seen *[]any, _ any) string {
		*seen = append(*seen, ctx.Subject(), ctx.CameBy(finance))
		return ""
	}
	saga.AddWait(g, "legal", saga.Wait[[]any, any]{Event: "Approved", On: legal, After: note, Next: "pause"})
	saga.AddWait(g, "pause", saga.Wait[[]any, any]{Timeout: time.Second, TimedOut: "finance"})
	saga.AddWait(g, "finance", saga.Wait[[]any, any]{Event: "Approved", On: finance, After: note, Next: "done"})
	g.Success("done", func(seen *[]any) any { return *seen })
	run := sagatest.Start(t, g, nil)
	expect(t, run.SendOn("aggregate.Finance.1", "Approved", nil))
	expect(t, run.SendOn("aggregate.Legal.2", "Approved", nil), "timer pause 1s")
	expect(t, run.Advance(time.Second), `complete ["aggregate.Legal.2",false,"aggregate.Finance.1",true]`)
}
