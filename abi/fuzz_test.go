package abi

import (
	"testing"
	"time"
)

// FuzzDuration holds that a duration means what it does in Go, and survives being written.
func FuzzDuration(f *testing.F) {
	for _, seed := range []string{"0s", "250ms", "1h30m", "30d", "1d0.5h", "36500d", "65535d1ns"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		d, err := ParseDuration(text)
		if want, goErr := time.ParseDuration(text); goErr == nil && ((err == nil) != (0 <= want && want <= DurationMax) || err == nil && d != Duration(want)) {
			t.Errorf("%q read as %s, %v; Go reads %s", text, d, err, want)
		}
		if err != nil {
			return
		}
		if again, err := ParseDuration(d.String()); err != nil || again != d || d < 0 || d > Duration(DurationMax) {
			t.Errorf("%q read as %d, written as %s, and read again as %d, %v", text, d, d, again, err)
		}
	})
}
