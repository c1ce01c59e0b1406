package client

import (
	"strings"
	"testing"

	"github.com/wasaga-runtime/wasaga/runtime/saga"
)

func TestResumeIsOfferedOnlyForAFailThatWasATimeout(t *testing.T) {
	for reason, offered := range map[string]bool{`step "wait-label": no "label" event came within 2s`: true, "no stock": false} {
		var out strings.Builder
		PrintRemedies(&out, &Instance{Name: "order", ID: "o", Status: saga.Suspended, Block: saga.BlockAfterPivot, Held: []saga.Held{{Kind: "fail", Reason: reason}}}, nil)
		if strings.Contains(out.String(), "wasaga resume order o") != offered {
			t.Errorf("%s: got %s", reason, &out)
		}
	}
}
