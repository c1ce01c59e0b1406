package e2e

import (
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

const chargeWorkflow = `
workflows:
  pay:
    trigger: pay.requested
    steps:
      - {name: charge, command: charge, input: {step: charge}, compensate: {command: refund, input: {step: refund}}}
`

func TestAKillDuringASlowChargeLeavesNoOneChargedForNothing(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		// retries are the service's answers after the kill, before it gives the charge's result.
		retries []int
		want    saga.Status
	}{
		"in progress": {[]int{http.StatusConflict, http.StatusConflict}, saga.Completed},
		"not found":   {[]int{http.StatusNotFound}, saga.Compensated},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			bank := newLedger(t)
			var charges atomic.Int32
			bank.setIntercept(func(w http.ResponseWriter, r request) bool {
				if r.Step != "charge" {
					return false
				}
				switch n := int(charges.Add(1)); {
				case n == 1:
					<-t.Context().Done()
				case n-2 < len(c.retries):
					w.WriteHeader(c.retries[n-2])
					return true
				}
				return false
			})
			s := newServer(t, "sagas: [pay.yaml]\n"+bank.providers())
			s.write("pay.yaml", []byte(chargeWorkflow))
			check(t, s.start().startSaga("pay", "p", "{}"))
			eventually(t, "the charge is under way", func() bool { return charges.Load() > 0 })
			s.kill()
			s.start().expect("pay", "p", c.want)
			if refunded := bank.saw("p", "refund"); refunded != (c.want == saga.Compensated) {
				t.Errorf("it is %s, and the bank saw %+v", c.want, bank.received("p"))
			}
		})
	}
}
