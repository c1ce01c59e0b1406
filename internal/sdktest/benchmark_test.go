//go:build sdks

package sdktest

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
)

// contender is one program, with the four calls of an order that completes.
type contender struct {
	name    string
	program abi.Program
	bytes   int
	load    time.Duration
	fuel    uint64
	inputs  [][]byte
	samples []time.Duration
}

func (c *contender) record(b *testing.B) {
	order := caller{t: b, program: c.program}
	item := order.start(orderInput)
	for {
		c.inputs, c.fuel = append(c.inputs, order.input), c.fuel+order.reply.Fuel
		if !item.Kind.IsStep() {
			break
		}
		item = order.succeed(item.Step, fmt.Sprintf(`{"step":%q,"order":"9e3779b1-00000000001","token":"0123456789abcdef","after":"fedcba9876543210"}`, item.Step))
	}
	if item.Kind != abi.KindComplete {
		b.Fatalf("%s ended with %+v", c.name, item)
	}
}

func (c *contender) sample(b *testing.B) {
	const sagas = 10
	start := time.Now()
	for range sagas {
		for _, input := range c.inputs {
			if _, err := c.program.Call(abi.ExportOnEvent, input); err != nil {
				b.Fatal(err)
			}
		}
	}
	c.samples = append(c.samples, time.Since(start)/time.Duration(sagas*len(c.inputs)))
}

func (c *contender) median() time.Duration {
	slices.Sort(c.samples)
	return c.samples[len(c.samples)/2]
}

// BenchmarkLanguages prints what each language costs. A call is metered and
// includes the restore; a load has no cache. The programs take turns, so that
// the ratios hold on a machine whose speed drifts. It fails if a target is missed.
func BenchmarkLanguages(b *testing.B) {
	contenders := []*contender{{name: "native", program: nativeOrder{}}}
	for _, e := range examples {
		wasm, start := compile(b, e.dir), time.Now()
		module := loadWith(b, host.Options{}, wasm)
		contenders = append(contenders, &contender{name: e.language, program: module, bytes: len(wasm), load: time.Since(start)})
	}
	for _, c := range contenders {
		c.record(b)
	}
	for b.Loop() {
		for _, c := range contenders {
			c.sample(b)
		}
	}

	median := map[string]float64{}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', tabwriter.AlignRight)
	rows := "language\tmodule KiB\tload ms\tfuel/call\tµs/call\tx native\t\n"
	for _, c := range contenders {
		median[c.name] = c.median().Seconds() * 1e6
		rows += fmt.Sprintf("%s\t%d\t%d\t%d\t%.1f\t%.1f\t\n", c.name, c.bytes>>10, c.load.Milliseconds(),
			c.fuel/uint64(len(c.inputs)), median[c.name], median[c.name]/median["native"])
	}
	_, err := table.Write([]byte(rows))
	must(b, err)
	must(b, table.Flush())

	b.ReportMetric(0, "ns/op") // A round of all programs means nothing.
	for _, target := range []struct {
		name, against string
		ratioMax      float64
	}{{"rust", "native", 10}, {"c", "native", 10}, {"ts", "go", 3}} {
		ratio := median[target.name] / median[target.against]
		b.ReportMetric(ratio, target.name+"/"+target.against)
		if ratio > target.ratioMax {
			b.Errorf("%s takes %.1f times as long as %s; the target is %g", target.name, ratio, target.against, target.ratioMax)
		}
	}
}
