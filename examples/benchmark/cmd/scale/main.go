// Command scale measures how the real binary holds up as its data grows. It runs
// the benchmarks that its arguments name, or all.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/bench"
	"github.com/wasaga-runtime/wasaga/examples/benchmark/server"
)

const (
	clients = 256
	timeMax = 30 * time.Minute
)

var benchmarks = map[string]func(*run) error{"events": longSaga, "timers": timerBurst, "retention": steadyRetention, "waiting": millionWaiting}

// run is one benchmark, with the servers that it has started.
type run struct {
	ctx  context.Context
	envs []*bench.Env
}

func main() {
	log.SetFlags(0)
	names := os.Args[1:]
	if len(names) == 0 {
		names = []string{"events", "timers", "retention", "waiting"}
	}
	for _, name := range names {
		if benchmarks[name] == nil {
			log.Fatalf("there is no benchmark %q; name events, timers, retention or waiting", name)
		}
		fmt.Println("==", name)
		if err := measure(benchmarks[name]); err != nil {
			log.Fatal(err)
		}
	}
}

func measure(benchmark func(*run) error) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, timeMax)
	defer cancel()
	r := &run{ctx: ctx}
	err := benchmark(r)
	for _, env := range r.envs {
		env.Close(err != nil)
	}
	return err
}

// serve starts a server with the order saga and further files, named from the benchmark's folder.
func (r *run) serve(settings string, files ...string) (*server.Server, error) {
	env, err := bench.NewEnv(clients)
	if err != nil {
		return nil, err
	}
	r.envs = append(r.envs, env)
	sagas := []string{os.Getenv("WASAGA_SAGA")}
	for _, file := range files {
		path, err := filepath.Abs(file)
		if err != nil {
			return nil, err
		}
		sagas = append(sagas, path)
	}
	return server.Start(r.ctx, env, settings, sagas...)
}

// each calls do for every number from first up to limit, from all clients.
func each(first, limit int, do func(n int) error) error {
	var next atomic.Int64
	var running sync.WaitGroup
	errs := make([]error, clients)
	for i := range errs {
		running.Go(func() {
			for n := first + int(next.Add(1)) - 1; n < limit && errs[i] == nil; n = first + int(next.Add(1)) - 1 {
				errs[i] = do(n)
			}
		})
	}
	running.Wait()
	return errors.Join(slices.CompactFunc(errs, func(a, b error) bool { return (a == nil) == (b == nil) })...)
}

// figure reads the number that follows a prefix at the start of a line.
func figure(s *server.Server, url, prefix string) (float64, error) {
	text, err := s.Get(url)
	if err != nil {
		return 0, err
	}
	match := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(prefix) + ` (\S+)$`).FindSubmatch(text)
	if match == nil {
		return 0, fmt.Errorf("%s has no %s", url, prefix)
	}
	return strconv.ParseFloat(string(match[1]), 64)
}

// liveHeapMiB is the heap just after a collection.
func liveHeapMiB(s *server.Server) (float64, error) {
	bytes, err := figure(s, s.Pprof+"/debug/pprof/heap?gc=1&debug=1", "# HeapAlloc =")
	return bytes / (1 << 20), err
}

func median[T float64 | time.Duration](values []T) T {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}
