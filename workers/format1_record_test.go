package workers

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

var recordFormat1 = flag.Bool("record-format1", false, "make the files of "+format1Dir+", if they are missing")

// recordFormat1Files fills a store through a running server, and saves it.
func recordFormat1Files(t *testing.T) {
	files := []string{"mdbx.dat.gz", "store.backup", "listing.json", "undone.scenario.yaml", "undone.golden"}
	for _, name := range files {
		if _, err := os.Lstat(filepath.Join(format1Dir, name)); err == nil || store.Format != 1 {
			t.Fatalf("%s/%s stands for what users have stored, so it is never made again; give a new format its own folder", format1Dir, name)
		}
	}
	site := format1Site(t, "store: {max_size: 16MiB}\n")
	s := site.serve()
	s.fillFormat1()
	history := must(s.sagas.service.History(t.Context(), order("compensated"), 0, 0)).Items
	scenario, golden, err := sagatest.Export(order("compensated"), history, sagatest.ExportOptions{Module: "order-1.yaml"})
	check(t, err)
	s.stop()

	var file, backup bytes.Buffer
	zip := must(gzip.NewWriterLevel(&file, gzip.BestCompression))
	must(zip.Write(must(os.ReadFile(site.path("data/store/mdbx.dat")))))
	check(t, zip.Close())
	stored := must(store.Open(store.Options{Dir: site.path("data/store")}))
	defer stored.Close()
	must(stored.Backup(&backup))
	var listing bytes.Buffer
	check(t, json.Indent(&listing, listStore(t, stored), "", " "))
	must(io.WriteString(&listing, "\n"))
	for i, content := range [][]byte{file.Bytes(), backup.Bytes(), listing.Bytes(), scenario, golden} {
		check(t, os.WriteFile(filepath.Join(format1Dir, files[i]), content, 0o600))
	}
}

// fillFormat1 runs with no effects, so a step waits until it is answered here.
func (s *server) fillFormat1() {
	const ok, refused, unknown = abi.Succeeded, abi.Failed, abi.Unknown
	s.deploy(service.Deploy{Name: "order", Source: format1File("order-1.yaml"), Actor: "ops"})
	for id, results := range map[string][]abi.Result{
		"on-step": {ok}, "paused": nil, "terminated": {ok}, "completed": {ok, ok, ok},
		"compensating": {ok, refused}, "compensated": {ok, refused, ok}, "not-undone": {ok, refused, refused},
		"pivot-unknown": {ok, unknown}, "after-pivot": {ok, ok, refused},
	} {
		s.begin(order(id), format1Input)
		for _, result := range results {
			s.answerStep(order(id), result)
		}
	}
	must(s.submit(order("paused"), saga.Input{Kind: saga.InputPause, Actor: "ops", Reason: "an audit"}))
	s.answerStep(order("paused"), ok)
	must(s.submit(order("terminated"), saga.Input{Kind: saga.InputTerminate, Actor: "ops", Reason: "a test order"}))

	s.deploy(service.Deploy{Name: "order", Source: format1File("order-2.yaml"), Force: true})
	parent := s.begin(abi.Ref{Name: "batch", ID: "parent"}, format1Input)
	s.await(order(parent.Steps[0].CommandID), saga.Executing)
	s.deploy(service.Deploy{Tenant: "acme", Name: "order", Source: format1File("order-2.yaml")})
	s.begin(acmeOrder, format1Input)

	s.deploy(service.Deploy{Tenant: "acme", Name: "brittle", Source: brittleModule(s.t, "trapping", "unreachable")})
	s.begin(brittle, "null")
	s.deploy(service.Deploy{Tenant: "acme", Name: "brittle", Source: brittleModule(s.t, "mended", ""), Force: true, Canary: 10})

	publish(s.bus, "Asked", "half-signed")
	must(s.bus.JS.Publish(s.t.Context(), "aggregate.Order.1", []byte("not an event")))
	s.await(approval("half-signed"), saga.Executing)
	s.letters("", 1)
	bustest.Eventually(s.t, "the checkpoint is at the end", func() bool { return s.checkpoint("approval") == 2 })
	s.sign("half-signed", "ann")
	s.sign("early", "ann")

	// Last, so that the server stops before this timer is due.
	s.begin(abi.Ref{Name: "nap", ID: "on-timer"}, "null")
	time.Sleep(time.Second) // For the outbox to let go of the facts that it has delivered.
}

// answerStep gives a result to the one step or undo that is in flight.
func (s *server) answerStep(ref abi.Ref, result abi.Result) {
	steps := must(s.sagas.service.Get(s.t.Context(), ref, 0)).Steps
	step := steps[slices.IndexFunc(steps, func(s saga.Step) bool { return s.Result == saga.InFlight })]
	input := saga.Input{Kind: saga.InputResult, CommandID: step.CommandID, Result: result, Attempts: 1, Payload: step.Payload}
	if result != abi.Succeeded {
		input.Payload, input.Reason = nil, "closed today"
	}
	must(s.sagas.service.Submit(s.t.Context(), service.Request{Ref: ref, Input: input, Source: service.FromRuntime}))
}

// brittleModule completes at once, after running an instruction.
func brittleModule(t testing.TB, label, instruction string) []byte {
	description := fmt.Sprintf(`{"abi":1,"name":"brittle","version":%q}`, label)
	const answer = `{"work_items":[{"kind":"complete","payload":"mended"}]}`
	return wasmtest.Assemble(t, fmt.Sprintf(`(module
		(memory (export "memory") 1)
		(data (i32.const 256) %q)
		(data (i32.const 512) %q)
		(func (export "saga_alloc") (param i32) (result i32) i32.const 1024)
		(func (export "saga_describe") (result i64) i64.const %d)
		(func (export "saga_on_event") (param i32 i32) (result i64) %s i64.const %d))`,
		description, answer, 256<<32|len(description), instruction, 512<<32|len(answer)))
}
