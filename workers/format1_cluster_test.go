package workers

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

const format1ClusterDir = "testdata/format1-cluster"

func format1ClusterFile(name string) []byte {
	return must(os.ReadFile(filepath.Join(format1ClusterDir, name)))
}

// format1Cluster has two partitions that tenants share, and two of acme's own.
func format1Cluster(url, snapshotAfter string) string {
	return fmt.Sprintf(`nats: {url: %q}
store: {partitions: 2}
cluster: {node: a, group: g, replicas: 1, placement: {acme: g, "*": g}, snapshot_after: %s}
`, url, snapshotAfter)
}

func openBackup(t *testing.T, backup []byte) *store.Store {
	data := t.TempDir()
	must(Restore(bytes.NewReader(backup), RestoreOptions{Data: data}))
	stored := must(store.Open(store.Options{Dir: filepath.Join(data, "store")}))
	t.Cleanup(func() { check(t, stored.Close()) })
	return stored
}

// TestFormat1Cluster is [TestFormat1] for a cluster's snapshots, and the log that follows them.
func TestFormat1Cluster(t *testing.T) {
	if *recordFormat1 {
		recordFormat1Cluster(t)
	}
	t.Parallel()
	backedUp := openBackup(t, format1ClusterFile("cluster.backup"))
	wantAllOf(t, "listing", decodeExactly(format1ClusterFile("listing.json")), decodeExactly(listStore(t, backedUp)))
	before := storedInstances(t, backedUp)
	wantEveryState(t, before)

	dir, archive := t.TempDir(), format1ClusterFile("nats.zip")
	check(t, os.CopyFS(dir, must(zip.NewReader(bytes.NewReader(archive), int64(len(archive))))))
	nats := must(broker.Start(broker.Options{Dir: dir, Listen: "127.0.0.1:0"}))
	t.Cleanup(nats.Close)
	site := format1Site(t, effectsYAML+format1Cluster(nats.URL(), "8MiB"))
	s := site.serve()
	s.finishFormat1(before)
	wantOnlyOwedCalls(t, before, site.called())
	for _, record := range before {
		if ref := record.Instance.Ref; record.Instance.Status != saga.Pending {
			recorded, _, err := backedUp.History(ref, 0, service.PageMax)
			check(t, err)
			history := must(s.sagas.service.History(t.Context(), ref, 0, len(recorded.Items))).Items
			wantAllOf(t, ref.ID, decodeExactly(must(json.Marshal(recorded.Items))), decodeExactly(must(json.Marshal(history))))
		}
	}
}
