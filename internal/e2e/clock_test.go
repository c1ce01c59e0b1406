//go:build faults && linux

package e2e

import (
	"net/url"
	"os"
	"testing"
	"time"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const day = 24 * time.Hour

// startWithClock serves with a clock of the server's own. The broker keeps the machine's.
func (s *server) startWithClock() (set func(offset time.Duration)) {
	s.env = []string{"WASAGA_CLOCK_OFFSET_FILE=" + s.path("offset")}
	s.start()
	return func(offset time.Duration) {
		s.write("offset.new", []byte(offset.String()))
		check(s.t, os.Rename(s.path("offset.new"), s.path("offset")))
	}
}

func (s *server) newest(name string) string {
	page := must(must(s.client()).List(s.t.Context(), url.Values{"name": {name}, "limit": {"1"}}))
	if len(page.Items) == 0 {
		return ""
	}
	return page.Items[0].ID
}

func TestAClockSteppedBothWaysUnderLoad(t *testing.T) {
	t.Parallel()
	s := newShop(t, "")
	setClock := s.startWithClock()
	check(t, s.deploy("nap", []byte("workflows: {nap: {steps: [{sleep: 5h}]}}")))
	check(t, s.startSaga("nap", "first", "{}"))
	orders := s.startOrders()
	for _, offset := range []time.Duration{time.Hour, -time.Hour, 4 * time.Hour, -3 * time.Hour} {
		setClock(offset)
		orders.advance(30)
	}
	s.kill()
	s.start()
	s.audit(orders)
	check(t, s.startSaga("nap", "second", "{}"))
	if newest, inputs := s.newest("nap"), len(s.history("nap", "first")); newest != "second" || inputs != 1 {
		t.Errorf("the newest is %q, and the first has had %d inputs before its time", newest, inputs)
	}
	setClock(6 * time.Hour)
	s.expect("nap", "first", saga.Completed)
}

func TestATimerSetAfterTheClockWentBackTakesItsOwnTime(t *testing.T) {
	t.Parallel()
	s := newShop(t, natsListener)
	release := s.ledger.hold(t, "greet")
	setClock := s.startWithClock()
	setClock(365 * day)
	js := s.jetStream()
	check(t, emit(t.Context(), js, "Customer.c", "CustomerRegistered", registration))
	eventually(t, "the first step is under way", func() bool { return s.ledger.saw("c", "greet") })
	setClock(0)
	release()
	check(t, emit(t.Context(), js, "Customer.c", "ContractSigned", contract))
	s.expectOnboarded(js, "c")
	history := s.history("onboard", "c")
	for i, entry := range history[1:] {
		if entry.Input.Now < history[i].Input.Now {
			t.Errorf("the saga's time went back at input %d", entry.Seq)
		}
	}
}

func TestAStepThatAClockJumpTimesOutIsUndone(t *testing.T) {
	t.Parallel()
	s := newShop(t, "")
	release := s.ledger.hold(t, "charge")
	setClock := s.startWithClock()
	check(t, s.startSaga("order", "o", orderInput(1)))
	eventually(t, "the charge is under way", func() bool { return s.ledger.saw("o", "charge") })
	setClock(2 * day)
	s.expect("order", "o", saga.CompensationFailed) // The refund needs the charge's output.
	setClock(0)
	release()
	eventually(t, "the late charge is refunded", func() bool { return s.ledger.saw("o", "refund") })
	if s.expect("order", "o", saga.Compensated); !s.ledger.saw("o", "release") || s.ledger.saw("o", "ship") {
		t.Errorf("the services saw %+v", s.ledger.received("o"))
	}
}

func TestAScheduleGoesOnOnceAWrongClockIsCorrected(t *testing.T) {
	t.Parallel()
	s := newShop(t, `schedules: [{saga: verify, cron: "@every 1s", catch_up: 1, input: {customer: ann}}]`)
	setClock := s.startWithClock()
	ticksAround := func(offset time.Duration) {
		since := time.Now().Add(offset)
		setClock(offset)
		eventually(t, "the schedule ticks by the clock as it is now", func() bool {
			tick, err := time.Parse("verify@"+time.RFC3339, s.newest("verify"))
			return err == nil && tick.After(since) && tick.Before(since.Add(time.Hour))
		})
	}
	ticksAround(0)
	ticksAround(10 * day)
	ticksAround(0)
}
