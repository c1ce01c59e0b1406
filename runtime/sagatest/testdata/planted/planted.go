// Command planted holds sagas with a bug each. The input picks one, and says
// whether to run its mended twin.
package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/wasaga-runtime/wasaga/guest-sdk/go/saga"
)

type input struct {
	Saga   string `json:"saga"`
	Mended bool   `json:"mended"`
}

type receipt struct {
	IDs []string `json:"ids"`
}

type done = saga.Done[receipt]

func step(name string) saga.Step[receipt] {
	return saga.Effect[string, receipt]("do."+name).Step(name, "x")
}

// undoable runs a step with a sound undo.
func undoable(f *saga.Flow, name string) receipt {
	return saga.Mutating(f, step(name), func(done) saga.Work { return step("undo-" + name) })
}

var sagas = map[string]func(f *saga.Flow, mended bool){
	"undo needs the output": func(f *saga.Flow, mended bool) {
		undoable(f, "reserve")
		saga.Mutating(f, step("charge"), func(d done) saga.Work {
			id := d.CommandID
			if !mended || !d.Unknown {
				id = d.Output.IDs[0]
			}
			return saga.Effect[string, receipt]("do.refund").Step("refund", id)
		})
	},
	"no undo": func(f *saga.Flow, mended bool) {
		if mended {
			undoable(f, "reserve")
		} else {
			saga.Mutating(f, step("reserve"), func(done) saga.Work { return nil })
		}
	},
	"undo declines a success": func(f *saga.Flow, mended bool) {
		saga.Mutating(f, step("reserve"), func(d done) saga.Work {
			if d.Unknown || !mended {
				return saga.Fail("not possible")
			}
			return step("release")
		})
		undoable(f, "charge")
	},
	"undo sets a timer": func(f *saga.Flow, mended bool) {
		saga.Mutating(f, step("reserve"), func(d done) saga.Work {
			if d.Unknown && !mended {
				return saga.Timer("look again", time.Minute)
			}
			return step("release")
		})
	},
	"endless backoff": func(f *saga.Flow, mended bool) {
		err := f.Catch(func() { saga.ReadOnly(f, step("quote")) })
		if failure, ok := err.(*saga.StepError); ok && !failure.TimedOut {
			for delay := len(failure.Payload) / 100; delay < 60 && !mended; delay *= 2 {
			}
		}
	},
	"waits for a misspelled event": func(f *saga.Flow, mended bool) {
		undoable(f, "reserve")
		name := "aproved"
		if mended {
			name = "approved"
		}
		_, _ = f.WaitForAny(saga.Forever, name)
	},
	"depends on the order of results": func(f *saga.Flow, mended bool) {
		var flight *receipt
		f.Parallel(
			func() { flight = new(undoable(f, "flight")) },
			func() {
				undoable(f, "hotel")
				if !mended {
					f.Publish("booked", flight.IDs)
				}
			})
	},
	"pays twice for a duplicate": func(f *saga.Flow, mended bool) {
		for range 2 {
			if _, err := f.WaitForAny(time.Hour, "approved"); err != nil {
				return
			}
			if undoable(f, "pay"); mended {
				return
			}
		}
	},
	"ships unpaid": func(f *saga.Flow, mended bool) {
		if err := f.Catch(func() { undoable(f, "charge") }); err != nil && mended {
			f.Fail("not paid")
		}
		saga.Pivot(f, step("ship"))
	},
	"validates after the pivot": func(f *saga.Flow, mended bool) {
		if !mended {
			saga.Pivot(f, step("ship"))
		}
		if len(saga.ReadOnly(f, step("screen")).IDs) == 0 {
			f.Fail("the customer is blocked")
		}
	},
	"refunds after the pivot": func(f *saga.Flow, mended bool) {
		undoable(f, "lock")
		undoable(f, "charge")
		saga.Pivot(f, step("ship"))
		err := f.Catch(func() {
			saga.ReadOnly(f, step("notify"))
			saga.ReadOnly(f, step("log"))
		})
		if err != nil && !mended {
			saga.ReadOnly(f, step("undo-charge"))
		}
		saga.ReadOnly(f, step("undo-lock")) // Sound: it runs whatever happened.
	},
	"fails in its twelfth round": func(f *saga.Flow, mended bool) {
		for round := 1; round <= 12 && f.Catch(func() { saga.ReadOnly(f, step("poll")) }) == nil; round++ {
			if round == 12 && !mended {
				panic("too many rounds")
			}
		}
	},
	"eight steps": func(f *saga.Flow, _ bool) {
		undoable(f, "validate")
		undoable(f, "reserve")
		f.Parallel(func() { undoable(f, "flight") }, func() { undoable(f, "hotel") }, func() { undoable(f, "car") })
		undoable(f, "insure")
		undoable(f, "charge")
		undoable(f, "confirm")
	},
	"never ends": func(f *saga.Flow, _ bool) {
		for round := 0; ; round++ {
			_ = f.Catch(func() {
				saga.ReadOnly(f, saga.Effect[string, receipt]("poll").Step(fmt.Sprint("poll-", round), strings.Repeat("x", 2000)))
			})
		}
	},
}

func run(f *saga.Flow, in input) (string, error) {
	sagas[in.Saga](f, in.Mended)
	return "done", nil
}

func init() { saga.Register(saga.NewFlow(saga.Config{Name: "planted"}, run)) }

func main() {}
