package cluster

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
)

// interlude is an empty reader that acts when its turn comes.
type interlude func()

func (act interlude) Read([]byte) (int, error) {
	act()
	return 0, io.EOF
}

func TestObjectStoredDuringAnElectionIsWholeOrFails(t *testing.T) {
	r := newLogRig(t)
	content := make([]byte, 2*objectChunkBytes)
	must(rand.Read(content))
	config := must(r.js.Stream(t.Context(), objectsStream)).CachedInfo().Config
	leaderless := config
	leaderless.Subjects = []string{objectInfoPrefix + ">"}
	must(r.js.UpdateStream(t.Context(), leaderless))
	elected := interlude(func() { must(r.js.UpdateStream(t.Context(), config)) })
	source := io.MultiReader(bytes.NewReader(content[:objectChunkBytes]), elected, bytes.NewReader(content[objectChunkBytes:]))
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
	defer cancel()
	if err := r.putObject(ctx, "object", source, int64(len(content))); err != nil {
		t.Log(err)
	} else if stored, err := r.objects.GetBytes(t.Context(), "object"); err != nil || !bytes.Equal(stored, content) {
		t.Fatalf("it counts as stored, and reading it gave %d bytes, %v", len(stored), err)
	}
}

// A server that is lost can take a consumer, or the means to make one, with it.
func TestObjectsAreReadWithoutAConsumer(t *testing.T) {
	r := newLogRig(t)
	content := make([]byte, 2*readBytesMax+1)
	must(rand.Read(content))
	asked := must(r.log.conn.SubscribeSync("$JS.API.CONSUMER.>"))
	check(t, r.shelve(t.Context(), "large", content, guard{}))
	if !bytes.Equal(must(r.unshelve(t.Context(), r.state.entry(shelfPrefix+escape("large")))), content) {
		t.Error("it came back changed")
	}
	if requests, _, _ := asked.Pending(); requests > 0 {
		t.Errorf("%d requests were for consumers", requests)
	}
}

// A frozen NATS server passes on, when it wakes, what a node has long since sent through another.
func TestLateWriteBringsNoSnapshotBack(t *testing.T) {
	t.Parallel()
	a := join(t, bustest.Broker(t), "a", 1)
	writes := must(a.conn.SubscribeSync(a.state.prefix + snapshotPrefix + ">"))
	a.fillUntilSnapshots(2)
	first := must(writes.NextMsg(bustest.Patience))
	must(a.conn.RequestMsg(&nats.Msg{Subject: first.Subject, Header: first.Header, Data: first.Data}, bustest.Patience))
	if latest := must(a.state.last(t.Context(), first.Subject)); bytes.Equal(latest.Data, first.Data) {
		t.Fatal("the first snapshot is the latest again, though it is deleted")
	}
}
