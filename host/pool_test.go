package host

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host/internal/standin"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

func eventually(t *testing.T, p *pool, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		p.mu.Lock()
		ok := holds()
		p.mu.Unlock()
		if ok {
			return
		}
	}
	t.Fatalf("never saw %s", what)
}

func TestConcurrentCallsKeepApart(t *testing.T) {
	for _, engine := range engines {
		m := loadText(t, Options{Engine: engine}, guest(`(memory (export "memory") 4)`,
			`(i64.store (i32.const 64) (i64.add (i64.load (i32.const 64)) (i64.load (local.get $at))))`))
		var group sync.WaitGroup
		for caller := range 100 {
			group.Go(func() {
				for round := range 20 {
					if input := fmt.Sprintf("%04d%04d", caller, round); call(t, m, input).output != input {
						t.Errorf("%s: call %s saw another's data", engine, input)
					}
				}
			})
		}
		group.Wait()
	}
}

// The spinners never leave native code by themselves: they watch a byte that only the test sets.
func TestSpinningCallsHoldUpNothing(t *testing.T) {
	m := loadText(t, Options{Fuel: 1 << 60}, guest(`(import "wasi_snapshot_preview1" "sched_yield" (func $yield (result i32)))`,
		`(if (local.get $length) (then (drop (call $yield)) (loop (br_if 0 (i32.eqz (i32.load8_u (i32.const 200))))) (drop (call $yield))))`))
	spinners := runtime.GOMAXPROCS(0) + 2
	flags, stopped := make(chan *byte, spinners), make(chan struct{})
	m.imports[0] = func(e *standin.Env, _ []uint64) error {
		if flag := &e.Guest.Memory()[200]; e.Elapsed == 0 {
			e.Elapsed++
			flags <- flag
		} else {
			<-stopped // Orders the test's write before the restore.
		}
		return nil
	}
	var group sync.WaitGroup
	var stops []*byte
	for range spinners {
		group.Go(func() {
			if got := call(t, m, "spin"); got.output == "" {
				t.Errorf("a spinner ended with %#v", got)
			}
		})
		stops = append(stops, <-flags)
	}
	runtime.GC()
	number(t, call(t, m, ""))

	closed := make(chan error, 1)
	go func() { closed <- m.Close() }()
	eventually(t, m.pool, "Close begin", func() bool { return m.pool.closed })
	if _, err := m.Call(abi.ExportOnEvent, nil); !errors.Is(err, errClosed) || len(closed) > 0 {
		t.Errorf("during Close, a call gave %v; Close returned early: %v", err, len(closed) > 0)
	}
	for _, stop := range stops {
		*stop = 1
	}
	close(stopped)
	group.Wait()
	must(0, <-closed)
}

func TestIdleInstancesAreDropped(t *testing.T) {
	m := loadText(t, Options{}, guest("", ""))
	m.pool.idleTime = time.Millisecond
	for range 2 {
		number(t, call(t, m, ""))
		eventually(t, m.pool, "an empty pool", func() bool { return len(m.pool.idle) == 0 && m.pool.sweeper == nil })
	}
}

func TestCloseFreesEverything(t *testing.T) {
	binary, r := wasmtest.Assemble(t, guest(`(memory (export "memory") 4)`, "")), open(t, Options{})
	snapshots := func() int {
		mappings, _ := os.ReadFile("/proc/self/maps") // Only Linux maps them.
		return strings.Count(string(mappings), "wasaga-snapshot")
	}
	before := snapshots()
	for version := range 200 {
		m := must(r.Load(t.Context(), binary))
		number(t, call(t, m, ""))
		if version%2 == 0 {
			must(0, m.Close())
		}
	}
	if len(r.modules) != 100 {
		t.Errorf("the runtime holds %d modules", len(r.modules))
	}
	must(0, r.Close())
	if after := snapshots(); after != before {
		t.Errorf("%d snapshots are still mapped", after-before)
	}
	if _, err := r.Load(t.Context(), binary); !errors.Is(err, errClosed) {
		t.Errorf("loading after Close gave %v", err)
	}
}
