//go:build chaos && linux

package cluster

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/internal/client"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const (
	benchClients = 256
	benchWarmUp  = 3 * time.Second
	benchTime    = 12 * time.Second
)

// BenchmarkCluster runs the Go order saga, with HTTP effects, on a lone node with
// its embedded NATS and then on clusters with three NATS servers. All share this
// machine, so the ratio shows what replication costs, not what machines would add.
// WASAGA_BENCH_SYNC replaces the servers' sync_interval of always.
func BenchmarkCluster(b *testing.B) {
	module := filepath.Join(b.TempDir(), "order.wasm")
	check(b, os.WriteFile(module, wasmtest.BuildGo(b, "../../../examples/order"), 0o600))
	sagas := fmt.Sprintf("sagas: [%q]\n", module)
	var lone float64
	b.Run("lone", func(b *testing.B) {
		r := newRig(b, 0, "")
		r.add(r.newNode("lone", false, sagas))
		lone = r.measure(b)
	})
	for _, count := range []int{1, 2, 4} {
		b.Run(fmt.Sprint("nodes=", count), func(b *testing.B) {
			r := newRig(b, 3, cmp.Or(os.Getenv("WASAGA_BENCH_SYNC"), "always"))
			var nodes []*node
			for i := range count {
				nodes = append(nodes, r.newNode(fmt.Sprint("node", i), false, fmt.Sprintf("%scluster: {node: node%d}\n", sagas, i)))
			}
			r.add(nodes...)
			r.awaitSettled()
			if rate := r.measure(b); lone > 0 {
				b.ReportMetric(rate/lone, "of-lone")
			}
		})
	}
}

func (r *rig) measure(b *testing.B) (sagasPerSecond float64) {
	ctx, stop := context.WithCancel(b.Context())
	var clients sync.WaitGroup
	var started, completed atomic.Int64
	for i := range benchClients {
		clients.Go(func() {
			for n := r.nodes[i%len(r.nodes)]; ctx.Err() == nil; completed.Add(1) {
				id := fmt.Sprint("o", started.Add(1))
				input := fmt.Appendf(nil, `{"id":%q,"customer":"ann","sku":"kettle","quantity":1,"cents":4200,"address":"1 Main Street"}`, id)
				if in, err := n.Start(b.Context(), "order", id, input, time.Minute); err != nil || in.Status != saga.Completed {
					b.Errorf("%s gave %+v, %v", id, in, err)
					return
				}
			}
		})
	}
	time.Sleep(benchWarmUp)
	before, first, began := r.work(), completed.Load(), time.Now()
	time.Sleep(benchTime)
	after, sagas, took := r.work(), float64(completed.Load()-first), time.Since(began)
	stop()
	clients.Wait()
	for unit, total := range after {
		b.ReportMetric((total-before[unit])/sagas, unit+"/saga")
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(sagas/took.Seconds(), "sagas/s")
	return sagas / took.Seconds()
}

// work gives running totals, by unit.
func (r *rig) work() map[string]float64 {
	totals := map[string]float64{}
	for _, server := range r.servers {
		totals["nats-cpu-ms"] += server.cpuMillis()
	}
	units := map[string]string{"wasaga_log_append_bytes_count": "appends", "wasaga_log_append_bytes_sum": "log-B", "wasaga_commit_bytes_sum": "commit-B"}
	for _, n := range r.nodes {
		totals["node-cpu-ms"] += n.cpuMillis()
		body := must(n.Open(r.Context(), client.Request{Method: http.MethodGet, Path: []string{"metrics"}}))
		for lines := bufio.NewScanner(body); lines.Scan(); {
			if name, value, _ := strings.Cut(lines.Text(), " "); units[name] != "" {
				totals[units[name]] += must(strconv.ParseFloat(value, 64))
			}
		}
		check(r, body.Close())
	}
	return totals
}

func (p *process) cpuMillis() float64 {
	const millisPerTick, userTicks, systemTicks = 10, 11, 12 // Fields, counted from the one after the command's name.
	_, rest, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.running.Process.Pid)))), ") ")
	fields := strings.Fields(rest)
	return millisPerTick * (must(strconv.ParseFloat(fields[userTicks], 64)) + must(strconv.ParseFloat(fields[systemTicks], 64)))
}
