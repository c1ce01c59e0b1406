//go:build !faults

// Package fault has the seams through which tests crash a server or step its
// clock. They exist only under the build tag "faults": in any other build the
// compiler removes them.
package fault

import "time"

// Enabled guards work that only a crash point needs.
const Enabled = false

// Point marks a place where a test may kill or pause the process.
func Point(...string) {}

// Now is the wall clock, for times that are stored or sent. Measure durations with package time.
func Now() time.Time { return time.Now() }
