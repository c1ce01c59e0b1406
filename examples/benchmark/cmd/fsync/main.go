// Command fsync times a 4 KiB append followed by fdatasync, and for contrast
// the same write over blocks that already exist, as in a preallocated log.
package main

import (
	"crypto/rand"
	"encoding/json"
	"log"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/bench"
)

const writes = 2000

func main() {
	rep, err := measure()
	if err != nil {
		log.Fatal(err)
	}
	if err := json.NewEncoder(os.Stdout).Encode(rep); err != nil {
		log.Fatal(err)
	}
}

func measure() (bench.Report, error) {
	dir, err := bench.TempDir()
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	f, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	block := make([]byte, 4096)
	_, _ = rand.Read(block) // It never fails.
	rep := bench.Report{"peer": "fsync", "writes": writes}
	for _, pass := range []string{"append", "overwrite"} {
		took := make([]time.Duration, writes)
		for i := range took {
			begin := time.Now()
			if _, err := f.WriteAt(block, int64(i*len(block))); err != nil {
				return nil, err
			}
			if err := syscall.Fdatasync(int(f.Fd())); err != nil {
				return nil, err
			}
			took[i] = time.Since(begin)
		}
		slices.Sort(took)
		rep[pass+"_p50_ms"] = bench.Percentile(took, 0.50)
		rep[pass+"_p99_ms"] = bench.Percentile(took, 0.99)
	}
	return rep, nil
}
