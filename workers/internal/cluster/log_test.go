package cluster

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/wasaga-runtime/wasaga/workers/internal/bustest"
	"github.com/wasaga-runtime/wasaga/workers/internal/service"
	"github.com/wasaga-runtime/wasaga/workers/internal/store"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type logRig struct {
	*testing.T
	*storage
	shard shard
}

func newLogRig(t *testing.T) logRig {
	t.Parallel()
	return logRig{t, must(openStorage(t.Context(), bustest.Connect(t, bustest.Broker(t).Client()), 1)), shard{Partition: 3}}
}

func (r logRig) begin(epoch uint64) (*appender, error) {
	return beginEpoch(r.Context(), r.log, r.shard.subject(), epoch, func(int) {})
}

func (r logRig) records(after uint64) (records []string, err error) {
	for a := (assembler{read: after}); ; {
		var messages []message
		err := persist(r.Context(), func(ctx context.Context) (err error) { // As a partition tries again.
			messages, _, err = r.log.read(ctx, r.shard.subject(), a.read, 0)
			return err
		})
		if len(messages) == 0 {
			return records, err
		}
		for _, m := range messages {
			if record, err := a.take(m); err != nil {
				return records, err
			} else if record != nil {
				records = append(records, string(record))
			}
		}
	}
}

func (r logRig) has(want ...string) {
	r.Helper()
	if got := must(r.records(0)); strings.Join(got, ",") != strings.Join(want, ",") {
		r.Fatalf("the log has %.20q, want %.20q", got, want)
	}
}

func TestNewOwnerFencesTheOld(t *testing.T) {
	r := newLogRig(t)
	old := must(r.begin(5))
	must(old.commit(t.Context(), []byte("before")))
	next := must(r.begin(9))
	if _, err := old.commit(t.Context(), []byte("stale")); !errors.Is(err, errFenced) {
		t.Fatalf("the old owner's commit gave %v", err)
	}
	if _, err := r.begin(7); !errors.Is(err, errFenced) {
		t.Fatalf("an owner that was paused before its first message got %v", err)
	}
	must(next.commit(t.Context(), []byte("after")))
	r.has("before", "after")
}

func TestCommitWhoseAckWasLostCountsOnce(t *testing.T) {
	r := newLogRig(t)
	a := must(r.begin(1))
	first := *a
	landed := must(first.commit(t.Context(), []byte("once")))
	must(r.begin(2)) // Even a new owner must not turn it into a refusal.
	if position, err := a.commit(t.Context(), []byte("once")); err != nil || position != landed {
		t.Fatalf("the repeat gave %d, %v; want %d", position, err, landed)
	}
	r.has("once")
}

func TestCommitInDoubtIsNoRefusal(t *testing.T) {
	r := newLogRig(t)
	a := must(r.begin(1))
	a.log.conn.Close()
	if _, err := a.commit(t.Context(), []byte("x")); service.CodeOf(err) != service.Unavailable || !strings.Contains(err.Error(), "may or may not") {
		t.Fatalf("got %v", err)
	}
}

func TestOnlyWholeRecordsCount(t *testing.T) {
	r := newLogRig(t)
	large := make([]byte, 3<<20)
	must(rand.Read(large))
	a := must(r.begin(1))
	must(a.commit(t.Context(), large))
	check(t, a.append(t.Context(), framePiece, []byte("the owner died here")))
	r.has(string(large))
	must(must(r.begin(2)).commit(t.Context(), []byte("next")))
	r.has(string(large), "next")
}

func TestTrimKeepsTheFenceAndShowsAsAGap(t *testing.T) {
	r := newLogRig(t)
	a := must(r.begin(1))
	other := must(beginEpoch(t.Context(), r.log, shard{Partition: 4}.subject(), 1, func(int) {}))
	position := must(a.commit(t.Context(), []byte("one")))
	check(t, r.trim(t.Context(), r.shard, snapshot{Position: position}))
	must(a.commit(t.Context(), []byte("two")))
	must(other.commit(t.Context(), []byte("untouched")))
	if got := must(r.records(position)); len(got) != 1 || got[0] != "two" {
		t.Fatalf("after the snapshot the log has %q", got)
	}
	if _, err := r.records(0); !errors.Is(err, errGap) {
		t.Fatalf("reading from the start gave %v", err)
	}
}

func TestLoadEndsWhenItsSnapshotIsReplaced(t *testing.T) {
	r := newLogRig(t)
	db := must(store.OpenCopy(scratchCopy(store.Options{Dir: t.TempDir(), BytesMax: 64 << 20})))
	defer db.Close()
	saved := must(r.saveSnapshot(t.Context(), r.shard, db, t.TempDir(), guard{}))
	check(t, r.loadSnapshot(t.Context(), saved, db))
	check(t, must(r.js.Stream(t.Context(), "OBJ_"+objectsBucket)).Purge(t.Context(), jetstream.WithPurgeSubject("$O."+objectsBucket+".C.>")))
	must(r.state.put(t.Context(), snapshotPrefix+r.shard.String(), encode(snapshot{Object: "newer"}), guard{}))
	failed := make(chan error, 1)
	go func() { failed <- r.loadSnapshot(t.Context(), saved, db) }()
	if bustest.Receive(t, failed) == nil {
		t.Fatal("a snapshot without its chunks loaded")
	}
}

func TestFrameFormat(t *testing.T) {
	const want = "0103" + "0000000000000007" + "0000000000000102" + "ab"
	data := frame{frameCommit, 7, 258, []byte{0xab}}.encode()
	if got := hex.EncodeToString(data); got != want {
		t.Fatalf("a frame is %s, and stored logs have %s", got, want)
	}
	if _, err := decodeFrame(message{Data: bytes.Replace(data, []byte{1}, []byte{2}, 1)}); err == nil || !strings.Contains(err.Error(), "later release") {
		t.Fatalf("a later format gave %v", err)
	}
}

func TestGuardOnAnotherKey(t *testing.T) {
	r := newLogRig(t)
	epoch := must(r.state.put(t.Context(), catalogKey, []byte("mine"), guard{}))
	check(t, r.shelve(t.Context(), "key", []byte("kept"), r.state.at(catalogKey, epoch)))
	must(r.state.put(t.Context(), catalogKey, []byte("another's"), guard{}))
	if err := r.shelve(t.Context(), "key", []byte("stale"), r.state.at(catalogKey, epoch)); !errors.Is(err, errConflict) {
		t.Fatalf("a write under a lost lease gave %v", err)
	}
}

func TestLostLogIsNotMadeAgain(t *testing.T) {
	t.Parallel()
	b := bustest.Connect(t, bustest.Broker(t).Client())
	s := must(openStorage(t.Context(), b, 1))
	must(s.state.put(t.Context(), charterKey, encode(charter{Format: format, Partitions: 1}), guard{}))
	check(t, b.JS.DeleteStream(t.Context(), logStream))
	if _, err := openStorage(t.Context(), b, 1); err == nil || !strings.Contains(err.Error(), "is missing") {
		t.Fatalf("got %v", err)
	}
	must(s.log.conn.Subscribe(logPrefix+">", func(m *nats.Msg) { _ = m.Respond([]byte(`{"seq":1}`)) }))
	if _, err := s.log.publish(context.Background(), &nats.Msg{Subject: shard{}.subject()}, guard{}); err == nil {
		t.Fatal("a subscriber's answer passed for the log's")
	}
}
