// Command counter is a saga that counts its events and never ends.
package main

import "github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"

func init() {
	machine := saga.NewMachine(saga.Config{Name: "counter"}, func(*saga.Context, *int, struct{}) saga.Work { return nil })
	saga.OnEvent(machine, "add", func(_ *saga.Context, count *int, n int) saga.Work {
		*count += n
		return nil
	})
	saga.Register(machine)
}

func main() {}
