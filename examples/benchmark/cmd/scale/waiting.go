package main

import (
	"fmt"
	"syscall"
	"time"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/bench"
	"github.com/wasaga-runtime/wasaga/examples/benchmark/order3"
	"github.com/wasaga-runtime/wasaga/examples/benchmark/server"
)

// millionWaiting fills a store with sagas that sleep, and compares it with an empty one.
func millionWaiting(r *run) error {
	const quarters = 4
	full, err := r.serve("", "cmd/scale/sleeper.yaml", "bin/counter.wasm")
	if err != nil {
		return err
	}
	sagas := full.Env.Knob("WAITING", 1_000_000)
	if err := timeRestarts(r, full, "an empty store"); err != nil {
		return err
	}
	for quarter := range quarters {
		err := each(quarter*sagas/quarters, (quarter+1)*sagas/quarters, func(n int) error {
			in := order3.NewInput(int64(n))
			return full.Client.Post(r.ctx, full.URL+"/v1/sagas/sleeper/"+in.ID, in, new(struct{}))
		})
		if err != nil {
			return err
		}
		heap, err := liveHeapMiB(full)
		if err != nil {
			return err
		}
		fmt.Printf("%d sagas waiting: live heap %.0f MiB\n", (quarter+1)*sagas/quarters, heap)
	}
	if err := timeRestarts(r, full, "the full store"); err != nil {
		return err
	}
	for _, query := range []string{"", "status=SUSPENDED", "name=sleeper&status=EXECUTING", "id=" + order3.NewInput(1).ID} {
		began := time.Now()
		if _, err := full.Get(full.URL + "/v1/sagas?" + query); err != nil {
			return err
		}
		fmt.Printf("a page of /v1/sagas?%s took %v\n", query, time.Since(began))
	}
	return compareThroughput(r, full)
}

func timeRestarts(r *run, s *server.Server, what string) error {
	for _, stop := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		took, err := s.Restart(r.ctx, stop)
		if err != nil {
			return err
		}
		fmt.Printf("restart to ready with %s, once %v: %v\n", what, stop, took.Round(time.Millisecond))
	}
	return nil
}

func compareThroughput(r *run, full *server.Server) error {
	const rounds, window = 3, 5 * time.Second
	empty, err := r.serve("")
	if err != nil {
		return err
	}
	servers, submits := []*server.Server{empty, full}, []bench.Submit{empty.Orders(r.ctx), full.Orders(r.ctx)}
	var rates [2][]float64
	for turn := range 2 * rounds {
		report := bench.Report{}
		if err := bench.Measure(r.ctx, servers[turn%2].Env, submits[turn%2], window, report); err != nil {
			return err
		}
		rates[turn%2] = append(rates[turn%2], report["sagas_per_s"].(float64))
	}
	fmt.Printf("order-3: %.0f sagas/s on an empty store, %.0f on the full one; ratio %.2f\n", median(rates[0]), median(rates[1]), median(rates[1])/median(rates[0]))
	return nil
}
