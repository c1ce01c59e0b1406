// Command guest is straight-line code that runs as many steps as it is told.
package main

import (
	"runtime"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
)

type job struct {
	Steps int `json:"steps"`
	// GarbageMiB is allocated and dropped on every call.
	GarbageMiB int `json:"garbage_mib"`
	Data       any `json:"data"`
}

var echo = saga.Effect[any, any]("echo")

func run(flow *saga.Flow, in job) (any, error) {
	for range in.GarbageMiB {
		runtime.KeepAlive(make([]byte, 1<<20))
	}
	data := in.Data
	for range in.Steps {
		data = saga.Mutating(flow, echo.Step("echo", data), func(done saga.Done[any]) saga.Work { return echo.Step("undo", done.Output) })
	}
	return data, nil
}

func init() { saga.Register(saga.NewFlow(saga.Config{Name: "long"}, run)) }

func main() {}
