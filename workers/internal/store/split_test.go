package store

import (
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
)

func TestAbsorbKeepsInstancesThatShareANumber(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	open := func() *Store {
		s, err := Open(Options{Dir: t.TempDir(), BytesMax: 64 << 20})
		check(err)
		t.Cleanup(func() { check(s.Close()) })
		return s
	}
	const number = service.Number(77<<service.SlotBits | 5)
	whole, tenants := open(), []string{"a", "b", "c"}
	for _, tenant := range tenants {
		part, ref := open(), abi.Ref{Tenant: tenant, Name: "order", ID: "1"}
		change := part.Change(&Record{Instance: saga.New(ref)})
		change.Record.Number, change.Record.Wake, change.Record.Instance = number, 9, &saga.Instance{Ref: ref, Status: saga.Executing}
		check(change.AppendHistory(&saga.Entry{Seq: 1, Note: tenant}, HistoryLimit{Entries: 1, Bytes: 1 << 10}))
		check(change.Commit())
		check(whole.Absorb(part.db))
	}
	for _, tenant := range tenants {
		ref := abi.Ref{Tenant: tenant, Name: "order", ID: "1"}
		r, _, err := whole.Find(ref, "")
		check(err)
		history, _, err := whole.History(ref, 0, 10)
		check(err)
		if r.Instance.Ref != ref || r.Number.Partition(service.PartitionsMax) != 5 || len(history.Items) != 1 || history.Items[0].Note != tenant {
			t.Errorf("%v is now %+v with the history %+v", ref, r, history.Items)
		}
	}
	if usage, err := whole.Usage(); err != nil || usage.Timers != 3 || usage.Tenants["b"].Live != 1 {
		t.Errorf("the usage is %+v, %v", usage, err)
	}
}
