// Command compare runs several systems in turn, round after round, and prints the
// medians as a table. Its last line is JSON, with the ratios that it could work out.
// Run it from the benchmark's folder.
package main

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
)

// report is the part of a run's report that is compared.
type report struct {
	Rate      float64 `json:"sagas_per_s"`
	P50       float64 `json:"p50_ms"`
	P99       float64 `json:"p99_ms"`
	CPU       float64 `json:"cpu_ms_per_saga"`
	Memory    float64 `json:"server_peak_own_mb"`
	ExtraRuns int     `json:"extra_step_runs"`
}

type setting struct{ system, clients string }

type results map[setting][]report

func main() {
	log.SetFlags(0)
	systems := flag.String("systems", "wasaga-rust,restate-1,wasaga-go,dbos", "the systems, as ./run names them")
	clients := flag.String("clients", "1,64,512", "the numbers of clients")
	rounds := flag.Int("rounds", 3, "how often to run each")
	seconds := flag.String("seconds", "10", "the length of a run's window")
	flag.Parse()

	var settings []setting
	for c := range strings.SplitSeq(*clients, ",") {
		for system := range strings.SplitSeq(*systems, ",") {
			settings = append(settings, setting{system, c})
		}
	}
	all := results{}
	for round := range *rounds {
		for _, s := range settings {
			r, err := run(s, *seconds)
			if err != nil {
				log.Fatalf("%s with %s clients: %v", s.system, s.clients, err)
			}
			log.Printf("round %d: %s with %s clients: %.0f sagas/s, p50 %.1f ms", round+1, s.system, s.clients, r.Rate, r.P50)
			all[s] = append(all[s], r)
		}
	}
	all.printTable(settings)
	if err := json.NewEncoder(os.Stdout).Encode(all.ratios()); err != nil {
		log.Fatal(err)
	}
}

func run(s setting, seconds string) (r report, err error) {
	cmd := exec.Command("./run", s.system, s.clients, seconds)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return r, fmt.Errorf("%w: %s", err, out)
	}
	out = bytes.TrimSpace(out)
	if err = json.Unmarshal(out[bytes.LastIndexByte(out, '\n')+1:], &r); err == nil && r.ExtraRuns != 0 {
		err = fmt.Errorf("%d steps more than expected ran", r.ExtraRuns)
	}
	return r, err
}

func rate(r report) float64   { return r.Rate }
func p50(r report) float64    { return r.P50 }
func p99(r report) float64    { return r.P99 }
func cpu(r report) float64    { return r.CPU }
func memory(r report) float64 { return r.Memory }

func (all results) sorted(s setting, figure func(report) float64) (values []float64) {
	for _, r := range all[s] {
		values = append(values, figure(r))
	}
	slices.Sort(values)
	return values
}

// median is NaN for a setting that did not run.
func (all results) median(s setting, figure func(report) float64) float64 {
	values := all.sorted(s, figure)
	if len(values) == 0 {
		return math.NaN()
	}
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func (all results) printTable(settings []setting) {
	fmt.Println("| system | clients | sagas/s (range) | p50 ms | p99 ms | CPU ms per saga | peak server MiB |\n|---|--:|--:|--:|--:|--:|--:|")
	for _, s := range settings {
		rates := all.sorted(s, rate)
		fmt.Printf("| %s | %s | %.0f (%.0f–%.0f) | %.1f | %.1f | %.2f | %.0f |\n", s.system, s.clients, all.median(s, rate), rates[0], rates[len(rates)-1],
			all.median(s, p50), all.median(s, p99), all.median(s, cpu), all.median(s, memory))
	}
}

// fastest finds the setting with the best rate among the systems with one of the prefixes.
func (all results) fastest(clients string, prefixes ...string) (best setting) {
	for s := range all {
		named := slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(s.system, prefix) })
		if named && (clients == "" || s.clients == clients) && (best == setting{} || all.median(s, rate) > all.median(best, rate)) {
			best = s
		}
	}
	return best
}

func (all results) ratios() map[string]float64 {
	ratios := map[string]float64{}
	ratio := func(name string, ours, theirs setting, figure func(report) float64) {
		if r := all.median(ours, figure) / all.median(theirs, figure); !math.IsNaN(r) {
			ratios[name] = math.Round(r*100) / 100
		}
	}
	peer := all.fastest("", "restate", "dbos")
	ratio("throughput_ratio", all.fastest("", "wasaga-rust"), peer, rate)
	ratio("go_throughput_ratio", all.fastest("", "wasaga-go"), peer, rate)
	ratio("latency_ratio", setting{"wasaga-rust", "1"}, all.fastest("1", "restate"), p50)
	ratio("p99_ratio", setting{"wasaga-rust", "512"}, setting{peer.system, "512"}, p99)
	ratio("memory_ratio", setting{"wasaga-rust", "512"}, all.fastest("512", "restate"), memory)
	return ratios
}
