package cluster

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/flow"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

const waiterFlow = `workflows:
  waiter:
    steps: [{name: first, wait: {event: go}}, {name: second, wait: {event: go}}]
    output: "{{payload}}"
`

type oneProgram struct{ abi.Program }

func (p oneProgram) Acquire(context.Context, abi.Ref, string) (service.Lease, error) {
	return service.Lease{Program: p.Program, Version: "v1"}, nil
}

type node struct {
	*Cluster
	t     *testing.T
	close func()
}

func join(t *testing.T, server *broker.Broker, name string, partitions int, changes ...func(*Options)) node {
	options := Options{
		Bus: bustest.Connect(t, server.Client()), Node: name, Replicas: 1, SnapshotBytes: 4 << 10, Log: slog.New(slog.DiscardHandler),
		Store:    store.Options{Dir: filepath.Join(t.TempDir(), "partitions"), Partitions: partitions, BytesMax: 1 << 30},
		Programs: oneProgram{must(flow.Parse("waiter.yaml", []byte(waiterFlow)))[0]}, Fail: func(err error) { t.Error(err) },
	}
	for _, change := range changes {
		change(&options)
	}
	c := must(Open(t.Context(), options))
	n := node{c, t, sync.OnceFunc(c.Close)}
	t.Cleanup(n.close)
	c.Join(t.Context(), Hooks{Lead: func(context.Context) {}, Resign: func() {}, Refresh: func(context.Context) error { return nil }})
	return n
}

func waiter(id any) abi.Ref { return abi.Ref{Name: "waiter", ID: fmt.Sprint(id)} }

func starting(id any, payload string) service.Request {
	return service.Request{Ref: waiter(id), Input: saga.Input{Kind: saga.InputStart, Payload: json.RawMessage(payload)}}
}

func going(id any, eventID string) service.Request {
	return service.Request{Ref: waiter(id), Input: saga.Input{Kind: saga.InputEvent, Name: "go", EventID: eventID}}
}

func (n node) submit(request service.Request) service.Receipt {
	n.t.Helper()
	receipt, err := n.Submit(n.t.Context(), request)
	check(n.t, err)
	return receipt
}

func (n node) owns(count int) {
	bustest.Eventually(n.t, fmt.Sprintf("%s owns %d partitions", n.options.Node, count), func() bool { return n.Owned() == count })
}

func (n node) fillUntilSnapshots(count int) (started int) {
	for range count {
		before := n.snapshotOf(shard{})
		bustest.Eventually(n.t, "there is a new snapshot", func() bool {
			started++
			n.submit(starting(started, "1"))
			n.submit(going(started, "e1"))
			return n.snapshotOf(shard{}) != before
		})
	}
	return started
}

// The log is taken behind the owner's back, so its lease and its clock tell it nothing.
func TestDeposedOwnerAnswersNothing(t *testing.T) {
	t.Parallel()
	for name, request := range map[string]call{
		"read":     {Op: opGet, Ref: waiter(1)},
		"absence":  {Op: opGet, Ref: waiter(2)},
		"repeat":   {Op: opSubmit, Request: new(starting(1, "1"))},
		"conflict": {Op: opSubmit, Request: new(starting(1, "2"))},
		"commit":   {Op: opSubmit, Request: new(starting(2, "1"))},
		"list":     {Op: opList, Query: &service.Query{}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := join(t, bustest.Broker(t), "a", 1)
			a.submit(starting(1, "1"))
			o := a.owned()[0]
			bustest.Eventually(t, "the outbox is empty", func() bool { return must(o.store.Usage()).Outbox == 0 })
			must(beginEpoch(t.Context(), a.log, shard{}.subject(), o.epoch+1, func(int) {}))
			if result, err := a.perform(t.Context(), &request); service.CodeOf(err) != service.Unavailable {
				t.Fatalf("it answered %+v, %v", result, err)
			}
			if in := must(a.Get(t.Context(), waiter(1), 0)); in.Status != saga.Executing { // It takes the partition anew.
				t.Fatalf("the saga is %s", in.Status)
			}
		})
	}
}

func TestNewOwnerRestoresFromSnapshotAndTail(t *testing.T) {
	t.Parallel()
	server := bustest.Broker(t)
	a := join(t, server, "a", 1)
	started := a.fillUntilSnapshots(2)
	bustest.Eventually(t, "the log is trimmed and one snapshot is left", func() bool {
		return must(a.log.next(t.Context(), shard{}.subject(), 0)).Sequence == a.snapshotOf(shard{}).Position && len(must(a.objects.List(t.Context()))) == 1
	})
	check(t, a.Bury(t.Context(), service.DeadLetter{Reason: "in the tail"}))
	check(t, a.putObject(t.Context(), "stray", strings.NewReader("x"), 1))
	check(t, a.Shelf().Put(t.Context(), "large", make([]byte, 2<<20)))
	check(t, a.sweepObjects(t.Context(), time.Now().Add(time.Minute)))
	a.close()

	b := join(t, server, "b", 1)
	for id := 1; id <= started; id++ {
		if b.submit(going(id, "e1")).Changed || b.submit(going(id, "e2")).Instance.Status != saga.Completed {
			t.Fatalf("saga %d lost its state or its dedupe marker", id)
		}
	}
	if history := must(b.History(t.Context(), waiter(1), 0, 0)); len(history.Items) != 3 {
		t.Errorf("the history has %d entries", len(history.Items))
	}
	if letters := must(b.DeadLetters(t.Context(), "", 0, 0)).Items; len(letters) != 1 || must(b.DeadLetter(t.Context(), "", letters[0].ID)).Reason != "in the tail" {
		t.Errorf("the dead letters are %+v", letters)
	}
	if _, err := b.objects.GetInfo(t.Context(), "stray"); err == nil || len(must(b.Shelf().Get(t.Context(), "large"))) != 2<<20 {
		t.Error("the sweep kept a stray object, or took one in use")
	}
}

