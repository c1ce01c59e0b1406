package executor

import (
	"testing"

	"github.com/wasaga-runtime/wasaga/workers/internal/wire"
)

var shown = map[string]*Failure{
	"silence":               {},
	"down":                  {NotLanded: true},
	"invalid":               {NotLanded: true, Final: true},
	"see other":             {Final: true},
	"refused":               {Refused: true},
	"rejected":              {Rejected: true},
	"broke off":             {Landed: true},
	"repeated and rejected": {AfterDoubt: true, Rejected: true},
	"repeated and busy":     {AfterDoubt: true, NotLanded: true},
	"conflict":              {Rejected: true, Conflict: true},
}

// play gives the result if no attempt is left after these, and how many were made.
func play(d doubt, attempts []string) (wire.ResultType, int) {
	for i, name := range attempts {
		var next decision
		switch d, next = d.after(shown[name]); next {
		case acceptRefusal:
			return wire.Failed, i + 1
		case stopTrying:
			return d.result(), i + 1
		case tryAgain:
		}
	}
	return d.result(), len(attempts)
}

func TestDoubtDecidesTheResult(t *testing.T) {
	for _, c := range []struct {
		past     past
		attempts []string
		want     wire.ResultType
		made     int
	}{
		{past{round: 1}, nil, wire.Failed, 0},
		{past{}, []string{"down", "down"}, wire.Failed, 2},
		{past{}, []string{"invalid", "silence"}, wire.Failed, 1},
		{past{}, []string{"down", "rejected", "silence"}, wire.Failed, 2},
		{past{}, []string{"conflict", "silence"}, wire.Failed, 1},
		{past{}, []string{"see other", "refused"}, wire.TimedOut, 1},
		{past{}, []string{"silence", "down"}, wire.TimedOut, 2},
		{past{}, []string{"silence", "invalid", "refused"}, wire.TimedOut, 2},
		{past{}, []string{"silence", "down", "rejected", "refused"}, wire.TimedOut, 3},
		{past{}, []string{"silence", "conflict", "conflict"}, wire.TimedOut, 3},
		{past{}, []string{"silence", "conflict", "refused", "silence"}, wire.Failed, 3},
		{past{}, []string{"broke off", "silence", "refused", "silence"}, wire.TimedOut, 3},
		{past{}, []string{"repeated and rejected", "refused"}, wire.TimedOut, 1},
		{past{}, []string{"repeated and busy", "down"}, wire.TimedOut, 2},
		{past{redelivered: true}, nil, wire.TimedOut, 0},
		{past{redelivered: true}, []string{"rejected"}, wire.TimedOut, 1},
		{past{resent: true}, []string{"conflict", "down"}, wire.TimedOut, 2},
		{past{round: 2}, []string{"rejected"}, wire.TimedOut, 1},
		{past{round: 2}, []string{"refused"}, wire.Failed, 1},
	} {
		if got, made := play(noneLanded.given(c.past), c.attempts); got != c.want || made != c.made {
			t.Errorf("%+v, then %q, gave %s after %d attempts; want %s after %d", c.past, c.attempts, got, made, c.want, c.made)
		}
	}
}

func TestOnlyAFirmRefusalOutweighsDoubt(t *testing.T) {
	for flags := range 1 << 7 {
		var f Failure
		for i, flag := range []*bool{&f.Refused, &f.Rejected, &f.Conflict, &f.Final, &f.NotLanded, &f.Landed, &f.AfterDoubt} {
			*flag = flags>>i&1 == 1
		}
		for _, before := range []doubt{mayHaveLanded, landed} {
			after, next := before.after(&f)
			outweighs := f.Refused && after != landed
			if after < before || (next == acceptRefusal) != outweighs {
				t.Errorf("%+v turned doubt %d into %d, with decision %d", f, before, after, next)
			}
		}
	}
}
