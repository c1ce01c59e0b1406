package engine_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

func TestASagaRunsAndLeavesNothingOwed(t *testing.T) {
	r := newRig(t)
	order := ref("one", "a.b/c *>:日本")
	r.submit(order, start(`{"a":1,"n":9007199254740993}`))
	if r.submit(order, start(`{"n":9007199254740993,"a":1}`)).Changed {
		t.Error("a repeat changed something")
	}
	r.refused(service.Conflict, order, start(`{"a":1,"n":9007199254740992}`))
	command := r.command()
	r.answer(command, "Succeeded", string(command.Payload))
	r.answer(command, "Failed", "null")
	r.settles(order, saga.Completed, `{"a":1,"n":9007199254740993}`)
	r.eventually("an empty outbox", func() bool { u := r.usage(); return u.Outbox+u.Timers == 0 && len(u.Tenants) == 1 })
	fact, err := r.bus.Last(t.Context(), wire.StreamEvents, wire.Subject{Kind: wire.KindFact, Name: order.Name, ID: order.ID}.String())
	if err != nil || !strings.Contains(string(fact), `"status":"COMPLETED"`) {
		t.Errorf("the last fact is %s, %v", fact, err)
	}
	if _, err := r.Get(t.Context(), abi.Ref{Tenant: "other", Name: order.Name, ID: order.ID}, 0); service.CodeOf(err) != service.NotFound {
		t.Errorf("another tenant got %v", err)
	}
}

func TestACommandThatTheBrokerLostIsSentAgain(t *testing.T) {
	r := newRig(t)
	if err := r.Flush(t.Context()); err != nil { // Else the sweep of the start may send it too.
		t.Fatal(err)
	}
	r.submit(ref("one", "1"), start("1"))
	first := r.command()
	r.loseStreams()
	again := r.command()
	if again.CommandID != first.CommandID || !again.Metadata.Resent {
		t.Fatalf("%+v came back as %+v", first, again)
	}
	r.answer(again, "Succeeded", "2")
	r.settles(ref("one", "1"), saga.Completed, "2")
}

func TestACommandThatTheBrokerHasIsNotSentAgain(t *testing.T) {
	r := newRig(t)
	r.submit(ref("one", "1"), start("1"))
	subject := r.command().Subject()
	r.eventually("the stream has stored the command", func() bool {
		stored, err := r.bus.Last(t.Context(), wire.StreamCommands, subject)
		return err == nil && stored != nil
	})
	r.Resweep()
	must(t, r.Flush(t.Context()))
	r.submit(ref("one", "2"), start("2"))
	if next := r.command(); next.Metadata.CorrelationID != "2" {
		t.Errorf("got %+v", next)
	}
}

func TestTimersAndOwedStepsSurviveARestart(t *testing.T) {
	r := newRig(t)
	r.submit(ref("one", "1"), start("1"))
	first := r.command()
	began := r.submit(ref("napper", "1"), start("1")).Instance.StartedAt
	r.stop()
	r.loseStreams()
	r.open()
	if again := r.command(); again.CommandID != first.CommandID {
		t.Errorf("the step came back as %s", again.CommandID)
	}
	if in := r.settles(ref("napper", "1"), saga.Completed, ""); in.UpdatedAt-began < 200 {
		t.Errorf("the timer fired after %d ms", in.UpdatedAt-began)
	}
}

func TestEachOfManyTimersFiresOnce(t *testing.T) {
	r := newRig(t)
	const sagas = 300
	for i := range sagas {
		r.submit(ref("napper", fmt.Sprint(i)), start("1"))
	}
	for i := range sagas {
		r.settles(ref("napper", fmt.Sprint(i)), saga.Completed, "")
		history, err := r.History(t.Context(), ref("napper", fmt.Sprint(i)), 0, 0)
		if h := history.Items; err != nil || len(h) != 2 || h[1].Input.Now-h[0].Input.Now < 200 {
			t.Fatalf("saga %d has the history %+v, %v", i, h, err)
		}
	}
}

func TestEarlyEventsAreHeldAndRepeatsDropped(t *testing.T) {
	r := newRig(t)
	waiter := ref("waiter", "1")
	r.refused(service.NotFound, ref("nowhere", "1"), event("", "0"))
	r.submit(waiter, event("e1", "1"))
	if _, err := r.Get(t.Context(), waiter, 0); service.CodeOf(err) != service.NotFound {
		t.Errorf("before the start, got %v", err)
	}
	r.submit(waiter, start("{}"))
	r.submit(waiter, event("e1", "1"))
	r.submit(waiter, event("e2", "2"))
	r.settles(waiter, saga.Completed, "[1,2]")
	r.submit(waiter, event("e2", "2"))
	r.refused(service.Conflict, waiter, event("e3", "3"))
}

