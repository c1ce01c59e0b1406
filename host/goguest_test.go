package host

import (
	"slices"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
)

func TestGoGuest(t *testing.T) {
	binary := wasmtest.BuildGo(t, "testdata/guest")
	const world = `{"do":"world","now":"2026-03-04T05:06:07.089Z","seed":"0000000000000001"}`
	inputs := []string{world, `{"do":"world","seed":"0000000000000002"}`, `{"do":"panic","n":7}`, `{"do":"grow","n":6}`, `{"do":"float","n":20}`, world}
	var want []outcome
	for _, engine := range engines {
		m := load(t, Options{Engine: engine, CacheDir: wasmtest.CacheDir(t)}, binary)
		for i, input := range inputs {
			if got := call(t, m, input); engine == Wazero {
				want = append(want, got)
			} else {
				requireSame(t, engine, got, want[i])
			}
		}
		if engine == Wazero {
			requireFault(t, call(t, m, `{"do":"grow","n":500}`), abi.FaultTrap, "fatal error: out of memory", "at most 128 MiB")
			requireSame(t, engine, call(t, m, world), want[0])
		}
	}
	requireSame(t, Wazero, want[len(want)-1], want[0])
	requireText(t, want[0].output, `"calls":2`, `"now":"2026-03-04T05:06:07.089Z"`, `"slept":true`, `"environment":0`, `"file":false`)
	if random := func(o outcome) string { return o.output[slices.Index([]byte(o.output), ']'):] }; random(want[0]) == random(want[1]) {
		t.Errorf("two seeds gave %s", random(want[0]))
	}
	requireFault(t, want[2], abi.FaultTrap, "panic: order 7 has no items", "\n  in main.explode")
	requireText(t, want[2].log, "before\n")
	if want[3].output != "6" {
		t.Errorf("growing gave %#v", want[3])
	}
}