func TestAnyNodeAnswersWhateverTheSize(t *testing.T) {
	t.Parallel()
	server := bustest.Broker(t)
	a, b := join(t, server, "a", 4), join(t, server, "b", 4)
	a.owns(2)
	b.owns(2)
	var large strings.Builder
	for large.Len() < 700<<10 {
		large.WriteString(rand.Text())
	}
	payload := `"` + large.String() + `"`
	for id := range 4 {
		a.submit(starting(id, payload))
		b.submit(going(id, ""))
		a.submit(going(id, ""))
		for _, n := range []node{a, b} {
			if in := must(n.Get(t.Context(), waiter(id), time.Minute)); string(in.Output) != payload {
				t.Fatalf("saga %d is %s with %d bytes of output", id, in.Status, len(in.Output))
			}
			if _, err := n.Submit(t.Context(), starting(id, "0")); service.CodeOf(err) != service.Conflict {
				t.Fatalf("another input gave %v", err)
			}
		}
	}
}

func TestHandOverFailsNoRequestAndEndsNoWait(t *testing.T) {
	t.Parallel()
	server := bustest.Broker(t)
	a := join(t, server, "a", 4)
	a.submit(starting("patient", "1"))
	waited := make(chan *saga.Instance, 1)
	b := join(t, server, "b", 4)
	go func() {
		in, _ := b.Get(t.Context(), waiter("patient"), time.Minute)
		waited <- in
	}()
	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	done := make([]int64, 4)
	for client := range done {
		clients.Go(func() {
			for ; ctx.Err() == nil; done[client]++ {
				id := fmt.Sprint(client, "-", done[client])
				// An event applied twice would end the saga, and the last would be refused.
				for _, request := range []service.Request{starting(id, "1"), going(id, ""), going(id, "")} {
					if _, err := b.Submit(t.Context(), request); err != nil {
						t.Error(err)
					}
				}
			}
		})
	}
	c := join(t, server, "c", 4)
	c.owns(1)
	for _, n := range []node{a, c} {
		check(t, n.Drain(t.Context()))
		n.close()
	}
	stop()
	clients.Wait()
	b.submit(going("patient", ""))
	b.submit(going("patient", ""))
	if in := bustest.Receive(t, waited); in == nil || in.Status != saga.Completed {
		t.Fatalf("the wait ended with %+v", in)
	}
	want := done[0] + done[1] + done[2] + done[3] + 1
	if counts := must(b.Counts(t.Context())); len(counts.Items) != 1 || counts.Items[0].Instances != want || counts.Missing != nil {
		t.Fatalf("the counts are %+v, want %d completed", counts, want)
	}
}

func TestDeadNodeIsMissingUntilItsPartitionsMove(t *testing.T) {
	t.Parallel()
	server := bustest.Broker(t)
	a, b := join(t, server, "a", 4), join(t, server, "b", 4)
	a.owns(2)
	b.owns(2)
	for id := range 20 {
		a.submit(starting(id, "1"))
	}
	var lost []int
	for _, o := range a.owned() {
		lost = append(lost, o.shard.Partition)
	}
	slices.Sort(lost)
	// With no node allowed to take over, the outage lasts as long as the test needs.
	check(t, b.Place(t.Context(), Placement{"*": "nobody"}))
	bustest.Eventually(t, "the plan is empty", func() bool { return len(b.view.Load().plan.Owners) == 0 })
	a.conn.Close()
	if page := must(b.List(t.Context(), service.Query{})); !slices.Equal(page.Missing, lost) || len(page.Items) == 0 || len(page.Items) == 20 {
		t.Fatalf("the list has %d items and misses %v, want %v", len(page.Items), page.Missing, lost)
	}
	check(t, b.Place(t.Context(), nil))
	b.owns(4)
	if page := must(b.List(t.Context(), service.Query{})); page.Missing != nil || len(page.Items) != 20 {
		t.Fatalf("the list has %d items and misses %v", len(page.Items), page.Missing)
	}
	bustest.Eventually(t, "the lost node knows", func() bool { return a.Err() != nil })
	if err := a.SaveCheckpoint(t.Context(), service.Checkpoint{}); err == nil {
		t.Fatal("a deposed leader saved a checkpoint")
	}
}

func TestLateWriteOfAnOldPlanIsMended(t *testing.T) {
	t.Parallel()
	a := join(t, bustest.Broker(t), "a", 1)
	late := must(a.state.put(t.Context(), planKey, encode(plan{Owners: map[shard]string{{}: "dead"}}), guard{}))
	bustest.Eventually(t, "the plan is made again", func() bool {
		stored := a.state.entry(planKey)
		return stored.revision > late && decode[plan](stored).Owners[shard{}] == "a"
	})
}
