package workers

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
	"github.com/wasaga-runtime/wasaga/workers/internal/broker"
	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

// recordFormat1Cluster fills a cluster until its logs are trimmed behind snapshots,
// then adds to the logs alone, and saves the NATS server's folder.
func recordFormat1Cluster(t *testing.T) {
	if _, err := os.Lstat(filepath.Join(format1ClusterDir, "nats.zip")); err == nil || store.Format != 1 {
		t.Fatalf("%s stands for what users have stored, so it is never made again; give a new format its own folder", format1ClusterDir)
	}
	dir := t.TempDir()
	nats := must(broker.Start(broker.Options{Dir: dir, Listen: "127.0.0.1:0"}))
	s := format1Site(t, format1Cluster(nats.URL(), "1KiB")).serve()
	s.fillFormat1()
	s.await(abi.Ref{Name: "nap", ID: "on-timer"}, saga.Completed)
	time.Sleep(10 * time.Second) // For the snapshots, and the trimming that follows.
	s.stop()
	// No worker took the commands that were answered. Those still owed are sent again.
	js := bustest.Connect(t, nats.Client()).JS
	check(t, must(js.Stream(t.Context(), "WORKFLOW_COMMANDS")).Purge(t.Context()))

	s = format1Site(t, format1Cluster(nats.URL(), "8MiB")).serve()
	for _, ref := range []abi.Ref{order("on-step"), acmeOrder, approval("half-signed")} {
		must(s.submit(ref, saga.Input{Kind: saga.InputPause, Actor: "ops"}))
		must(s.submit(ref, saga.Input{Kind: saga.InputResume, Actor: "ops"}))
	}
	s.begin(abi.Ref{Name: "nap", ID: "only-in-the-log"}, "null")
	time.Sleep(time.Second) // For the outbox to let go of the facts that it has delivered.
	var backup, listing, archive bytes.Buffer
	check(t, s.Backup(t.Context(), &backup))
	s.stop()
	if log := must(js.Stream(t.Context(), "WASAGA_LOG")).CachedInfo().State; log.Msgs > log.LastSeq/2 {
		t.Fatalf("the log was not trimmed behind its snapshots: %+v", log)
	}
	nats.Close()

	files := zip.NewWriter(&archive)
	check(t, files.AddFS(os.DirFS(dir)))
	check(t, files.Close())
	check(t, json.Indent(&listing, append(listStore(t, openBackup(t, backup.Bytes())), '\n'), "", " "))
	for name, content := range map[string]*bytes.Buffer{"nats.zip": &archive, "cluster.backup": &backup, "listing.json": &listing} {
		check(t, os.WriteFile(filepath.Join(format1ClusterDir, name), content.Bytes(), 0o600))
	}
}
