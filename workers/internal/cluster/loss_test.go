package cluster

import (
	"bytes"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// An import is in no log, so a copy that lacks it meets no gap.
func TestImportOutlivesAFailedFirstCommit(t *testing.T) {
	t.Parallel()
	old := join(t, bustest.Broker(t), "old", 1)
	old.submit(starting(1, "1"))
	var backup bytes.Buffer
	check(t, old.Backup(t.Context(), &backup))
	lone := store.Options{Dir: filepath.Join(t.TempDir(), "store"), BytesMax: 64 << 20}
	check(t, store.Restore(lone, &backup))
	from := must(store.Open(lone))
	defer from.Close()
	server := bustest.Broker(t)
	b := bustest.Connect(t, server.Client())
	must(Import(t.Context(), from, Options{Bus: b, Replicas: 1, Store: store.Options{Dir: t.TempDir(), BytesMax: 64 << 20}}))

	// A piece after the owner's marker leaves its position alone, and fences its first commit.
	fence := sync.OnceFunc(func() {
		rival := appender{log: stream{b.Conn, logStream}, subject: shard{}.subject(), stored: func(int) {}}
		rival.last = must(rival.log.last(t.Context(), rival.subject)).Sequence
		if err := rival.append(t.Context(), framePiece, nil); err != nil {
			t.Error(err)
		}
	})
	a := join(t, server, "a", 1, func(o *Options) { o.Appended = func(int) { fence() } })
	if _, err := a.Get(t.Context(), waiter(1), 0); err != nil {
		t.Fatal(err)
	}
}

func TestEmptiedLogIsNoNewPartition(t *testing.T) {
	t.Parallel()
	a := join(t, bustest.Broker(t), "a", 1, func(o *Options) { o.SnapshotBytes = 1 << 30 })
	a.submit(starting(1, "1"))
	check(t, must(a.js.Stream(t.Context(), logStream)).Purge(t.Context()))
	if err := a.Backup(t.Context(), io.Discard); err == nil {
		t.Error("a backup went without the partition's sagas")
	}
	must(a.state.put(t.Context(), shard{}.lease(), nil, guard{})) // It takes the partition anew.
	a.look()
	bustest.Eventually(t, "the partition is reported, or served", func() bool {
		owned := a.owned()
		if len(owned) > 0 && owned[0].epoch == a.state.entry(shard{}.lease()).revision {
			t.Fatal("the partition is served without its sagas")
		}
		return errors.Is(a.StoreErr(), errGap)
	})
}

func TestLostStateIsNoNewCluster(t *testing.T) {
	t.Parallel()
	server := bustest.Broker(t)
	a := join(t, server, "a", 1)
	a.submit(starting(1, "1"))
	a.close()
	check(t, a.js.DeleteKeyValue(t.Context(), stateBucket))
	if _, err := openStorage(t.Context(), a.options.Bus, 1); err == nil || !strings.Contains(err.Error(), "is lost") {
		t.Fatalf("got %v", err)
	}
}
