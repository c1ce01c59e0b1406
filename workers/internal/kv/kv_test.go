package kv

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"testing"
)

func open(t testing.TB, options Options) *DB {
	options.Dir, options.Tables, options.BytesMax = t.TempDir(), []string{"data", "counts"}, 8<<20
	db, err := Open(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func dump(t testing.TB, db *DB) []byte {
	var out bytes.Buffer
	if _, err := db.Dump(&out); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestAFollowerEndsAsTheLeader(t *testing.T) {
	var log [][]byte
	leader := open(t, Options{Replicate: func(record []byte) (uint64, error) {
		log = append(log, record)
		return uint64(len(log)), nil
	}})
	var writers sync.WaitGroup
	for i := range 100 {
		writers.Go(func() {
			var b Batch
			b.Put(0, fmt.Appendf(nil, "%03d", i), []byte("v"))
			b.DeleteRange(0, []byte("010"), []byte("090"))
			b.Add(1, []byte("n"), 2)
			if err := leader.Commit(&b); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	follower := open(t, Options{})
	if err := follower.Follow(uint64(len(log)), log...); err != nil || !bytes.Equal(dump(t, leader), dump(t, follower)) {
		t.Errorf("the copies differ: %v", err)
	}
	err := follower.View(func(tx *Tx) error {
		keys, _ := tx.Size(0)
		if n, _ := tx.Get(1, []byte("n")); keys != 20 || Counter(n) != 200 {
			return fmt.Errorf("%d keys and a count of %d", keys, Counter(n))
		}
		return nil
	})
	if err != nil {
		t.Error(err)
	}
}

func TestABatchThatDoesNotFitStoresNothingAndSinksNoOther(t *testing.T) {
	db := open(t, Options{})
	var small, huge Batch
	small.Put(0, []byte("small"), nil)
	huge.Put(0, []byte("part"), nil)
	huge.Put(0, []byte("huge"), make([]byte, 9<<20))
	db.Later(&small)
	if err := db.Commit(&huge); !errors.Is(err, ErrFull) {
		t.Errorf("got %v", err)
	}
	if got := dump(t, db); !bytes.Contains(got, []byte("small")) || bytes.Contains(got, []byte("part")) {
		t.Errorf("the store holds %q", got)
	}
}

func FuzzDump(f *testing.F) {
	db := open(f, Options{})
	var b Batch
	b.Put(0, []byte("key"), []byte("value"))
	if err := db.Commit(&b); err != nil {
		f.Fatal(err)
	}
	good := dump(f, db)
	f.Add(good)
	f.Add(encodeRecord([]*Batch{&b, &b}))
	f.Fuzz(func(t *testing.T, data []byte) {
		// In a dump, a checksum keeps changed records from their reader.
		if batch, err := decodeRecord(data, positionTable); err == nil {
			if again, err := decodeRecord(encodeRecord([]*Batch{batch}), positionTable); err != nil || !reflect.DeepEqual(again, batch) {
				t.Errorf("the record %q read as %v, and again as %v, %v", data, batch, again, err)
			}
		}
		if err := Verify(bytes.NewReader(data), 2); (err == nil) != bytes.Equal(data, good) {
			t.Errorf("%q gave %v", data, err)
		}
	})
}
