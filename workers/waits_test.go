package workers

import (
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

const (
	waitForFinance = `{name: a, wait: {event: Approved, subject: "aggregate.Finance.*"}}`
	waitForLegal   = `{name: b, wait: {event: Approved, subject: "aggregate.Legal.*"}}`
)

// approvalFlow's output is the mark of the event that each of its two waits took.
func approvalFlow(trigger, steps string) string {
	return fmt.Sprintf("workflows:\n  order:\n    trigger: {%s, correlation: payload.order}\n    steps: [%s]\n"+
		"    output: \"{{steps.a.output.mark}} {{steps.b.output.mark}}\"\n", trigger, steps)
}

// approvalAt names the instance "o" in one field, and another instance in the other.
func approvalAt(subject, mark, field string) *nats.Msg {
	ids := map[string]string{"order": "other", "parent": "other", field: "o"}
	return &nats.Msg{Subject: subject, Data: fmt.Appendf(nil, `{"event_id":%q,"event_type":"Approved","payload":{"mark":%[1]q,"order":%q,"parent":%q}}`, mark, ids["order"], ids["parent"])}
}

func approvalBy(department, mark string) *nats.Msg {
	return approvalAt("aggregate."+department+".1", mark, "order")
}

func (s *server) publishAll(messages ...*nats.Msg) {
	for _, m := range messages {
		must(s.bus.JS.PublishMsg(s.t.Context(), m))
	}
}

func (s *server) wantMarks(ref abi.Ref, marks string) {
	s.t.Helper()
	if got := string(s.await(ref, saga.Completed).Output); got != `"`+marks+`"` {
		s.t.Errorf("the waits took %s, want %q", got, marks)
	}
}

func (s *server) awaitRead(messages uint64) {
	bustest.Eventually(s.t, "the events are read", func() bool { return s.checkpoint("order") == messages })
}

func TestAWaitTakesOnlyItsOwnEvents(t *testing.T) {
	t.Parallel()
	placed := &nats.Msg{Subject: "aggregate.Order.1", Data: event("placed", "Placed", "o")}
	approvals := []*nats.Msg{approvalBy("Finance", "f1"), approvalBy("Finance", "f2"), approvalBy("Legal", "l1")}
	cloud := func(department, mark string) *nats.Msg {
		return &nats.Msg{Subject: "aggregate." + department + ".1", Data: fmt.Appendf(nil, `{"mark":%q,"order":"o"}`, mark),
			Header: nats.Header{"ce-specversion": {"1.0"}, "ce-id": {mark}, "ce-source": {"s"}, "ce-type": {"Approved"}, "ce-subject": {"aggregate.Legal.1"}}}
	}
	inTurn := waitForFinance + ", " + waitForLegal
	for name, c := range map[string]struct {
		trigger, steps, tenant string
		messages               []*nats.Msg
		want                   string
	}{
		"by subject":       {"type: Placed", inTurn, "", append([]*nats.Msg{placed}, approvals...), "f1 l1"},
		"of a tenant":      {"type: Placed", inTurn, "acme", append([]*nats.Msg{placed}, approvals...), "f1 l1"},
		"before the start": {"type: Placed", inTurn, "", append(approvals, placed), "f1 l1"},
		"before its wait":  {"type: Placed", inTurn, "", []*nats.Msg{placed, approvalBy("Legal", "l1"), approvalBy("Legal", "l2"), approvalBy("Finance", "f1")}, "f1 l1"},
		"in parallel":      {"type: Placed", "{parallel: [" + inTurn + "]}", "", []*nats.Msg{placed, approvalBy("Legal", "l1"), approvalBy("Finance", "f1")}, "f1 l1"},
		"as CloudEvents":   {"type: Placed", inTurn, "", []*nats.Msg{placed, cloud("Finance", "f1"), cloud("Finance", "f2"), cloud("Legal", "l1")}, "f1 l1"},
		"not the start's": {`type: Approved, subject: "aggregate.Sales.*"`, inTurn, "",
			append([]*nats.Msg{approvalBy("Sales", "s1"), approvalBy("Sales", "s2")}, approvals...), "f1 l1"},
		"by correlation": {"type: Placed", "{name: a, wait: Approved}, {name: b, wait: {event: Approved, correlation: payload.parent}}", "",
			[]*nats.Msg{placed, approvalAt("aggregate.X.1", "child", "parent"), approvalAt("aggregate.X.1", "own", "order")}, "own child"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, "sagas: [order.yaml]\n", "order.yaml", approvalFlow(c.trigger, c.steps)).serve()
			for _, m := range c.messages {
				sent := &nats.Msg{Subject: m.Subject, Header: m.Header, Data: m.Data}
				if c.tenant != "" {
					sent.Subject = "tenant." + c.tenant + "." + m.Subject
				}
				s.publishAll(sent)
			}
			s.wantMarks(abi.Ref{Tenant: c.tenant, Name: "order", ID: "o"}, c.want)
		})
	}
}

