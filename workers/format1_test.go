package workers

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/flow"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/runtime/sagatest"
	"github.com/wasaga-runtime/wasaga/workers/internal/fault"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

const (
	format1Dir   = "testdata/format1"
	format1Input = `{"cents":90071992547409931,"for":"Zoë"}`
)

var (
	acmeOrder = abi.Ref{Tenant: "acme", Name: "order", ID: "on-step"}
	brittle   = abi.Ref{Tenant: "acme", Name: "brittle", ID: "trapped/ü 1"}
)

func approval(id string) abi.Ref { return abi.Ref{Name: "approval", ID: id} }

func format1File(name string) []byte { return must(os.ReadFile(filepath.Join(format1Dir, name))) }

func format1Site(t *testing.T, more string) *site {
	return newSite(t, string(format1File("wasaga.yaml"))+more, "listed.yaml", string(format1File("listed.yaml")))
}

// sign sends an event whose id is the signer's name.
func (s *server) sign(id, name string) {
	must(s.submit(approval(id), saga.Input{Kind: saga.InputEvent, Name: "Signed", EventID: name, Payload: must(json.Marshal(name))}))
}

// TestFormat1 holds the promise of docs/compatibility.md for stored data. If it
// fails, mend the code: users have files like these.
func TestFormat1(t *testing.T) {
	if *recordFormat1 {
		recordFormat1Files(t)
	}
	t.Parallel()
	for name, put := range map[string]func(*site){
		"store": func(s *site) {
			check(s, os.MkdirAll(s.path("data/store"), 0o700))
			s.write("data/store/mdbx.dat", string(must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(format1File("mdbx.dat.gz"))))))))
		},
		"backup": func(s *site) {
			must(Restore(bytes.NewReader(format1File("store.backup")), RestoreOptions{Data: s.path("data")}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site := format1Site(t, effectsYAML)
			put(site)
			stored := must(store.Open(store.Options{Dir: site.path("data/store")}))
			wantAllOf(t, "listing", decodeExactly(format1File("listing.json")), decodeExactly(listStore(t, stored)))
			before := storedInstances(t, stored)
			check(t, stored.Close())
			wantEveryState(t, before)
			site.serve().finishFormat1(before)
			wantOnlyOwedCalls(t, before, site.called())
		})
	}
	t.Run("golden", func(t *testing.T) {
		scenario := must(sagatest.ParseScenario("undone.scenario.yaml", format1File("undone.scenario.yaml")))
		program := must(flow.Parse(scenario.Module(), format1File(scenario.Module())))[0]
		if diff := sagatest.Diff(format1File("undone.golden"), must(scenario.Run(program, sagatest.RunOptions{})).Transcript, false); diff != "" {
			t.Error(diff)
		}
	})
}

// storedInstances has the instances of both tenants, and the one that has not started.
func storedInstances(t *testing.T, s *store.Store) (all []*store.Record) {
	refs := []abi.Ref{approval("early")}
	for _, tenant := range []string{"", "acme"} {
		for _, item := range must(s.List(service.Query{Tenant: tenant, Limit: service.PageMax}, func(*saga.Instance) bool { return true })).Items {
			refs = append(refs, abi.Ref{Tenant: tenant, Name: item.Name, ID: item.ID})
		}
	}
	for _, ref := range refs {
		record, _, err := s.Find(ref, "")
		check(t, err)
		all = append(all, record)
	}
	return all
}

// listStore reads every table, with no server that could change them.
func listStore(t *testing.T, s *store.Store) []byte {
	var instances, timers []any
	for _, record := range storedInstances(t, s) {
		history, _, err := s.History(record.Instance.Ref, 0, service.PageMax)
		check(t, err)
		_, marked, err := s.Find(record.Instance.Ref, "ann")
		check(t, err)
		instances = append(instances, map[string]any{"record": record, "history": history.Items, "has the event ann": marked})
	}
	check(t, s.Timers(store.Due{}, func(due store.Due) bool { timers = append(timers, due); return true }))
	shelf := map[string]string{}
	for _, key := range must(s.Shelf().Keys(t.Context(), "")) {
		shelf[key] = fmt.Sprintf("%x", sha256.Sum256(must(s.Shelf().Get(t.Context(), key))))
	}
	return must(json.Marshal(map[string]any{
		"partitions": s.Partitions(), "instances": instances, "timers": timers, "shelf": shelf,
		"counts": must(s.Counts()), "tenants": must(s.Usage()).Tenants, "outbox": must(s.Outbox(nil, service.PageMax)),
		"ended":        must(s.EndedBefore(saga.At(time.Now().AddDate(100, 0, 0)), false, service.PageMax)),
		"checkpoint":   must(s.Checkpoint("", "approval", wire.StreamAggregates)),
		"dead letters": slices.Concat(must(s.DeadLetters("", 0, service.PageMax)).Items, must(s.DeadLetters("acme", 0, service.PageMax)).Items),
	}))
}

