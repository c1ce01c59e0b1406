package engine_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/engine"
	"github.com/wasaga-runtime/wasaga/workers/internal/kv"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

func TestListingIsPagedAndFiltered(t *testing.T) {
	r := newRig(t)
	for i := range 7 {
		r.submit(ref([]string{"instant", "waiter"}[i%2], fmt.Sprint(i)), start(fmt.Sprintf(`{"n":%d}`, i)))
	}
	r.submit(ref("waiter", "early"), event("", "1"))
	r.submit(ref("waiter", "3"), saga.Input{Kind: saga.InputPause})
	for want, q := range map[string]service.Query{
		"6543210": {},
		"531":     {Name: "waiter"},
		"64320":   {Statuses: []saga.Status{saga.Completed, saga.Suspended}},
		"4":       {ID: "4"},
		"65":      {Filter: `id > "4"`, Version: "v1"},
		"":        {Version: "v2"},
	} {
		got := ""
		for q.Limit = 2; ; {
			page, err := r.List(t.Context(), q)
			must(t, err)
			for _, item := range page.Items {
				got += item.ID
			}
			if q.Cursor = page.Next; page.Next == 0 {
				break
			}
		}
		if got != want {
			t.Errorf("%+v listed %q, want %q", q, got, want)
		}
	}
}

func TestHistoryIsBounded(t *testing.T) {
	r := newRig(t)
	r.SetPolicy(engine.Policy{Retention: engine.Retention{HistoryEntries: 3}})
	r.submit(ref("waiter", "1"), start("1"))
	for range 9 {
		r.submit(ref("waiter", "1"), saga.Input{Kind: saga.InputEvent, Name: "other"})
	}
	var seqs []uint64
	for after := uint64(0); ; {
		page, err := r.History(t.Context(), ref("waiter", "1"), after, 2)
		must(t, err)
		for _, entry := range page.Items {
			seqs = append(seqs, entry.Seq)
		}
		if after = uint64(page.Next); after == 0 {
			break
		}
	}
	if !slices.Equal(seqs, []uint64{8, 9, 10}) {
		t.Errorf("history has %v", seqs)
	}
}

func TestRetentionRemovesHistoryThenTheSagaThenItsMarkers(t *testing.T) {
	r := newRig(t)
	done, running, input := ref("instant", "1"), ref("waiter", "1"), start("1")
	input.EventID = "e1"
	r.submit(done, input)
	r.submit(running, start("1"))

	r.SetPolicy(engine.Policy{Retention: engine.Retention{History: time.Millisecond}})
	r.eventually("no history", func() bool {
		page, err := r.History(t.Context(), done, 0, 0)
		return err == nil && len(page.Items) == 0
	})
	r.SetPolicy(engine.Policy{Retention: engine.Retention{Ended: time.Millisecond}})
	r.eventually("no saga", func() bool {
		_, err := r.Get(t.Context(), done, 0)
		return service.CodeOf(err) == service.NotFound
	})
	if r.submit(done, input).Changed {
		t.Error("an event that was applied started its saga again")
	}
	r.SetPolicy(engine.Policy{Retention: engine.Retention{Dedupe: time.Millisecond}})
	r.eventually("no marker", func() bool { return r.submit(done, input).Changed })
	if page, err := r.History(t.Context(), running, 0, 0); err != nil || len(page.Items) != 1 {
		t.Errorf("the running saga has %+v, %v", page, err)
	}
}

func TestAFullStoreRefusesNewWorkAndRecovers(t *testing.T) {
	r := newRig(t, func(o *store.Options) { o.BytesMax = 8 << 20 })
	r.submit(ref("one", "running"), start("1"))
	payload, accepted := `"`+strings.Repeat("x", 20_000)+`"`, 0
	for ; ; accepted++ {
		_, err := r.Submit(t.Context(), service.Request{Ref: ref("instant", fmt.Sprint(accepted)), Input: start(payload)})
		if service.CodeOf(err) == service.Full {
			if r.usage().Bytes > 6<<20 {
				break
			}
			accepted--
			time.Sleep(10 * time.Millisecond) // The estimate between two measurements errs on the safe side.
			continue
		}
		must(t, err)
	}
	for i := range accepted {
		r.settles(ref("instant", fmt.Sprint(i)), saga.Completed, "")
	}
	r.answer(r.command(), "Succeeded", "1")
	r.settles(ref("one", "running"), saga.Completed, "1")
	r.SetPolicy(engine.Policy{Retention: engine.Retention{Ended: time.Millisecond}})
	r.eventually("room", func() bool { return r.usage().Bytes < 1<<20 && r.Room() == nil })
	r.submit(ref("instant", "after"), start(payload))
}

func TestABackupRestoresAndDamageIsCaught(t *testing.T) {
	r := newRig(t)
	r.submit(ref("waiter", "1"), start("1"))
	r.submit(ref("waiter", "1"), event("e1", "1"))
	var backup bytes.Buffer
	_, err := r.store.Backup(&backup)
	must(t, err)
	if _, err := store.Open(r.storeOptions); !errors.Is(err, kv.ErrLocked) {
		t.Errorf("a second open gave %v", err)
	}
	r.stop()
	if err := store.Restore(r.storeOptions, bytes.NewReader(backup.Bytes())); err == nil {
		t.Error("a restore overwrote a store")
	}
	r.storeOptions.Dir += "2"
	flipped := bytes.Clone(backup.Bytes())
	flipped[len(flipped)-50] ^= 1
	for _, damaged := range [][]byte{nil, flipped, backup.Bytes()[:backup.Len()-1], backup.Bytes()[:backup.Len()/2]} {
		err := store.Restore(r.storeOptions, bytes.NewReader(damaged))
		if _, missing := os.Stat(r.storeOptions.Dir); err == nil || missing == nil {
			t.Fatalf("a damaged backup gave %v, and the folder %v", err, missing)
		}
	}
	must(t, store.Restore(r.storeOptions, &backup))
	r.open()
	r.submit(ref("waiter", "1"), event("e1", "1"))
	r.submit(ref("waiter", "1"), event("e2", "2"))
	r.settles(ref("waiter", "1"), saga.Completed, "[1,2]")
}
