// Package heapfloor keeps the garbage collector from running many times a second
// in a process whose live heap is small and which allocates fast.
package heapfloor

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// headroomBytes may be allocated between collections, or the live heap again if that is more.
	headroomBytes = 64 << 20
	// heapBytesMin is the runtime's least goal, which it also multiplies by the percentage.
	heapBytesMin = 4 << 20
)

// Keep tunes the collector after each cycle, unless GOGC or GOMEMLIMIT is set.
func Keep() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		tune(struct{}{})
	}
}

func tune(struct{}) {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/stack:bytes"}, {Name: "/gc/scan/globals:bytes"}}
	metrics.Read(samples)
	var basis uint64
	for _, sample := range samples {
		basis += sample.Value.Uint64()
	}
	debug.SetGCPercent(int(max(100, 100*headroomBytes/max(basis, heapBytesMin))))
	runtime.AddCleanup(new(*byte), tune, struct{}{}) // The next cycle collects it.
}