func decodeExactly(text []byte) (value any) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	err := decoder.Decode(&value)
	return must(value, err)
}

// wantAllOf compares JSON values. A later release may add keys, and nothing else.
func wantAllOf(t *testing.T, path string, recorded, read any) {
	switch want := recorded.(type) {
	case map[string]any:
		got, _ := read.(map[string]any)
		for key := range want {
			wantAllOf(t, path+"."+key, want[key], got[key])
		}
	case []any:
		got, _ := read.([]any)
		if len(got) != len(want) {
			t.Fatalf("%s has %d items, and had %d", path, len(got), len(want))
		}
		for i := range want {
			wantAllOf(t, fmt.Sprintf("%s[%d]", path, i), want[i], got[i])
		}
	default:
		if read != want {
			t.Errorf("%s is %v, and was %v", path, read, want)
		}
	}
}

func wantEveryState(t *testing.T, records []*store.Record) {
	for _, state := range []string{
		"PENDING", "EXECUTING", "COMPLETED", "COMPENSATING", "COMPENSATED", "COMPENSATION_FAILED", "TERMINATED",
		"SUSPENDEDfault", "SUSPENDEDpaused", "SUSPENDEDpivot_unknown", "SUSPENDEDfailed_after_pivot",
	} {
		if !slices.ContainsFunc(records, func(r *store.Record) bool { return string(r.Instance.Status)+string(r.Instance.Block) == state }) {
			t.Errorf("no instance is %s", state)
		}
	}
}

// finishFormat1 does what an operator and the outside world would, and checks how each saga ends.
func (s *server) finishFormat1(before []*store.Record) {
	for _, id := range []string{"not-undone", "pivot-unknown", "after-pivot"} {
		must(s.submit(order(id), saga.Input{Kind: saga.InputRetry}))
	}
	must(s.submit(order("paused"), saga.Input{Kind: saga.InputResume}))
	must(s.submit(brittle, saga.Input{Kind: saga.InputMigrate, Version: "mended"}))
	s.sign("half-signed", "ann") // A repeat, which only its marker can tell.
	s.sign("half-signed", "bo")
	s.startEarly(before[0].Instance)
	s.sign("early", "bo")

	first, second := `{"edition":1,"charged":`+format1Input+`}`, `{"edition":2,"charged":`+format1Input+`}`
	for _, record := range before {
		in, status, output := record.Instance, saga.Completed, first
		switch ref := in.Ref; {
		case ref.ID == "terminated":
			status, output = saga.Terminated, "null"
		case slices.Contains([]string{"compensating", "compensated", "not-undone"}, ref.ID):
			status, output = saga.Compensated, "null"
		case ref.Name == "nap":
			output = "null"
		case ref.Name == "approval":
			output = `["ann","bo"]`
		case ref == brittle:
			output = `"mended"`
		case ref == acmeOrder || ref.Name == "batch" || in.Parent != nil:
			output = second
		}
		if got := must(json.Marshal(s.await(in.Ref, status).Output)); string(got) != output {
			s.t.Errorf("%v ended with %s, want %s", in.Ref, got, output)
		}
	}
	s.letters("", 1) // The one that could not be read.
	s.letters("acme", 0)
	if s.begin(order("new"), format1Input); string(s.await(order("new"), saga.Completed).Output) != second {
		s.t.Error("a new order did not get the version that was deployed last")
	}
}

// startEarly starts the saga that holds an event. Except in the fixture's first
// hour, that event has waited too long, and must come back as a dead letter.
func (s *server) startEarly(in *saga.Instance) {
	expiry, _ := in.NextWake()
	if wait := expiry.Now.Std().Sub(fault.Now()); wait > time.Minute {
		s.begin(in.Ref, "null")
	} else {
		time.Sleep(wait)
		letter := s.letters("", 2)[0]
		s.begin(in.Ref, "null")
		must(service.Redrive(s.t.Context(), s.sagas.service, "", letter.ID, "ops"))
	}
}

// wantOnlyOwedCalls checks that each owed step was sent under its old key, and no finished one again.
func wantOnlyOwedCalls(t *testing.T, before []*store.Record, calls []upstreamCall) {
	for _, record := range before {
		in := record.Instance
		for _, step := range in.Steps {
			sent := slices.ContainsFunc(calls, func(c upstreamCall) bool { return c.key == step.CommandID })
			retried := in.Status.NeedsOperator() && step.Name == in.Steps[len(in.Steps)-1].Name && step.Result != abi.Succeeded
			if want := step.Kind == abi.KindEffect && (in.Owes(&step) || retried); sent != want {
				t.Errorf("step %s of %v: sent is %t, want %t", step.Name, in.Ref, sent, want)
			}
		}
	}
}
