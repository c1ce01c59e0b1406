// Package bench is the closed-loop driver shared by all peers.
package bench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/wasaga-runtime/wasaga/examples/benchmark/order3"
)

const (
	warmUp    = 3 * time.Second
	maxWarmUp = 30 * time.Second
	grace     = 2 * time.Minute // for set-up and draining, together
)

// Submit starts one saga and waits for its outcome.
type Submit func(context.Context, order3.Input) (order3.Outcome, error)

// Report is the JSON line that a run prints last.
type Report map[string]any

var sagas, bodies, wantBodies atomic.Int64

// Body is order3.Body, counted, so that a repeated or skipped step shows.
func Body(c order3.Call) (order3.Result, error) {
	bodies.Add(1)
	return order3.Body(c)
}

// Main reads "C SECONDS" from the command line, sets the peer up, measures it,
// tears it down and prints the report.
func Main(peer string, setup func(context.Context, *Env) (Submit, error)) {
	var clients, seconds int
	if len(os.Args) == 3 {
		clients, _ = strconv.Atoi(os.Args[1])
		seconds, _ = strconv.Atoi(os.Args[2])
	}
	if clients < 1 || clients > 4096 || seconds < 1 || seconds > 300 {
		fmt.Fprintln(os.Stderr, "usage: run PEER C SECONDS (C 1..4096, SECONDS 1..300)")
		os.Exit(2)
	}
	window := time.Duration(seconds) * time.Second
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, maxWarmUp+window+grace)
	defer cancel()

	rep := Report{"peer": peer, "c": clients, "seconds": seconds, "load_before": loadAverage()}
	err := func() (err error) {
		env, err := NewEnv(clients)
		if err != nil {
			return err
		}
		defer func() { env.Close(err != nil) }()
		submit, err := setup(ctx, env)
		if err != nil {
			return fmt.Errorf("set-up: %w", err)
		}
		rep["settings"] = env.settings
		return Measure(ctx, env, submit, window, rep)
	}()
	if rep["ok"] = err == nil; err != nil {
		rep["error"] = err.Error()
	}
	if errors.Join(err, json.NewEncoder(os.Stdout).Encode(rep)) != nil {
		os.Exit(1)
	}
}

// Measure runs the closed loop for a window, and adds its figures to rep.
func Measure(ctx context.Context, env *Env, submit Submit, window time.Duration, rep Report) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	one := func() (begin, end time.Time, err error) {
		in := order3.NewInput(sagas.Add(1))
		if wantBodies.Add(3); in.FailShip {
			wantBodies.Add(2)
		}
		begin = time.Now()
		out, err := submit(ctx, in)
		end = time.Now()
		if err == nil {
			err = order3.Verify(in, out)
		}
		return
	}
	_, end, err := one()
	if err != nil {
		return fmt.Errorf("first saga: %w", err)
	}
	rep["first_saga_ms"] = end.Sub(env.started).Milliseconds()

	type sample struct{ begin, end time.Time }
	perClient := make([][]sample, env.Clients)
	var done atomic.Bool
	var warm, wg sync.WaitGroup
	warm.Add(env.Clients)
	for i := range perClient {
		wg.Go(func() {
			warmed := sync.OnceFunc(warm.Done)
			defer warmed()
			for ctx.Err() == nil && !done.Load() {
				begin, end, err := one()
				if err != nil {
					fail(err)
					return
				}
				perClient[i] = append(perClient[i], sample{begin, end})
				warmed()
			}
		})
	}
	// Warm up for a fixed time, and on until every client has had one outcome.
	began := time.Now()
	warming, endWarming := context.WithTimeout(ctx, maxWarmUp)
	defer endWarming()
	go func() { warm.Wait(); endWarming() }()
	sleep(ctx, warmUp)
	<-warming.Done()
	from := time.Now()
	to := from.Add(window)
	rep["warmup_s"] = round(from.Sub(began).Seconds())
	use, err := env.watch(ctx, to)
	if err != nil {
		fail(err)
	}
	done.Store(true)
	wg.Wait()
	if err := context.Cause(ctx); err != nil {
		return err
	}

	// A saga counts if it finishes inside the window, whenever it began.
	var all []time.Duration
	var sum, slowest time.Duration
	for _, s := range slices.Concat(perClient...) {
		slowest = max(slowest, s.end.Sub(s.begin)) // of the whole run, so that starvation shows
		if s.end.After(from) && s.end.Before(to) {
			all = append(all, s.end.Sub(s.begin))
			sum += s.end.Sub(s.begin)
		}
	}
	if len(all) == 0 {
		return errors.New("no saga finished inside the window")
	}
	slices.Sort(all)
	n := float64(len(all))
	maps.Copy(rep, Report{
		"sagas":              len(all),
		"sagas_per_s":        round(n / window.Seconds()),
		"mean_ms":            round(sum.Seconds() * 1000 / n),
		"slowest_ms":         slowest.Milliseconds(),
		"p50_ms":             Percentile(all, 0.50),
		"p99_ms":             Percentile(all, 0.99),
		"extra_step_runs":    bodies.Load() - wantBodies.Load(),
		"server_peak_rss_mb": use.serverRSS >> 10,
		"server_peak_pss_mb": use.serverPSS >> 10,
		"server_peak_own_mb": use.serverOwn >> 10,
		"app_peak_rss_mb":    use.appRSS >> 10,
		"cpu_ms_per_saga":    round(use.ownCores * window.Seconds() * 1000 / n),
		"own_cores":          round(use.ownCores),
		"other_cores":        round(use.otherCores),
	})
	if use.syncs != nil {
		rep["traced_syncs"] = use.syncs
		rep["syncs_per_saga"] = round(float64(use.syncs["fsync"]+use.syncs["fdatasync"]) / n)
	}
	return nil
}

// Percentile gives the nearest-rank percentile of sorted, in milliseconds.
func Percentile(sorted []time.Duration, p float64) float64 {
	return float64(sorted[int(math.Ceil(p*float64(len(sorted))))-1].Microseconds()) / 1000
}

func round(x float64) float64 { return math.Round(x*100) / 100 }

// Until calls try every 10 ms until it succeeds or ctx ends.
func Until(ctx context.Context, try func() error) error {
	for {
		err := try()
		if err == nil {
			return nil
		}
		if !sleep(ctx, 10*time.Millisecond) {
			return fmt.Errorf("%w (last: %w)", ctx.Err(), err)
		}
	}
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
