// Command alarm is a saga that sleeps until the time in its input, and completes
// with the time at which it woke. Both are Unix milliseconds.
package main

import (
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
)

func init() {
	machine := saga.NewMachine(saga.Config{Name: "alarm"}, func(ctx *saga.Context, _ *struct{}, due int64) saga.Work {
		wait := time.UnixMilli(due).Sub(ctx.Now())
		if wait <= 0 {
			return saga.Fail("started too late")
		}
		return saga.Timer("ring", wait)
	})
	saga.OnTimer(machine, "ring", func(ctx *saga.Context, _ *struct{}) saga.Work { return saga.Complete(ctx.Now().UnixMilli()) })
	saga.Register(machine)
}

func main() {}
