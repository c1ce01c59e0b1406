package engine_test

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/flow"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/bus"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/results"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const workflows = `
workflows:
  one:
    steps:
      - {name: do, command: do, input: "{{payload}}", compensate: {command: undo, input: {}}}
    output: "{{steps.do.output}}"
  instant:
    steps: [{publish: Done, input: "{{payload}}"}]
  napper:
    steps: [{name: nap, sleep: 200ms}]
  snoozer:
    steps: [{name: nap, sleep: 3s}]
  waiter:
    steps:
      - {name: first, wait: {event: go}}
      - {name: second, wait: {event: go}}
    output: ["{{steps.first.output}}", "{{steps.second.output}}"]
  parent:
    steps: [{name: child, saga: one, input: "{{payload}}"}]
    output: "{{steps.child.output}}"
  orphan:
    steps: [{name: child, saga: nowhere, input: {}}]
  endless:
    steps: [{name: child, saga: endless, input: {}}]
  impatient:
    steps: [{name: child, saga: instant, input: {}, timeout: 3s, read_only: true}]
  offer:
    steps: [{wait: go, timeout: 1ms}]
  hasty:
    steps: [{name: do, command: do, input: {}, timeout: 1ms, read_only: true}]
  picky:
    condition: payload.ok
    steps: [{publish: Done, input: {}}]
`

// programs serves the workflows. While poisoned, they trap on the word "poison".
type programs struct {
	byName   map[string]*flow.Workflow
	poisoned atomic.Bool
	// stall, while it is locked, holds up the tenant "slow".
	stall sync.RWMutex
}

type poisonable struct {
	*flow.Workflow
	poisoned bool
}

func (p poisonable) Call(export string, input []byte) (abi.Reply, error) {
	if p.poisoned && bytes.Contains(input, []byte("poison")) {
		return abi.Reply{}, &abi.Fault{Kind: abi.FaultTrap, Message: "poisoned"}
	}
	return p.Workflow.Call(export, input)
}

func (p *programs) Acquire(_ context.Context, ref abi.Ref, _ string) (service.Lease, error) {
	if ref.Tenant == "slow" {
		p.stall.RLock()
		defer p.stall.RUnlock()
	}
	if p.byName[ref.Name] == nil {
		return service.Lease{}, service.Errorf(service.NotFound, "no saga %q", ref.Name)
	}
	return service.Lease{Program: poisonable{p.byName[ref.Name], p.poisoned.Load()}, Version: "v1"}, nil
}

// rig is an engine on a real store and broker, with the test as its effect worker.
type rig struct {
	*testing.T
	*engine.Engine
	bus          *bus.Bus
	store        *store.Store
	storeOptions store.Options
	programs     *programs
	commands     chan *nats.Msg
	stop         func()
}

func newRig(t *testing.T, options ...func(*store.Options)) *rig {
	t.Parallel()
	parsed, err := flow.Parse("test.yaml", []byte(workflows))
	must(t, err)
	r := &rig{T: t, programs: &programs{byName: map[string]*flow.Workflow{}}, commands: make(chan *nats.Msg, 4096)}
	for _, w := range parsed {
		r.programs.byName[w.Describe().Name] = w
	}
	r.storeOptions = store.Options{Dir: filepath.Join(t.TempDir(), "store"), BytesMax: 1 << 30}
	for _, option := range options {
		option(&r.storeOptions)
	}
	r.bus = bustest.Connect(t, bustest.Broker(t).Client())
	_, err = r.bus.Conn.ChanSubscribe("effect.>", r.commands)
	must(t, err)
	r.open()
	t.Cleanup(func() { r.stop() })
	// The sweep after a start could overtake a first command. The stream drops that copy, but the rig would see it.
	must(t, r.Flush(t.Context()))
	return r
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (r *rig) open() {
	var err error
	r.store, err = store.Open(r.storeOptions)
	must(r, err)
	log := slog.New(slog.DiscardHandler)
	r.Engine, err = engine.New(engine.Options{Store: r.store, Programs: r.programs, Conn: r.bus.Conn, Log: log})
	must(r, err)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.Engine.Run(ctx) })
	consumers := results.New(r.bus, r.Engine, log)
	consumers.Add("")
	r.stop = sync.OnceFunc(func() {
		consumers.Close()
		cancel()
		running.Wait()
		must(r, r.store.Close())
	})
}

func ref(name, id string) abi.Ref { return abi.Ref{Name: name, ID: id} }

func start(payload string) saga.Input {
	return saga.Input{Kind: saga.InputStart, Payload: json.RawMessage(payload)}
}

func event(id, payload string) saga.Input {
	return saga.Input{Kind: saga.InputEvent, Name: "go", EventID: id, Payload: json.RawMessage(payload)}
}

func (r *rig) submit(ref abi.Ref, input saga.Input) service.Receipt {
	r.Helper()
	receipt, err := r.Submit(r.Context(), service.Request{Ref: ref, Input: input})
	must(r, err)
	return receipt
}

func (r *rig) refused(code service.Code, ref abi.Ref, input saga.Input) {
	r.Helper()
	if _, err := r.Submit(r.Context(), service.Request{Ref: ref, Input: input}); service.CodeOf(err) != code {
		r.Fatalf("got %v, want %s", err, code)
	}
}

func (r *rig) settles(ref abi.Ref, status saga.Status, output string) *saga.Instance {
	r.Helper()
	in, err := r.Get(r.Context(), ref, time.Minute)
	must(r, err)
	if in.Status != status || output != "" && string(in.Output) != output {
		r.Fatalf("%v is %s (%s) with output %s, want %s with %s", ref, in.Status, in.Reason, in.Output, status, output)
	}
	return in
}

func (r *rig) command() *wire.Command {
	r.Helper()
	message := bustest.Receive(r, r.commands)
	on, err := wire.ParseSubject(message.Subject)
	must(r, err)
	command, err := wire.DecodeCommand(on, message.Data)
	must(r, err)
	return command
}

// answer sends the bare envelope, as an outside adapter would.
func (r *rig) answer(command *wire.Command, resultType, payload string) {
	r.Helper()
	_, err := r.bus.JS.Publish(r.Context(), command.ResultSubject(), []byte(`{"result_type":"`+resultType+`","payload":`+payload+`}`))
	must(r, err)
}

func (r *rig) eventually(what string, holds func() bool) {
	r.Helper()
	bustest.Eventually(r, what, holds)
}

func (r *rig) letters() []service.DeadLetter {
	page, err := r.DeadLetters(r.Context(), "", 0, 0)
	must(r, err)
	return page.Items
}

func (r *rig) usage() store.Usage {
	usage, err := r.store.Usage()
	must(r, err)
	return usage
}

func (r *rig) loseStreams() {
	must(r, r.bus.JS.DeleteStream(r.Context(), wire.StreamCommands))
	must(r, r.bus.JS.DeleteStream(r.Context(), wire.StreamEvents))
	must(r, r.bus.Ensure(r.Context()))
}
