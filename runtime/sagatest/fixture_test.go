package sagatest

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/wasaga-runtime/wasaga/abi"
	"github.com/wasaga-runtime/wasaga/host"
	"github.com/wasaga-runtime/wasaga/internal/wasmtest"
	"github.com/wasaga-runtime/wasaga/runtime/flow"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var planted struct {
	once   sync.Once
	module *host.Module
}

// plantedModule is the Go guest in testdata/planted, with little fuel so that a loop ends soon.
func plantedModule(t testing.TB) abi.Program {
	planted.once.Do(func() {
		runtime := must(host.New(host.Options{CacheDir: wasmtest.CacheDir(t), Fuel: 50_000_000}))
		planted.module = must(runtime.Load(context.Background(), wasmtest.BuildGo(t, "testdata/planted")))
	})
	return planted.module
}

func plantedInput(name string, mended bool) json.RawMessage {
	return fmt.Appendf(nil, `{"saga":%q,"mended":%t,"email":"ann@example.com"}`, name, mended)
}

func plantedWorkflow(name string) abi.Program {
	for _, w := range must(flow.Parse("planted.yaml", must(os.ReadFile("testdata/planted.yaml")))) {
		if w.Describe().Name == name {
			return w
		}
	}
	panic("no workflow " + name)
}

func workflow(source string) abi.Program { return must(flow.Parse("test.yaml", []byte(source)))[0] }

func scenario(source string) *Scenario {
	return must(ParseScenario("test.scenario.yaml", []byte(source)))
}

// native is a program written against the bare ABI, for what no SDK lets one do.
type native struct {
	description abi.Description
	onEvent     func(in abi.Input) string
	compensate  func(in abi.Input) string
}

func (n native) Describe() abi.Description {
	n.description.Name = "native"
	return n.description
}

func (n native) Call(export string, input []byte) (abi.Reply, error) {
	var in abi.Input
	if err := json.Unmarshal(input, &in); err != nil {
		return abi.Reply{}, err
	}
	run := map[string]func(abi.Input) string{abi.ExportOnEvent: n.onEvent, abi.ExportCompensate: n.compensate}[export]
	if run == nil {
		return abi.Reply{}, abi.ErrNoExport
	}
	return abi.Reply{Output: []byte(run(in)), Fuel: uint64(len(input))}, nil
}

// table answers each "kind name" with work items, and anything else with none.
func table(items map[string]string) func(abi.Input) string {
	return func(in abi.Input) string {
		return `{"work_items":[` + items[fmt.Sprint(in.Event.Kind, " ", in.Event.Name)] + `]}`
	}
}

func effectItem(step string, mode abi.Mode) string {
	return string(must(json.Marshal(abi.WorkItem{Kind: abi.KindEffect, Step: step, Effect: "do." + step, Mode: mode})))
}

const completeItem = `{"kind":"complete"}`