func TestAGuardDeclinesAStartAndStoresNothing(t *testing.T) {
	r := newRig(t)
	r.refused(service.Declined, ref("picky", "1"), start(`{"ok":false}`))
	receipt, err := r.Submit(t.Context(), service.Request{Ref: ref("picky", "1"), Input: start(`{"ok":false}`), Source: service.FromStream})
	if err != nil || receipt.Changed || len(r.usage().Tenants) != 0 {
		t.Errorf("got %+v, %v, %+v", receipt, err, r.usage())
	}
}

func TestChildSagas(t *testing.T) {
	r := newRig(t)
	r.submit(ref("parent", "ok"), start("1"))
	r.answer(r.command(), "Succeeded", "7")
	r.settles(ref("parent", "ok"), saga.Completed, "7")

	r.submit(ref("parent", "cancelled"), start("1"))
	r.submit(ref("parent", "cancelled"), saga.Input{Kind: saga.InputCancel})
	do := r.command()
	r.eventually("the child's rollback", func() bool {
		child, err := r.Get(t.Context(), ref("one", do.Metadata.CorrelationID), 0)
		return err == nil && child.Status == saga.Compensating
	})
	r.answer(do, "Succeeded", "7")
	undo := r.command()
	if undo.Metadata.Compensates != do.CommandID {
		t.Errorf("the undo is %+v", undo)
	}
	r.answer(undo, "Succeeded", "null")
	r.settles(ref("parent", "cancelled"), saga.Compensated, "")

	for name, reason := range map[string]string{"orphan": `no saga "nowhere"`, "endless": "nest more than"} {
		r.submit(ref(name, "1"), start("1"))
		if in := r.settles(ref(name, "1"), saga.Compensated, ""); !strings.Contains(in.Reason, reason) {
			t.Errorf("%s ended with %q", name, in.Reason)
		}
	}
}

func TestAPoisonedSagaIsRedrivenOrSkipsItsEvent(t *testing.T) {
	r := newRig(t)
	r.programs.poisoned.Store(true)
	for _, id := range []string{"redriven", "discarded"} {
		r.submit(ref("waiter", id), start("{}"))
		r.submit(ref("waiter", id), event("", `"poison"`))
		r.submit(ref("waiter", id), event("", "2"))
		r.settles(ref("waiter", id), saga.Suspended, "")
	}
	must(t, service.Discard(t.Context(), r, "", r.letters()[0].ID, "ann"))
	r.submit(ref("waiter", "discarded"), event("", "3"))
	r.settles(ref("waiter", "discarded"), saga.Completed, "[2,3]")

	for _, poisoned := range []bool{true, false} {
		if len(r.letters()) != 1 {
			t.Fatalf("the dead letters are %+v", r.letters())
		}
		r.programs.poisoned.Store(poisoned)
		_, err := service.Redrive(t.Context(), r, "", r.letters()[0].ID, "ann")
		must(t, err)
	}
	r.settles(ref("waiter", "redriven"), saga.Completed, `["poison",2]`)
	if u := r.usage().Tenants[""]; len(r.letters()) != 0 || u.DeadLetters != 0 {
		t.Errorf("left are %+v, counted as %d", r.letters(), u.DeadLetters)
	}
}

func TestResultsThatLeadNowhereAreDeadLettered(t *testing.T) {
	r := newRig(t)
	r.submit(ref("one", "1"), start("1"))
	command := r.command()
	for subject, body := range map[string]string{
		"effect_result.do.nonsense":                             `{"result_type":"Succeeded"}`,
		"effect_result.do.019b76da-a800-7b3a-85a1-6f180d4b11a1": `{"result_type":"Succeeded"}`,
		"effect_result.do.broken":                               `{`,
		command.ResultSubject():                                 `{"tenant_id":"other","result_type":"Failed"}`,
	} {
		_, err := r.bus.JS.Publish(t.Context(), subject, []byte(body))
		must(t, err)
	}
	r.eventually("four dead letters", func() bool { return len(r.letters()) == 4 })
	r.answer(command, "Succeeded", "1")
	r.settles(ref("one", "1"), saga.Completed, "1")
}

