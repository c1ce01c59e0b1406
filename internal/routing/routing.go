// Package routing reads a trigger's subject and correlation, so that the
// server's consumers and a workflow's waits agree on what they mean.
package routing

import (
	"cmp"
	"strings"
)

// CorrelationDefault is the path of a trigger that gives none.
const CorrelationDefault = "metadata.correlation_id"

// Path gives one spelling to the correlations that read the same place.
func Path(correlation string) string {
	if first, _, _ := strings.Cut(correlation, "."); first == "data" {
		return "payload" + correlation[len(first):]
	}
	return cmp.Or(correlation, CorrelationDefault)
}

// Overlap reports whether some subject matches both filters.
func Overlap(a, b string) bool { return compareTokens(a, b, true) }

// Matches takes the subject literally, though a publisher may have put wildcards in it.
func Matches(filter, subject string) bool { return compareTokens(filter, subject, false) }

func compareTokens(filter, other string, wild bool) bool {
	for filter != "" && other != "" {
		var x, y string
		x, filter, _ = strings.Cut(filter, ".")
		y, other, _ = strings.Cut(other, ".")
		if x == ">" || wild && y == ">" {
			return true
		}
		if x != y && x != "*" && (!wild || y != "*") {
			return false
		}
	}
	return filter == other
}
