package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/bench"
	"github.com/wasaga-runtime/wasaga/examples/benchmark/order3"
)

const shortRetention = `  events: {max_age: 10s}
retention: {ended: 2s, dedupe: 2s}
`

// steadyRetention runs rounds of orders with short retention, and prints the sizes
// at the end of each, before anything has had time to drain.
func steadyRetention(r *run) error {
	const rounds, sagas = 5, 20_000
	s, err := r.serve(shortRetention)
	if err != nil {
		return err
	}
	submit := s.Orders(r.ctx)
	fmt.Println("| round | sagas/s | store file MiB | streams MiB | resident MiB |\n|--:|--:|--:|--:|--:|")
	for round := range rounds {
		began := time.Now()
		err := each(round*sagas, (round+1)*sagas, func(n int) error {
			in := order3.NewInput(int64(n))
			out, err := submit(r.ctx, in)
			return errors.Join(err, order3.Verify(in, out))
		})
		if err != nil {
			return err
		}
		store, streams, err := diskUse(filepath.Join(s.Env.Dir, "data"))
		if err != nil {
			return err
		}
		fmt.Printf("| %d | %.0f | %d | %d | %d |\n", round+1, sagas/time.Since(began).Seconds(), store>>20, streams>>20, bench.KiBBesideStore(s.Process.Pid)>>10)
	}
	return nil
}

func diskUse(dir string) (store, streams int64, err error) {
	err = filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		switch {
		case errors.Is(err, os.ErrNotExist): // The broker removes blocks as they expire.
		case err != nil:
			return err
		case info.Name() == "mdbx.dat":
			store += info.Size()
		case filepath.Ext(path) == ".blk":
			streams += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
		return nil
	})
	return store, streams, err
}