func TestQuotasTurnAwayOnlyNewWorkOfThatTenant(t *testing.T) {
	r := newRig(t)
	r.SetPolicy(engine.Policy{Quotas: map[string]engine.Quota{"": {OwedSteps: 1}, "small": {LiveSagas: 1}}})
	r.submit(ref("one", "1"), start("1"))
	r.submit(ref("one", "1"), start("1"))
	r.refused(service.Busy, ref("one", "2"), start("1"))
	r.submit(abi.Ref{Tenant: "small", Name: "waiter", ID: "1"}, start("1"))
	r.refused(service.Busy, abi.Ref{Tenant: "small", Name: "waiter", ID: "2"}, start("1"))
	r.answer(r.command(), "Succeeded", "1")
	r.settles(ref("one", "1"), saga.Completed, "")
	r.eventually("room", func() bool {
		_, err := r.Submit(t.Context(), service.Request{Ref: ref("one", "2"), Input: start("1")})
		return err == nil
	})
}

func TestAWaitEndsWithTheSagaAsItStands(t *testing.T) {
	r := newRig(t)
	receipt, err := r.Submit(t.Context(), service.Request{Ref: ref("waiter", "1"), Input: start("1"), Wait: time.Millisecond})
	if err != nil || receipt.Instance.Status != saga.Executing {
		t.Errorf("got %+v, %v", receipt, err)
	}
	r.ReleaseWaiters()
	r.settles(ref("waiter", "1"), saga.Executing, "")
}

func TestWhatAStreamWillNeverTakeDoesNotStayInTheOutbox(t *testing.T) {
	r := newRig(t)
	for _, name := range []string{wire.StreamCommands, wire.StreamEvents} {
		stream, err := r.bus.JS.Stream(t.Context(), name)
		must(t, err)
		config := stream.CachedInfo().Config
		config.MaxMsgSize = 2000
		_, err = r.bus.JS.UpdateStream(t.Context(), config)
		must(t, err)
	}
	large := start(`"` + strings.Repeat("x", 3000) + `"`)
	r.submit(ref("instant", "1"), large)
	r.submit(ref("one", "1"), large)
	r.Resweep()
	r.eventually("the fact's dead letter", func() bool { return len(r.letters()) > 0 })
	if in := r.settles(ref("one", "1"), saga.Compensated, ""); !strings.Contains(in.Reason, "max_msg_size") || in.Steps[0].Result != abi.Failed {
		t.Errorf("the reason is %q", in.Reason)
	}
	r.eventually("an empty outbox", func() bool { return r.usage().Outbox == 0 })
}

func TestOneTenantsTimersDoNotHoldUpAnothers(t *testing.T) {
	r := newRig(t)
	var starts sync.WaitGroup
	for i := range 600 {
		starts.Go(func() {
			if _, err := r.Submit(t.Context(), service.Request{Ref: abi.Ref{Tenant: "slow", Name: "snoozer", ID: fmt.Sprint(i)}, Input: start("1")}); err != nil {
				t.Error(err)
			}
		})
	}
	starts.Wait()
	func() {
		r.programs.stall.Lock()
		defer r.programs.stall.Unlock()
		r.submit(ref("snoozer", "1"), start("1"))
		r.eventually("the other tenant's timer", func() bool { return r.Load("").Live == 0 })
	}()
	r.eventually("the slow tenant's timers", func() bool { return r.Load("slow").Live == 0 })
}

// lateReader gives a dead letter as it was read a moment ago.
type lateReader struct {
	service.Service
	letter service.DeadLetter
}

func (l lateReader) DeadLetter(context.Context, string, service.Number) (service.DeadLetter, error) {
	return l.letter, nil
}

func TestTwoRepairsOfOneLetterTouchOneEvent(t *testing.T) {
	r := newRig(t)
	r.programs.poisoned.Store(true)
	waiter := ref("waiter", "1")
	r.submit(waiter, start("{}"))
	r.submit(waiter, event("", `"poison 1"`))
	r.submit(waiter, event("", `"poison 2"`))
	second := lateReader{r, r.letters()[0]}
	must(t, service.Discard(t.Context(), r, "", second.letter.ID, "ann"))
	if err := service.Discard(t.Context(), second, "", second.letter.ID, "bo"); service.CodeOf(err) != service.NotFound {
		t.Errorf("the second discard gave %v", err)
	}
	if _, err := service.Redrive(t.Context(), second, "", second.letter.ID, "bo"); service.CodeOf(err) != service.NotFound {
		t.Errorf("the redrive gave %v", err)
	}
	if left := r.letters(); len(left) != 1 || string(left[0].Request.Input.Payload) != `"poison 2"` {
		t.Errorf("left are %+v", left)
	}
}
