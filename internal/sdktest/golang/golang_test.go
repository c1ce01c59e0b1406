// Package golang runs the Go SDK as real Wasm, under the real rules and default limits.
package golang

import (
	"fmt"
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func load(t testing.TB, dir string) abi.Program {
	t.Helper()
	rt, err := host.New(host.Options{CacheDir: wasmtest.CacheDir(t)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { rt.Close() })
	module, err := rt.Load(t.Context(), wasmtest.BuildGo(t, dir))
	if err != nil {
		t.Fatal(err)
	}
	return module
}

// recorder notes a program's calls.
type recorder struct {
	abi.Program
	inputs  [][]byte
	fuelMax uint64
}

func (r *recorder) Call(export string, input []byte) (abi.Reply, error) {
	reply, err := r.Program.Call(export, input)
	r.inputs, r.fuelMax = append(r.inputs, input), max(r.fuelMax, reply.Fuel)
	return reply, err
}

// drive runs a saga until it stops. answer gives a step's output, or "" to refuse it.
func drive(t testing.TB, program abi.Program, payload string, answer func(saga.Step) string) *saga.Instance {
	t.Helper()
	instance := saga.New(abi.Ref{Name: program.Describe().Name, ID: "9e3779b1-00000000001"})
	for queue := []saga.Input{{Kind: saga.InputStart, Payload: []byte(payload)}}; len(queue) > 0; queue = queue[1:] {
		queue[0].Now = 1767225600123
		transition, err := saga.Apply(program, instance, queue[0])
		if err != nil {
			t.Fatal(err)
		}
		instance = transition.Instance
		for _, i := range transition.Send {
			step := instance.Steps[i]
			result := saga.Input{Kind: saga.InputResult, CommandID: step.CommandID, Result: abi.Succeeded, Payload: []byte(answer(step))}
			if len(result.Payload) == 0 {
				result.Result = abi.Failed
			}
			queue = append(queue, result)
		}
	}
	return instance
}

func echo(step saga.Step) string { return string(step.Payload) }

func TestLimits(t *testing.T) {
	program := load(t, "guest")
	records := "[" + strings.Repeat(`{"id":9007199254740993,"t":"é\n"},`, 512<<10/35) + "1]"
	for name, c := range map[string]struct {
		steps, garbage, stateBytes int
		data                       string
		fuelShare                  uint64 // The call may burn one part in so many of the default.
	}{
		"200 steps":                {steps: 200, data: `{"order":"o-1","token":"0123456789abcdef"}`, fuelShare: 20},
		"large text":               {steps: 3, data: `"` + strings.Repeat("x", 512<<10) + `"`, stateBytes: 2 << 20, fuelShare: 2},
		"large structure":          {steps: 1, data: records, stateBytes: 1 << 20, fuelShare: 1},
		"more garbage than memory": {garbage: 200, data: "1", fuelShare: 1},
	} {
		t.Run(name, func(t *testing.T) {
			calls := &recorder{Program: program}
			instance := drive(t, calls, fmt.Sprintf(`{"steps":%d,"garbage_mib":%d,"data":%s}`, c.steps, c.garbage, c.data), echo)
			if instance.Status != saga.Completed || string(instance.Output) != c.data || len(instance.Steps) != c.steps || len(instance.State) < c.stateBytes {
				t.Fatalf("%s (%s) after %d steps, with a state of %d bytes and the output %.100s", instance.Status, instance.Reason, len(instance.Steps), len(instance.State), instance.Output)
			}
			t.Logf("the dearest call burned %d", calls.fuelMax)
			if calls.fuelMax == 0 || calls.fuelMax > abi.FuelDefault/c.fuelShare {
				t.Fatalf("a call burned %d", calls.fuelMax)
			}
		})
	}
	t.Run("rollback", func(t *testing.T) {
		instance := drive(t, program, `{"steps":3}`, func(step saga.Step) string {
			return map[string]string{"echo": "1", "echo#2": "2", "undo": "null"}[step.Name]
		})
		if instance.Status != saga.Compensated || len(instance.Steps) != 5 || echo(instance.Steps[3])+echo(instance.Steps[4]) != "21" {
			t.Fatalf("%s (%s), with the steps %+v", instance.Status, instance.Reason, instance.Steps)
		}
	})
}

// orderCalls gives the order saga, and the four calls of an order that completes.
func orderCalls(b *testing.B) (abi.Program, [][]byte) {
	program := load(b, "../../../examples/order")
	calls := &recorder{Program: program}
	order := `{"id":"9e3779b1-00000000001","customer":"customer-000001","sku":"WIDGET-BLUE-XL","quantity":3,"cents":12999,` +
		`"address":"Flat 12, 345 Long Example Street, Sampletown, EX1 2MP, Nowhere","failShip":false}`
	drive(b, calls, order, func(step saga.Step) string {
		return `{"step":"` + step.Name + `","order":"9e3779b1-00000000001","token":"0123456789abcdef","after":"fedcba9876543210"}`
	})
	return program, calls.inputs
}

func BenchmarkOrderCall(b *testing.B) {
	program, inputs := orderCalls(b)
	var fuel uint64
	for i := 0; b.Loop(); i++ {
		reply, err := program.Call(abi.ExportOnEvent, inputs[i%len(inputs)])
		if err != nil {
			b.Fatal(err)
		}
		fuel += reply.Fuel
	}
	b.ReportMetric(float64(fuel)/float64(b.N), "fuel/op")
}

// BenchmarkOrderCallCrowded has many more callers than cores, as a busy server does.
func BenchmarkOrderCallCrowded(b *testing.B) {
	program, inputs := orderCalls(b)
	b.SetParallelism(32)
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for i := 0; pb.Next(); i++ {
			if _, err := program.Call(abi.ExportOnEvent, inputs[i%len(inputs)]); err != nil {
				b.Error(err)
			}
		}
	})
}
