//go:build faults

package fault

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

// Enabled guards work that only a crash point needs.
const Enabled = true

var (
	// crashAt is a point's words, with spaces between them.
	crashAt = os.Getenv("WASAGA_CRASH_AT")
	// spared is how many times the process passes that point first.
	spared, _ = strconv.ParseInt(os.Getenv("WASAGA_CRASH_SPARE"), 10, 64)
	passes    atomic.Int64
	// pauseAt is a point at which the process is slow, so that a race has one outcome.
	pauseAt = os.Getenv("WASAGA_PAUSE_AT")
	// offsetFile holds a duration to add to the clock.
	offsetFile = os.Getenv("WASAGA_CLOCK_OFFSET_FILE")
)

// Point kills or pauses the process if it is the one that the environment names.
func Point(words ...string) {
	point := strings.TrimSpace(strings.Join(words, " "))
	if point == pauseAt {
		time.Sleep(time.Second)
	}
	if point != crashAt || passes.Add(1) <= spared {
		return
	}
	fmt.Fprintln(os.Stderr, "crashing at", crashAt)
	_ = syscall.Kill(os.Getpid(), syscall.SIGKILL) // A process may always kill itself.
	select {}
}

// Now is the wall clock with the offset. It has no monotonic reading, which would hide a step.
func Now() time.Time {
	text, _ := os.ReadFile(offsetFile) // No file, no offset.
	offset, _ := time.ParseDuration(string(text))
	return time.Now().Round(0).Add(offset)
}
