package store

import (
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func TestAResultFindsTheLatestCommit(t *testing.T) {
	s, err := Open(Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	ref := abi.Ref{Tenant: "acme", Name: "order", ID: "1"}
	commit := func(state string, result abi.Result) error {
		old, _, err := s.Find(ref, "")
		if err != nil {
			return err
		}
		c := s.Change(old)
		c.Record.Instance = &saga.Instance{Ref: ref, Status: saga.Executing, State: []byte(state), Steps: []saga.Step{{CommandID: "c", Result: result}}}
		return c.Commit()
	}
	for _, step := range []struct {
		results         []abi.Result
		tenant, command string
		found           bool
	}{
		{[]abi.Result{saga.InFlight}, "acme", "c", true},
		{[]abi.Result{saga.InFlight, saga.InFlight}, "acme", "c", true},
		{[]abi.Result{saga.InFlight, abi.Unknown}, "acme", "c", true},
		{[]abi.Result{saga.InFlight}, "other", "c", false},
		{[]abi.Result{saga.InFlight}, "acme", "other", false},
	} {
		state := ""
		for _, result := range step.results {
			if state += "1"; commit(state, result) != nil {
				t.Fatal("the commit failed")
			}
		}
		r, err := s.FindCommand(step.tenant, saga.Locate(ref), step.command)
		if err != nil || (r != nil) != step.found || r != nil && string(r.Instance.State) != state {
			t.Errorf("%+v found %+v, %v", step, r, err)
		}
	}
}

func TestRecentRecordsAreBounded(t *testing.T) {
	const size, perGeneration = recentBytesMax / 100, 100
	var c recent
	for at := range saga.Locator(10 * perGeneration) {
		c.put(at, Record{}, size)
	}
	if kept := len(c.young) + len(c.old); kept != 2*perGeneration || c.take(0) != nil || c.take(8*perGeneration) == nil {
		t.Errorf("%d records are kept, or the wrong ones", kept)
	}
	if c.put(0, Record{}, recentBytesMax); c.take(0) != nil {
		t.Error("a large record is kept")
	}
}