func TestAHeldEventKeepsItsSubjectAcrossARestartAndInItsHistory(t *testing.T) {
	t.Parallel()
	flow := approvalFlow("type: Placed", waitForFinance+", "+waitForLegal)
	site := newSite(t, "sagas: [order.yaml]\n", "order.yaml", flow)
	s := site.serve()
	s.begin(order("o"), "{}")
	must(s.submit(order("o"), saga.Input{Kind: saga.InputPause}))
	s.publishAll(approvalBy("Finance", "f1"), approvalBy("Finance", "f2"))
	s.awaitRead(2)
	s.stop()
	s = site.serve()
	if in := must(s.submit(order("o"), saga.Input{Kind: saga.InputResume})); in.Status != saga.Executing {
		t.Fatalf("two approvals from Finance left it %s", in.Status)
	}
	must(s.submit(order("o"), saga.Input{Kind: saga.InputEvent, Name: "Approved", Payload: []byte(`{"mark":"by-hand"}`)}))
	s.wantMarks(order("o"), "f1 by-hand")

	history := must(s.sagas.service.History(t.Context(), order("o"), 0, 0)).Items
	scenario, _, err := sagatest.Export(order("o"), history, sagatest.ExportOptions{})
	if want := "subject: aggregate.Finance.1\n    correlation: payload.order\n"; err != nil || !strings.Contains(string(scenario), want) {
		t.Errorf("got %v and\n%s", err, scenario)
	}
	s.deploy(service.Deploy{Name: "order", Source: []byte(flow + "    version: same\n")})
	_, err = s.sagas.catalog.Deploy(t.Context(), service.Deploy{Name: "order", Source: []byte(strings.Replace(flow, "Finance", "Sales", 1))})
	if err == nil {
		t.Error("the gate passed a version whose wait would not have taken the event")
	}
}

func TestARedrivenEventKeepsItsSubject(t *testing.T) {
	t.Parallel()
	s := newSite(t, "sagas: [order.yaml]\n", "order.yaml", approvalFlow("type: Placed", waitForFinance+", "+waitForLegal)).serve()
	s.publishAll(approvalBy("Legal", "l1"))
	s.awaitRead(1)
	// The hold is an hour, so the rules expire a copy, and its letter goes to another instance.
	held := must(s.sagas.service.Submit(t.Context(), service.Request{Ref: order("o"), Input: saga.Input{Kind: saga.InputEvent, Name: "Other"}, DryRun: true})).Instance
	expiry, _ := held.NextWake()
	expired := must(saga.Apply(nil, held, expiry)).DeadLetters[0].Input
	check(t, s.sagas.service.Bury(t.Context(), service.DeadLetter{Request: &service.Request{Ref: order("late"), Input: expired}}))
	s.begin(order("late"), "{}")
	must(service.Redrive(t.Context(), s.sagas.service, "", s.letters("", 1)[0].ID, "ann"))
	must(s.submit(order("late"), saga.Input{Kind: saga.InputEvent, Name: "Approved", Payload: []byte(`{"mark":"by-hand"}`)}))
	s.wantMarks(order("late"), "by-hand l1")
}

func TestEachVersionsWaitsTakeTheirOwnEvents(t *testing.T) {
	t.Parallel()
	old := approvalFlow("type: Placed", waitForFinance+", "+waitForLegal)
	s := newSite(t, "sagas: [order.yaml]\n", "order.yaml", old).serve()
	s.begin(order("o"), "{}")
	s.deploy(service.Deploy{Name: "order", Force: true, Source: []byte(strings.Replace(old, "Finance", "Sales", 1))})
	s.publishAll(approvalBy("Sales", "s1"), approvalBy("Legal", "l1"))
	s.awaitRead(2)
	if in := must(s.sagas.service.Get(t.Context(), order("o"), 0)); in.Status != saga.Executing {
		t.Fatalf("the old version took the new one's event, and is %s", in.Status)
	}
	must(s.submit(order("o"), saga.Input{Kind: saga.InputMigrate}))
	s.publishAll(approvalBy("Finance", "f1"), approvalBy("Sales", "s2"))
	s.wantMarks(order("o"), "s2 l1")
}

func TestResumeLetsAnExpiredWaitGoOn(t *testing.T) {
	t.Parallel()
	const flow = "workflows: {order: {steps: [{name: ship, command: ship, pivot: true}, {wait: label, timeout: 10ms}]}}"
	site := newSite(t, "sagas: [order.yaml]\n"+effectsYAML, "order.yaml", flow)
	s := site.serve()
	for _, id := range []string{"sent-first", "resumed-first"} {
		s.begin(order(id), "{}")
		s.await(order(id), saga.Suspended)
	}
	s.send(order("sent-first"), "label")
	s.stop()
	s = site.serve()
	for id, want := range map[string]saga.Status{"sent-first": saga.Completed, "resumed-first": saga.Executing} {
		if in, err := s.submit(order(id), saga.Input{Kind: saga.InputResume}); err != nil || in.Status != want {
			t.Fatalf("%s: got %+v, %v", id, in, err)
		}
	}
	s.send(order("resumed-first"), "label")
	s.await(order("resumed-first"), saga.Completed)
}

func TestTerminateNamesTheChildrenThatRunOn(t *testing.T) {
	t.Parallel()
	s := newSite(t, "sagas: [flows.yaml]\n", "flows.yaml", `workflows:
  order: {steps: [{name: a, saga: quick, read_only: true}, {name: b, saga: slow, read_only: true}]}
  quick: {steps: [{publish: Done}]}
  slow: {steps: [{wait: never}]}
`).serve()
	s.begin(order("o"), "{}")
	bustest.Eventually(t, "the second child is sent", func() bool { return len(s.await(order("o"), saga.Executing).Steps) == 2 })
	in := must(s.submit(order("o"), saga.Input{Kind: saga.InputTerminate, Reason: "stuck"}))
	child := abi.Ref{Name: "slow", ID: in.Steps[1].CommandID}
	want := fmt.Sprintf(`terminated: stuck; its child sagas were left running: "slow" with id %s; undo each with 'wasaga cancel NAME ID', or stop it with 'wasaga terminate NAME ID'`, child.ID)
	if in.Reason != want {
		t.Errorf("the reason is %q", in.Reason)
	}
	s.await(child, saga.Executing)
	must(s.submit(child, saga.Input{Kind: saga.InputCancel}))
	s.await(child, saga.Compensated)
}
